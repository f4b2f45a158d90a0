"""Writes the stored files. Run it once for a release, with that release installed, and never to mend a test:

PYTHONPATH=tests python -m release.record tests/release/stored/COMMIT
"""

import json
import pickle
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from release import commands, interface, specimens


def _write_json(path, entries):
    """An entry on each line, so that a search shows it whole."""
    lines = (f"{json.dumps(key)}: {json.dumps(value, default=_plain)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _plain(value):
    return np.asarray(value).tolist()


def record_pickles(folder):
    outcomes = {}
    with zipfile.ZipFile(folder / "pickles.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for kind, (make, use) in specimens.KINDS.items():
            for name, specimen in make().items():
                archive.writestr(f"{kind}/{name}", pickle.dumps(specimen))
                outcomes[f"{kind}/{name}"] = use(specimen)
    _write_json(folder / "outcomes.json", outcomes)


def record_outputs(folder):
    reports = {}
    with tempfile.TemporaryDirectory() as scratch:
        commands.write_inputs(Path(scratch))
        for name, line in commands.COMMANDS.items():
            code, reports[name] = commands.run(scratch, line, "-o", name, "--tol", 1e-9)
            assert code == 0, reports[name]
            shutil.copy(Path(scratch, name), folder / "outputs")
    _write_json(folder / "reports.json", reports)


if __name__ == "__main__":
    target = Path(sys.argv[1])
    (target / "outputs").mkdir(parents=True)
    _write_json(target / "names.json", interface.names())
    _write_json(target / "flags.json", interface.flags())
    record_pickles(target)
    record_outputs(target)
