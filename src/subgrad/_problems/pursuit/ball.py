"""The active-set check for a real problem with sigma > 0, whose solution the support and its signs fix."""

import numpy as np

from subgrad._core.linalg.cg import ConjugateGradient
from subgrad._core.linalg.vector import inner, norm
from subgrad._finish.program import Judge, Kinks, Program
from subgrad._run import Run
from subgrad._types import Vector

_LEVEL_RATIO = 0.4
_ROUGH = 0.1
_MOST_MISSES = 4


def search_ball(program: Program, run: Run, judge: Judge, x: Vector, work: float) -> Vector:
    """Newton's method on the conditions Aᵀr ∈ level ∂g(x) and ‖r‖ = radius, for r = b - Ax. Returns its last point.

    From x = 0 the level falls by stages, so that few terms enter at once. Solves are rough until the support settles.
    """
    matrix, cost, end = program.matrix, program.cost, run.budget.work + work
    assert isinstance(cost, Kinks)
    residual = program.b - matrix.dot(x) if x.any() else program.b
    z, signs, drift = matrix.rdot(residual), np.sign(x), np.zeros(matrix.n)
    level, fewest, misses, changes = _first_level(cost, x, z), np.inf, 0, 1
    while run.budget.work < end and misses < _MOST_MISSES and level > 0:
        entering = np.flatnonzero((z > level * cost.right) | (z < level * cost.left))
        entering = entering[signs[entering] == 0]
        signs[entering], changes = np.sign(z[entering]), changes + len(entering)
        if changes:
            support = np.flatnonzero(signs)
            if not 0 < len(support) <= matrix.m:
                break
            columns, prices = program.columns(support), signs[support] * cost.right[support]
            solver = ConjugateGradient(columns)
        run.count_step()
        steps = int((end - run.budget.work) / (4 * columns.cost)) + 1
        reduction = _ROUGH if changes else 1e-3
        values = x[support] + solver.solve(z[support] - level * prices, reduction, steps)
        # As the level rises, x falls at the rate `drift`, and the residual grows at the rate `image`.
        drift[support] += solver.solve(prices - columns.gram(drift[support]), 3 * _ROUGH, steps)
        residual, image = program.b - columns.dot(values), columns.dot(drift[support])
        rise = _rise_to_radius(residual, image, program.radius)
        is_final = rise > (_LEVEL_RATIO - 1) * level
        rise = rise if is_final else (_LEVEL_RATIO - 1) * level
        level, values, residual = level + rise, values - rise * drift[support], residual + rise * image
        leaving = support[(values * signs[support] <= 0) & (cost.left[support] < 0)]
        x = np.zeros(matrix.n)
        x[support], x[leaving], signs[leaving], drift[leaving] = values, 0.0, 0.0, 0.0
        if len(leaving):
            residual = program.b - columns.dot(x[support])
        z = matrix.rdot(residual)
        if is_final:
            error = norm(z[support] - level * prices) / level
            if not changes and np.abs(z[support] / level - prices).max() <= max(run.tol, 1e-12) * np.abs(prices).max():
                judge.offer(x, residual / level)
                if judge.proven:
                    break
            misses, fewest = 0 if error < 0.7 * fewest else misses + 1, min(fewest, error)
        changes = len(leaving)
    return x


def _first_level(cost: Kinks, x: Vector, z: Vector) -> float:
    if x.any() and (value := inner(cost.right, np.abs(x))):
        return inner(x, z) / value
    priced = np.flatnonzero(cost.right)
    return _LEVEL_RATIO * np.maximum(z[priced] / cost.right[priced], z[priced] / cost.left[priced]).max(initial=0.0)


def _rise_to_radius(residual: Vector, image: Vector, radius: float) -> float:
    """The greater root t of ‖residual + t image‖ = radius, or -inf."""
    along, square = inner(residual, image), inner(image, image)
    discriminant = along * along - square * (inner(residual, residual) - radius * radius)
    return (np.sqrt(discriminant) - along) / square if discriminant > 0 else -np.inf
