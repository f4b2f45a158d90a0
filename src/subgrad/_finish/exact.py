"""Which method solves a small program exactly: the simplex method where it pays, else the interior-point method."""

from collections.abc import Callable

import numpy as np

from subgrad._driver.run import Run
from subgrad._finish import interior_point, simplex
from subgrad._finish.program import Program
from subgrad._types import Vector

# Degenerate programs take the interior-point method several times its usual steps, and it ends off the vertex.
_PREFERENCE = 4


def expected_work(rows: int, columns: int, entries: float, *, is_linear: bool) -> float:
    pivoting = simplex.expected_work(rows, columns, entries) if is_linear else np.inf
    return min(pivoting, interior_point.expected_work(rows, columns, entries))


def solve_exactly(
    program: Program, run: Run, y: Vector, *, careful: bool, is_futile: Callable[[Vector], bool] | None = None
) -> tuple[Vector, Vector, float]:
    """x, y and their relative error, from an estimate y. On an infeasible program, y lies far along a ray.

    A `careful` solve is a second attempt, which the interior-point method makes to full precision.
    """
    size = program.matrix.m, program.matrix.n, program.matrix.entry_count
    if (
        program.is_linear
        and not careful
        and simplex.expected_work(*size) <= _PREFERENCE * interior_point.expected_work(*size)
    ):
        found = simplex.solve_by_simplex(program, run, y)
        if found:
            return found
    accuracy = 1e-13 if careful else min(max(1e-5 * run.tol, 1e-13), 1e-9)
    return interior_point.solve_by_interior_point(program, run, accuracy, careful=careful, is_futile=is_futile)
