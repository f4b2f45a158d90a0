"""The active-set check for a real problem with sigma > 0, whose solution the support and its signs fix."""

import numpy as np

from subgrad._core.linalg.cg import ConjugateGradient
from subgrad._core.linalg.vector import inner, norm
from subgrad._model.rounding import rounding
from subgrad._stages.pursuit.form import Kinks, Pursuit
from subgrad._stages.selection import smallest
from subgrad._types import Array, Vector

# The level falls to this share at a time, and not at all while the second share of the support has wrong signs.
_LEVEL_RATIO, _MOST_WRONG = 0.35, 0.4
# Solves leave this share of their error: while the support changes, and after that. The steps are limited likewise.
_ROUGH, _FINE, _ROUGH_STEPS, _FINE_STEPS = 0.2, 0.02, 12, 1000
# Of the way to a goal, in the order in which they are tried.
_SHARES = 1.0, 0.5, 0.25, 0.1, 0.02
# The search ends after so many rounds that leave more than this share of the error.
_MOST_MISSES, _GAIN = 6, 0.8
# This share of the rows that the support leaves free may enter at once. More would fit the noise.
_ENTERING = 0.2


class _Support:
    """The lasso ½‖Ax - b‖² + level g(x) on a set of terms with fixed signs."""

    def __init__(self, form: Pursuit, cost: Kinks, signs: Vector) -> None:
        self.terms = np.flatnonzero(signs)
        self.columns, self._b = form.columns(self.terms), form.b
        self.prices, self.solver = signs[self.terms] * cost.right[self.terms], ConjugateGradient(self.columns)
        self._signs = signs[self.terms] * (cost.nonnegative | (cost.right[self.terms] > 0))

    def is_wrong(self, values: Vector) -> Array:
        return values * self._signs < 0

    def descend(self, start: Vector, misfit: float, goal: Vector, level: float) -> tuple[Vector, Vector, bool]:
        """Go toward `goal`, cut off at zero, while the lasso falls. Returns x, its residual, and if it arrived."""
        ceiling = (0.5 * misfit**2 + level * inner(self.prices, start)) * (1 + rounding(len(start)))
        for share in _SHARES:
            values = start + share * (goal - start)
            values[self.is_wrong(values)] = 0.0
            residual = self._b - self.columns.dot(values)
            if 0.5 * inner(residual, residual) + level * inner(self.prices, values) <= ceiling:
                break
        return values, residual, share == 1


def search_ball(form: Pursuit, x: Vector, work: float) -> Vector:
    """Newton's method on the conditions Aᵀr ∈ level ∂g(x) and ‖r‖ = radius, for r = b - Ax. Returns its last point.

    From x = 0 the level falls by stages, so that few terms enter at once. Solves are rough until the support settles.
    """
    matrix, cost, end = form.matrix, form.cost, form.run.budget.work + work
    assert isinstance(cost, Kinks)
    residual = form.b - matrix.dot(x) if x.any() else form.b
    z, drift, signs = matrix.rdot(residual), np.zeros(matrix.n), np.zeros(matrix.n)
    level, least, misses = _first_level(cost, x, z), np.inf, 0
    while form.run.budget.work < end and misses < _MOST_MISSES and level > 0:
        before, signs = signs, _signs(cost, x, z, level, matrix.m)
        if not 0 < np.count_nonzero(signs) <= matrix.m:
            break
        if not (is_settled := np.array_equal(signs, before)):
            support = _Support(form, cost, signs)
        form.run.count_step()
        terms, columns, prices = support.terms, support.columns, support.prices
        steps = min(
            int((end - form.run.budget.work) / (4 * columns.cost)) + 1, _FINE_STEPS if is_settled else _ROUGH_STEPS
        )
        goal = x[terms] + support.solver.solve(z[terms] - level * prices, _FINE if is_settled else _ROUGH, steps)
        # As the level rises, x falls at the rate `drift`.
        drift[terms] += support.solver.solve(prices - columns.gram(drift[terms]), 2 * _ROUGH, steps)
        rise = _rise_to_radius(form.b - columns.dot(goal), columns.dot(drift[terms]), form.radius)
        # While many terms turn out wrong, the level waits for the support to catch up.
        lowest = (_LEVEL_RATIO - 1) * level * max(1 - support.is_wrong(goal).mean() / _MOST_WRONG, 0.0)
        is_final, rise = rise > lowest, max(rise, lowest)
        values, residual, is_whole = support.descend(x[terms], norm(residual), goal - rise * drift[terms], level + rise)
        x, z, level = np.zeros(matrix.n), matrix.rdot(residual), level + rise * (1.0 if is_whole else 0.5)
        x[terms], drift[terms[values == 0]] = values, 0.0
        if is_final:
            errors = (z[terms] / level - prices)[values != 0]
            allowed = max(form.run.tol, rounding(matrix.m * len(terms))) * np.abs(prices).max()
            if np.abs(errors).max(initial=0.0) <= allowed and form.offer(x, residual / level):
                break
            misses, least = 0 if norm(errors) < _GAIN * least else misses + 1, min(least, norm(errors))
    return x


def _signs(cost: Kinks, x: Vector, z: Vector, level: float, rows: int) -> Vector:
    """Those of x, and of the slopes that exceed their price the most."""
    signs, entering = np.sign(x), np.flatnonzero((z > level * cost.right) | (z < level * cost.left))
    entering, room = entering[x[entering] == 0], int(_ENTERING * (rows - np.count_nonzero(signs))) + 1
    entering = entering[smallest(level * cost.right[entering] - np.abs(z[entering]), max(room, 1))]
    signs[entering] = np.sign(z[entering])
    return signs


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
