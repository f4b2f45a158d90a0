"""Moves x or y a little, until the conditions of optimality hold on a guessed support."""

import numpy as np

from subgrad._core.linalg.vector import norm
from subgrad._model.rounding import rounding
from subgrad._stages.pursuit.form import Pursuit
from subgrad._stages.pursuit.least_squares import least_squares
from subgrad._types import Indices, Vector

# A round counts as a miss unless it leaves at most this share of the error, and so many misses end the search.
_GAIN, _MOST_MISSES = 0.8, 2
# In margins: a slope this near its end is pinned, one this far from it is let go, and one this near has no room.
_PINNED, _LET_GO, _NO_ROOM = 0.8, 1.4, 0.1
# While new slopes stray, a solve leaves this share of the error.
_ROUGH = 0.25
# The support cannot have its slopes if a solve misses them by this share.
_UNMET = 0.1


def restore_point(form: Pursuit, x: Vector, free: Indices, accuracy: float, work: float) -> Vector:
    """Move the `free` terms of x as little as possible, inside their bounds, until ‖Ax - b‖ ≤ accuracy."""
    cost, x = form.cost, x.copy()
    end = form.run.budget.work + work
    while len(free) and form.run.budget.work < end:
        form.run.count_step()
        residual = form.b - form.matrix.dot(x)
        change, _ = least_squares(form.columns(free), residual, accuracy, end - form.run.budget.work)
        entries = cost.entries(free)
        moved = x[entries] + change
        x[entries] = cost.subset(free).confine(moved)
        inside = cost.sizes(x[entries] - moved) == 0
        if inside.all():
            break
        free = free[inside]
    return x


def restore_multipliers(form: Pursuit, x: Vector, y: Vector, margin: float, accuracy: float, work: float) -> Vector:
    """Move y a little, until Aᵀy is a subgradient at x to the relative `accuracy`.

    Slopes that stray outside their interval are pinned the share `margin` inside it, so that
    rough solves suffice until no new ones stray. The result is the best y seen.
    """
    matrix, cost = form.matrix, form.cost
    end = matrix.budget.work + work
    pinned = np.zeros(len(cost.right), dtype=bool)
    scale, slack_of = np.abs(cost.right), cost.slack_at(x)
    best, least, misses, may_end = y, np.inf, 0, margin > 0
    z = matrix.rdot(y) if y.any() else np.zeros(matrix.n)
    while True:
        slack, noise = slack_of(z), rounding(1) * norm(y)
        near = np.flatnonzero(slack < _LET_GO * margin * scale + noise)
        slack, size, was_pinned = slack[near], scale[near], pinned[near]
        is_outside = slack < -np.maximum(accuracy * size, noise)
        error = norm(slack[is_outside])
        misses = 0 if error < _GAIN * least else misses + 1
        if error < least:
            best, least = y, error
        if not is_outside.any() or misses > _MOST_MISSES or matrix.budget.work > end:
            return best
        form.run.count_step()
        fresh = np.count_nonzero(is_outside & ~was_pinned)
        is_pinned = was_pinned | is_outside | (slack < _PINNED * margin * size)
        pinned[:], pinned[near] = False, is_pinned
        # With no new strays, the last digits are needed only where a slope has no room. That is tried once.
        is_last, may_end = may_end and not fresh, may_end and bool(fresh)
        terms = near[is_pinned & (slack < _NO_ROOM * margin * size) if is_last else is_pinned]
        entries, size = cost.entries(terms), scale[terms]
        wanted = cost.subset(terms).nearest_slopes(x[entries], z[entries], margin * size)
        finest = max(accuracy * size.min(), noise / 2)
        target = max(finest, _ROUGH * norm(wanted - z[entries])) if fresh and margin else finest
        change, unmet = least_squares(
            form.columns(terms).transposed(), wanted - z[entries], target, end - matrix.budget.work
        )
        if not y.any() and norm(unmet) > 2 * target > _UNMET * norm(wanted):
            return best  # no y gives even the support its slopes
        y = y + change
        z = matrix.rdot(y)
