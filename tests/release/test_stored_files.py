"""Pickles and output files that a release wrote still open, and work as they did."""

import gzip
import io
import pickle
import zipfile

import numpy as np
import pytest
import scipy.io

from release import commands, releases, specimens

# Two solves that are each within the default tol, with room for a test that is not a proof.
OPTIMUM_TOLERANCE = 1e-5
# Sums may be taken in another order, and some projections are iterative.
EVALUATION_TOLERANCE = 1e-8
# Where the objective is smooth, a gap of 1e-9 fixes the point only to about its square root.
POINT_TOLERANCE = 1e-3


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(("folder", "name", "expected"), releases.entries("outcomes"))
def test_a_pickle_works_as_it_did(folder, name, expected):
    with zipfile.ZipFile(folder / "pickles.zip") as archive:
        loaded = pickle.loads(archive.read(name))
    _, use = specimens.KINDS[name.partition("/")[0]]
    for specimen in (pickle.loads(pickle.dumps(loaded)), loaded):
        seen = use(specimen)
        for key, value in expected.items():
            if np.asarray(value).dtype.kind == "f":
                tolerance = OPTIMUM_TOLERANCE if key.startswith("optimal") else EVALUATION_TOLERANCE
                np.testing.assert_allclose(seen[key], value, rtol=tolerance, atol=tolerance, err_msg=key)
            else:
                np.testing.assert_array_equal(seen[key], value, err_msg=key)


def contents(path):
    """The arrays in a file, as other programs read them."""
    data = io.BytesIO(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
    suffix = path.suffixes[0]
    if suffix == ".npz":
        return dict(np.load(data))
    if suffix == ".mat":
        return {name: value for name, value in scipy.io.loadmat(data).items() if not name.startswith("__")}
    return {"x": {".npy": np.load, ".mtx": scipy.io.mmread}.get(suffix, np.loadtxt)(data)}


@pytest.mark.parametrize(("folder", "name", "report"), releases.entries("reports"))
def test_a_command_writes_what_it_did(tmp_path, folder, name, report):
    commands.write_inputs(tmp_path)
    code, seen = commands.run(tmp_path, commands.COMMANDS[name], "-o", name, "--tol", 1e-9)
    assert (code, seen["status"]) == (0, report["status"])
    assert seen.keys() >= report.keys()
    assert seen["fun"] == pytest.approx(report["fun"], rel=EVALUATION_TOLERANCE)
    written = contents(tmp_path / name)
    for key, array in contents(folder / "outputs" / name).items():
        np.testing.assert_allclose(written[key], array, atol=POINT_TOLERANCE, err_msg=key, strict=True)


@pytest.mark.parametrize(
    ("folder", "name", "report"), [case for case in releases.entries("reports") if case.values[1] != "cover.npz"]
)
def test_a_run_goes_on_from_an_output_file(tmp_path, folder, name, report):
    """No step is allowed, so the value can only come from the file. `set-cover` takes no start."""
    commands.write_inputs(tmp_path)
    _, seen = commands.run(tmp_path, commands.COMMANDS[name], "--x0", folder / "outputs" / name, "--max-iter", 0)
    assert seen["fun"] == pytest.approx(report["fun"], rel=OPTIMUM_TOLERANCE)
