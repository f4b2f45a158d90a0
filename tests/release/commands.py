"""Command lines whose output files are stored."""

import contextlib
import io
import json

import numpy as np

from release.specimens import LABELS, POINT, WEIGHTS, A, B
from subgrad._cli.main import main

_QUANTILE = "quantile-regression table.csv --target y --quantile 0.7 --alpha 0.01 --sample-weight weights.npy"
_SUFFIXES = "npy", "npz", "mat", "mtx", "csv", "txt", "csv.gz", "npz.gz"
COMMANDS = {f"quantile.{suffix}": _QUANTILE for suffix in _SUFFIXES} | {
    "pursuit.npz": "basis-pursuit wide.npz --sigma 0.1",
    "complex.mtx": "basis-pursuit complex.npz",
    "deviations.csv": "least-absolute-deviations table.csv",
    "chebyshev.mat": "chebyshev-fit table.csv --drop c",
    "minimax.npy": "minimax table.csv",
    "hinge.npz": "hinge-classification classes.npz --alpha 0.1 --penalty l2 --no-intercept",
    "median.txt": "geometric-median table.csv --weights weights.npy",
    "cover.npz": "set-cover cover.txt --layout rows",
}


def write_inputs(folder):
    np.savetxt(folder / "table.csv", np.c_[A, B], delimiter=",", header="a,b,c,y", comments="")
    np.save(folder / "weights.npy", WEIGHTS)
    np.savez(folder / "wide.npz", A=A.T, b=POINT)
    np.savez(folder / "complex.npz", A=A.T + 1j * A.T[::-1] ** 2, b=POINT)
    np.savez(folder / "classes.npz", X=A, y=1.0 * (LABELS == "yes"))
    (folder / "cover.txt").write_text("2 3\n5 6 7\n2 1 3\n2 2 3\n")


def run(folder, line, *more):
    """The exit code and the JSON report."""
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
        code = main([*line.split(), "--json", *map(str, more)])
    return code, json.loads(output.getvalue())
