"""The dual simplex method, set up for a linear program with few enough rows to hold the inverse of a basis."""

import numpy as np

from subgrad._core.finish.pivoting import DualSimplex
from subgrad._core.linalg.stored import StoredMatrix
from subgrad._core.run.method import Outcome
from subgrad._driver.run import Run
from subgrad._finish.program import Kinks, Program
from subgrad._inputs.matrices import stored
from subgrad._types import Vector

_MOST_ROWS = 2000
_STEPS_PER_ROW = 2


def expected_work(rows: int, columns: int, entries: float) -> float:
    if rows > _MOST_ROWS:
        return np.inf
    pricing = min(1.2 * entries, 0.15 * rows * columns) + 8 * columns
    return 5e4 + _STEPS_PER_ROW * rows * (0.1 * rows * rows + pricing + 500)


def _overshoot(cost: Kinks, z: Vector) -> Vector:
    """How far each slope lies beyond a price that no bound stands behind."""
    lower, upper = cost.bounds
    return np.maximum(np.where(upper == np.inf, z - cost.right, 0.0), np.where(lower == -np.inf, cost.left - z, 0.0))


def solve_by_simplex(program: Program, run: Run, y: Vector) -> tuple[Vector, Vector, float] | None:
    """x, y and their error, which is inf where y shows infeasibility. None if it cannot start or does not finish."""
    matrix, cost = program.matrix, program.cost
    assert isinstance(cost, Kinks)
    if not isinstance(matrix, StoredMatrix):
        matrix = stored(matrix.explicit(), run.budget)
    z = matrix.rdot(y) if y.any() else np.zeros(matrix.n)
    if not cost.is_bounded and (wrong := np.flatnonzero((overshoot := _overshoot(cost, z)) > 0)).size:
        if _overshoot(cost, 0 * z).max() > 0:
            return None
        share = (1 - overshoot[wrong] / np.abs(z[wrong])).min()
        y, z = share * y, share * z
    typical = float(np.abs(cost.right[np.isfinite(cost.right)]).mean()) or 1.0
    method = DualSimplex(matrix, program.b, cost.left, cost.right, *cost.bounds, cost.resting(z), y, typical)
    outcome = run.advance(method, 100 + 30 * matrix.m)
    if outcome == Outcome.NO_FEASIBLE_POINT:
        return cost.confine(method.x), method.y, np.inf
    if outcome != Outcome.MINIMIZER:
        return None
    x, y = method.x, method.vertex_multipliers()
    if method.is_perturbed:
        y = max(y, method.y, key=lambda y: cost.slack(x, matrix.rdot(y)).min())
    return x, y, 0.0
