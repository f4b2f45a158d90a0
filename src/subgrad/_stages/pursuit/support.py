"""The active-set check for basis pursuit: find the few columns that explain b, then prove them optimal."""

import numpy as np

from subgrad._core.linalg.matrix import Matrix
from subgrad._core.linalg.summaries import extremes
from subgrad._core.linalg.vector import norm
from subgrad._stages.pursuit.form import Pursuit
from subgrad._stages.pursuit.least_squares import evened_least_squares, least_squares
from subgrad._stages.pursuit.restoring import restore_multipliers, restore_point
from subgrad._stages.selection import smallest
from subgrad._types import Indices, Vector

# A guess has this many columns for each row: about the most that least squares still tells from noise.
_SHARE_OF_ROWS = 0.35
# Columns are ranked after a gradient step of this length, which lets new ones in sooner than a step of one.
_BOLDNESS = 1.6
# A column is guessed only if it ranks this many times above what an unrelated one would: the first while each round
# leaves less than the last share of the residual, and then the second. Smaller guesses are quicker to solve.
_CLEAR, _FAINT, _BRISK = 4.0, 2.8, 0.6
_LEAST_GUESS = 0.1  # as a share of the largest
# Slopes that stray are pinned this share inside their range, unless the gap is below the second figure already.
_MARGIN, _NEAR = 0.05, 1e-3
# A residual this small is rounding. Solves aim for the second share of it, and entries below the third are zeros.
_EXACT, _AIM, _DUST = 1e-13, 0.02, 0.1
# From this residual on, the entries that stand out are tried as the support.
_PROMISING = 1e-4
# The search ends after so many rounds that leave more than this share of the residual.
_MOST_MISSES, _GAIN = 3, 0.9
# The slopes are found to the first share of tol, and a point counts if it misses b by less than the second.
_FOR_SLOPES, _FOR_POINTS = 0.1, 1e-3
# A support with this many columns for each row is no vertex, and not worth a check.
_CROWDED = 1.1
# A round of the search ends once its residual has fallen this far, or is this near orthogonal to the columns.
_REDUCTION, _ANGLE = 1e-2, 0.1
# A round takes about twelve products on unrelated columns, and more than this many on similar ones.
_IF_SIMILAR = 36


def _ranked(form: Pursuit, x: Vector, residual: Vector, count: int, level: float) -> Indices:
    cost, matrix = form.cost, form.matrix
    if matrix.n <= matrix.m:
        return np.arange(len(cost.right))
    score = matrix.rdot(_BOLDNESS * residual)
    score = cost.sizes(cost.confine(np.add(score, x, out=score)))
    if not extremes(cost.right)[0]:
        score[cost.right == 0] = np.inf
    above, fewest = np.flatnonzero(score > level * norm(residual) / len(residual) ** 0.5), int(_LEAST_GUESS * count) + 1
    return above[smallest(-score[above], count)] if len(above) >= fewest else smallest(-score, fewest)


def search_support(form: Pursuit, x: Vector, work: float, *, is_wary: bool) -> tuple[Vector, bool] | None:
    """Hard thresholding pursuit. Returns its last point, and whether that solves Ax = b.

    If it `is_wary`, it returns None where its first guess has similar columns.
    """
    matrix, cost = form.matrix, form.cost
    end = form.run.budget.work + work
    count = int(_SHARE_OF_ROWS * matrix.m / cost.width + 1 + np.count_nonzero(cost.right == 0))
    residual = form.b - matrix.dot(x) if x.any() else form.b
    least, misses, level = np.inf, 0, _CLEAR
    while misses < _MOST_MISSES and form.run.budget.work < end:
        form.run.count_step()
        terms = _ranked(form, x, residual, count, level)
        entries, columns = cost.entries(terms), form.columns(terms)
        values = x[entries]
        residual = form.b - columns.dot(values)
        target = max(_REDUCTION * norm(residual), _DUST * _EXACT)
        before = form.run.budget.work
        change, residual = evened_least_squares(columns, residual, target, end - before, angle=_ANGLE)
        if is_wary and least == np.inf and form.run.budget.work - before > _IF_SIMILAR * columns.cost:
            return None
        values += change
        if norm(residual) <= max(target, _PROMISING):
            pruned = _pruned_solution(form, terms, columns, values, norm(residual), end - form.run.budget.work)
            if pruned is not None:
                return pruned, True
        x = np.zeros(matrix.n)
        x[entries] = values
        level = level if norm(residual) < _BRISK * least else _FAINT
        misses = 0 if norm(residual) < _GAIN * least else misses + 1
        least = min(least, norm(residual))
    return x, False


def _pruned_solution(
    form: Pursuit, terms: Indices, columns: Matrix, values: Vector, misfit: float, work: float
) -> Vector | None:
    """The solution of Ax = b on the entries that stand out from the misfit, if there is one."""
    cost = form.cost
    for level in (misfit, _EXACT):
        kept = np.flatnonzero(cost.sizes(values) > level)
        if not len(kept):
            return None
        if level == _EXACT != misfit and len(kept) == len(terms):
            break
        terms, values, columns = terms[kept], values[cost.entries(kept)], columns.columns(cost.entries(kept))
        change, residual = least_squares(columns, form.b - columns.dot(values), _AIM * _EXACT, work, angle=_NEAR)
        if norm(residual) > _EXACT:
            return None
        values = values + change
    x = np.zeros(form.matrix.n)
    x[cost.entries(terms)] = values
    return x if np.array_equal(x, cost.confine(x)) else None


def prove_point(form: Pursuit, x: Vector, y: Vector, work: float) -> None:
    if form.offer(x, None):
        return
    margin = 0.0 if y.any() and form.error < _NEAR else _MARGIN
    form.offer(None, restore_multipliers(form, x, y, margin, _FOR_SLOPES * form.run.tol, work))


def check_equality(form: Pursuit, x: Vector, y: Vector, work: float) -> None:
    """Take the nonzeros of x for the support."""
    support = np.flatnonzero(form.cost.sizes(x) > 0)
    if not 0 < len(support) * form.cost.width <= (np.inf if form.error < _PROMISING else _CROWDED * form.matrix.m + 2):
        return
    x = restore_point(form, x, support, _AIM * _EXACT, work)
    misfit = norm(form.b - form.matrix.dot(x))
    if misfit <= max(_EXACT, _FOR_POINTS * form.run.tol):
        x[form.cost.entries(np.flatnonzero(form.cost.sizes(x) < max(misfit, _DUST * _EXACT)))] = 0.0
        prove_point(form, x, y, work)
