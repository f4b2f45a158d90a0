"""The commands and their options."""

import argparse
from pathlib import Path

import subgrad

_EXIT_CODES = (
    "exit codes: 0 solved, 1 stopped without a proof, 2 bad input, 3 infeasible or unbounded, 4 output not written, "
    "130 interrupted"
)
_SYSTEMS = {
    "basis-pursuit": "minimize |x|_1 subject to |Ax - b|_2 <= sigma",
    "least-absolute-deviations": "minimize |Ax - b|_1",
    "chebyshev-fit": "minimize max |Ax - b|",
    "minimax": "minimize max(Ax + b)",
    "quantile-regression": "minimize the mean pinball loss plus alpha |w|_1",
    "hinge-classification": "minimize the mean hinge loss plus a penalty",
}


def parser() -> argparse.ArgumentParser:
    """An option that is not given is absent, so that the library's default holds."""
    top = argparse.ArgumentParser(
        prog="subgrad", description="Solve a nonsmooth convex problem from files.", epilog=_EXIT_CODES
    )
    top.add_argument("--version", action="version", version=f"subgrad {subgrad.__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=text, description=text, epilog=_EXIT_CODES, argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )  # fmt: skip

    made = {name: command(name, text) for name, text in _SYSTEMS.items()}
    for sub in made.values():
        sub.add_argument("matrix", help="a Matrix Market, NumPy, MATLAB, LIBSVM or CSV file, or FILE:VARIABLE")
        sub.add_argument("vector", nargs="?", help="b or y, if the first file does not hold it")
        sub.add_argument("--target", metavar="COLUMN", help="the name or number of b or y in a table (default: last)")
    median = made["geometric-median"] = command("geometric-median", "minimize the sum of distances to points")
    median.add_argument("matrix", metavar="points", help="a file with a point in each row")
    median.add_argument("--weights", metavar="FILE", help="one for each point")

    pursuit, quantile, hinge = made["basis-pursuit"], made["quantile-regression"], made["hinge-classification"]
    pursuit.add_argument("--sigma", type=float, help="the norm of the noise (default: 0)")
    pursuit.add_argument("--weights", metavar="FILE", help="one for each unknown")
    pursuit.add_argument("--nonnegative", action="store_true", help="require x >= 0")
    quantile.add_argument("--quantile", type=float, help="default: 0.5")
    quantile.add_argument("--alpha", type=float, help="the weight of the penalty (default: 0)")
    hinge.add_argument("--alpha", type=float, required=True, help="the weight of the penalty")
    hinge.add_argument("--penalty", choices=("l1", "l2"), help="default: l1")
    for sub in (quantile, hinge):
        sub.add_argument("--no-intercept", dest="fit_intercept", action="store_false", help="fit none")
        sub.add_argument("--sample-weight", metavar="FILE", help="one for each row")
    for sub in made.values():
        _add_table_options(sub)
        sub.add_argument("--x0", metavar="FILE", help="start from this point, such as an earlier output")

    cover = command("set-cover", "bound min c.x subject to Ax >= 1 and 0 <= x <= 1")
    cover.add_argument("matrix", metavar="file", help="an OR-Library file")
    cover.add_argument("--layout", choices=("rows", "columns"), help="scp files list rows and rail files columns")
    for sub in (*made.values(), cover):
        _add_run_options(sub)
    return top


def _add_table_options(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("tables")
    group.add_argument("--drop", action="append", metavar="COLUMN", help="leave out a column, by name or number")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',' (default: detected)")
    group.add_argument("--header", action=argparse.BooleanOptionalAction, help="default: detected")


def _add_run_options(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("the run")
    group.add_argument("-o", "--output", type=Path, metavar="FILE", help=".npy, .npz, .mat, .mtx, .csv or .txt")
    group.add_argument("--json", action="store_true", help="print the result as JSON")
    group.add_argument("--tol", type=float, help="the relative gap to prove (default: 1e-6)")
    group.add_argument("--max-iter", type=int, metavar="N", help="over all stages")
    group.add_argument("--time-limit", type=float, metavar="SECONDS", help="for the solve, without the reading")
    group.add_argument("--threads", type=int, metavar="N", help="default: the usable cores")
    group.add_argument("--progress", action=argparse.BooleanOptionalAction, help="default: on a terminal")
