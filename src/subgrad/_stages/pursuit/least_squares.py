"""Least squares within an allowance of work: by conjugate gradients, and by QR where they are slow."""

import numpy as np
from scipy import linalg

from subgrad._core.linalg.cg import ConjugateGradient
from subgrad._core.linalg.matrix import Matrix
from subgrad._core.linalg.summaries import reciprocal
from subgrad._core.linalg.vector import norm
from subgrad._types import Vector

# LAPACK cannot be interrupted, so a factorization may take about this long and no more.
_LONGEST_FACTORIZATION = 2e9
# At this angle a residual is orthogonal to rounding, and below the second share a singular value is rounding.
_ORTHOGONAL, _SINGULAR = 1e-14, 1e-13
# A row's squares count with this share of their mean, so that a nearly empty row does not dominate.
_DAMPING = 0.6


def least_squares(
    matrix: Matrix, rhs: Vector, target: float, work: float, *, angle: float = _ORTHOGONAL
) -> tuple[Vector, Vector]:
    """The least-norm x that brings ‖r‖ = ‖rhs - matrix x‖ to `target` or to its minimum, and that r.

    The minimum counts as reached once ‖matrixᵀr‖ ≤ angle ‖r‖.
    """
    m, n = matrix.m, matrix.n
    direct = 1e5 + 0.3 * m * n * (min(m, n) + 30) + (min(m, n) * matrix.cost if matrix.is_operator else 0)
    affordable = direct <= min(work, _LONGEST_FACTORIZATION)
    steps = int((direct if affordable else work) / (2 * matrix.cost + 50)) + 1
    x, residual, size = np.zeros(n), rhs, norm(rhs)
    solver = ConjugateGradient(matrix)
    while size > target and steps > 0:
        # A restart from the true residual removes what rounding left.
        change = solver.least_squares(residual, 0.5 * target / size, angle, steps)
        if not solver.steps:
            return x, residual
        steps -= solver.steps
        x += change
        residual = residual - matrix.dot(change)
        size = norm(residual)
    if size > target and affordable:
        matrix.budget.charge(direct)
        x = linalg.lstsq(matrix.as_array(), rhs, cond=_SINGULAR, lapack_driver="gelsy", check_finite=False)[0]
        residual = rhs - matrix.dot(x)
    return x, residual


def evened_least_squares(
    columns: Matrix, rhs: Vector, target: float, work: float, *, angle: float
) -> tuple[Vector, Vector]:
    """Some columns of a sparse matrix leave its rows uneven. Weights save a third of the steps, and keep a solution."""
    if not columns.is_sparse or (squares := columns.magnitudes(2)) is None:
        return least_squares(columns, rhs, target, work, angle=angle)
    sums = squares.dot(np.ones(columns.n))
    rows = 1 / np.sqrt(sums + (_DAMPING * sums.mean() or 1.0))
    units, weighted = reciprocal(np.sqrt(squares.rdot(rows * rows))), rows * rhs
    target *= norm(weighted) / (norm(rhs) or 1.0)
    x, residual = least_squares(columns.scaled(rows, units), weighted, target, work, angle=angle)
    return units * x, residual / rows
