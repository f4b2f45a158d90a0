"""Turns a nearly feasible dual vector into one that proves a bound."""

import numpy as np

from subgrad._core.linalg.blocks import Scaled
from subgrad._core.linalg.cg import ConjugateGradient
from subgrad._core.linalg.vector import norm
from subgrad._model.atoms import Atom, Radial, Separable, Simplex
from subgrad._model.measures import Dual, Scales
from subgrad._model.rounding import EPSILON
from subgrad._types import Vector

# Each round of the correction gains this factor, and then y is confined again. The last ones gain all that is left.
_GAIN_PER_ROUND = 1e-2
_CONFINED_ROUNDS, _MOST_ROUNDS = 2, 6
# An entry at its bound moves this readily beside one inside, where scaling y down can take it back.
_AT_BOUND = 0.1
# An entry this near its bound, as a share of a typical entry, counts as being there.
_NEAR = 1e-3


def _shrinking(inside: Vector, outside: Vector) -> float:
    """The factor that takes a vector no farther out than its confined copy."""
    moved = np.flatnonzero(inside != outside)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.min(inside[moved] / outside[moved], initial=1.0))


def scaled_down(scales: Scales, dual: Dual) -> Dual:
    """A norm of x balances any slope once y is small enough. This costs no product."""
    if dual.is_feasible:
        return dual
    side = scales.problem.dual
    excess = np.where(np.abs(dual.excess) > scales.column_rounding * dual.terms, dual.excess, 0.0)
    factor = _shrinking(dual.image - excess, dual.image)
    if not 0 < factor < 1:
        return dual
    y = factor * dual.y
    if np.abs(side.confined(y) - y).max() > 4 * EPSILON * dual.sizes.max():
        return dual
    smaller = Dual(scales, y, factor * dual.image)
    smaller.terms = dual.terms
    return smaller if smaller.is_feasible else dual


def _mobility(atom: Atom, y: Vector) -> Vector:
    """How readily each entry moves."""
    near = _NEAR * np.abs(y).mean()
    if isinstance(atom, Separable):
        is_inside = (y - atom.lower > near) & (atom.upper - y > near)
        return np.where(is_inside, 1.0, _AT_BOUND * ((atom.lower < 0) & (atom.upper > 0)))
    if isinstance(atom, Radial):
        return atom.by_entry(np.where(atom.radius - atom.lengths(y) > near, 1.0, _AT_BOUND * (atom.radius > 0)))
    return np.where(atom.rests(y), 0.0, 1.0) if isinstance(atom, Simplex) else (y != 0) * 1.0


def corrected(scales: Scales, dual: Dual, x: Vector, work: float) -> Dual:
    """Moves the entries of y that have room, by least squares, until the columns balance or `work` is spent."""
    problem, budget = scales.problem, scales.problem.budget
    side, matrix, end = problem.dual, problem.matrix, budget.work + work
    # Columns that hold x at a kink may take any slope inside it. The others keep theirs.
    unbounded = (
        problem.primal.own_slopes(np.full(problem.n, 1e150))[1]
        - problem.primal.own_slopes(np.full(problem.n, -1e150))[1]
    )
    pinned, y, current = (unbounded != 0) & ~problem.primal.rests(x), dual.y, dual
    for done in range(_MOST_ROUNDS):
        steps = int((end - budget.work) / (2 * matrix.cost + 1))
        if steps <= 0 or not current.has_excess:
            break
        pinned |= current.excess != 0
        mobility = side.by_atom(_mobility, y)
        system = Scaled(matrix, mobility, pinned * 1.0)
        enough = 0.1 * scales.column_rounding * current.terms[pinned].mean() / norm(current.excess)
        gain = max(enough, _GAIN_PER_ROUND if done < _CONFINED_ROUNDS else 0.0)
        y = y + mobility * system.dot(ConjugateGradient(system).solve(current.excess, gain, steps))
        if not np.isfinite(y).all():
            break
        inside = side.confined(y)
        factor = _shrinking(np.where(np.abs(inside - y) > 4 * EPSILON * np.abs(y), inside, y), y)
        y = side.confined(factor * y) if done >= _CONFINED_ROUNDS and factor > 0 else inside
        current = Dual(scales, y)
        if (repaired := scaled_down(scales, current)).is_feasible:
            return repaired
    return dual
