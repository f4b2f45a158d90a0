"""Turns a nearly feasible dual vector into one that proves a bound."""

import numpy as np

from subgrad._core.linalg.blocks import Scaled
from subgrad._core.linalg.cg import ConjugateGradient
from subgrad._core.linalg.stencil import Stencil
from subgrad._core.linalg.summaries import greatest_size
from subgrad._core.linalg.vector import inner, norm
from subgrad._core.stages.accelerated import AcceleratedGradient
from subgrad._model.atoms import Atom, Cone, Radial, Separable, Simplex
from subgrad._model.measures import Dual, Scales
from subgrad._model.problem import Block, Problem
from subgrad._model.rounding import rounding
from subgrad._model.side import Side
from subgrad._types import Mask, Vector

# Projected steps go in turns of this length. They end at a violation of this share of tol, which is about what
# scaling y down will cost after the least-squares correction, or when a turn gains less than the last factor.
_STEPS_PER_TURN, _SHARE_OF_TOL, _LEAST_GAIN = 12, 0.03, 0.8
# A correction that leaves the domain is confined and repeated.
_MOST_ROUNDS = 4
# An entry this near its bound, as a share of a typical entry, counts as being there.
_NEAR = 1e-3
# An anchor's entry has room if it lies this share of its range from the ends.
_ROOMY = 0.1
# Differences would magnify a smooth excess, so least squares on all rows first leaves this share of it.
_BEFORE_COSINES = 0.3
# What a few operations on one number can round off.
_SPARE = rounding(1)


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
    factor = _shrinking(dual.image - dual.excess, dual.image) * (1 - _SPARE)
    if not factor > 0:
        # Columns without a price may be balanced to rounding already.
        is_large = np.abs(dual.excess) > dual.most_rounding
        if not _shrinking(dual.image - is_large * dual.excess, dual.image) > 0:
            return dual
        is_large = np.abs(dual.excess) > scales.column_rounding * dual.terms
        factor = _shrinking(dual.image - is_large * dual.excess, dual.image)
    if not 0 < factor < 1:
        return dual
    y = factor * dual.y
    if greatest_size(side.confined(y) - y) > _SPARE * greatest_size(dual.y):
        return dual
    smaller = Dual(scales, y, factor * dual.image)
    if smaller.has_excess:
        smaller.terms = dual.terms
    return smaller if smaller.is_feasible else dual


def _stiffened(atom: Atom) -> Atom:
    """Its conjugate is half the squared distance to the slopes that the atom can balance."""
    cone = atom.recession()
    if isinstance(cone, Separable):
        return Separable(cone.n, curvature=1.0, left=cone.left, right=cone.right, lower=cone.lower, upper=cone.upper)
    assert isinstance(cone, Radial)
    return Radial(cone.starts, weight=cone.weight, curvature=1.0, radius=cone.radius)


def nearly_balanced(scales: Scales, dual: Dual, tol: float, end: float) -> Dual:
    """Projected gradient steps on the squared excess, which keep y in its domain."""
    problem = scales.problem
    if dual.violation <= _SHARE_OF_TOL * tol or any(isinstance(atom, Cone) for atom, _ in problem.primal.atoms):
        return dual
    distance = Side([_stiffened(atom) for atom, _ in problem.primal.atoms], None, problem.primal.tilt)
    steps = AcceleratedGradient(problem.matrix, problem.dual.domain(), distance, dual.y, problem.norm**-2, 1.0)
    while dual.violation > _SHARE_OF_TOL * tol and problem.budget.work < end:
        steps.advance(_STEPS_PER_TURN)
        before, dual = dual, Dual(scales, steps.point)
        if not norm(dual.excess) < _LEAST_GAIN * norm(before.excess):
            break
    return dual


def _movable(atom: Atom, y: Vector, may_leave: bool) -> Mask:
    """An entry at its bound may leave the domain if scaling y down can take it back."""
    near = _NEAR * np.abs(y).mean()
    if isinstance(atom, Separable):
        is_inside = (y - atom.lower > near) & (atom.upper - y > near)
        return is_inside | (may_leave & (atom.lower < 0) & (atom.upper > 0))
    if isinstance(atom, Radial):
        return atom.by_entry((atom.radius - atom.lengths(y) > near) | (may_leave & (atom.radius > 0)))
    return ~atom.rests(y) if isinstance(atom, Simplex) else y != 0


def _with_its_total(atom: Atom, y: Vector) -> Vector:
    """Where a maximum is the only term, a factor keeps the balance that a projection would spoil."""
    return y * (atom.total / total) if isinstance(atom, Simplex) and (total := y.sum()) > 0 else y


def _grid_of(problem: Problem, movable: Mask) -> Block | None:
    """The differences of all variables, if their multipliers may all move."""
    grids = (block for block in problem.blocks if isinstance(block.matrix, Stencil) and block.matrix.n == problem.n)
    return next((block for block in grids if movable[block.rows].all()), None)


def _balanced_on(grid: Block, scales: Scales, y: Vector, movable: Mask) -> Vector:
    """Differences take up any excess exactly, but for its mean. The rows that see a constant take that."""
    matrix, excess = scales.problem.matrix, Dual(scales, y).excess
    seen = movable * matrix.dot(np.ones(matrix.n))
    if square := inner(seen, seen):
        change = seen * (excess.sum() / square)
        y, excess = y + change, excess - matrix.rdot(change)
    assert isinstance(grid.matrix, Stencil)
    y[grid.rows] += grid.matrix.least_rows(excess)
    return y


def corrected(scales: Scales, dual: Dual, x: Vector | None, tol: float, end: float) -> Dual:
    """Least squares on the entries of y that have room, until the columns balance or the work reaches `end`."""
    problem, budget, current = scales.problem, scales.problem.budget, dual
    side, matrix = problem.dual, problem.matrix
    # Columns that hold x at a kink may take any slope inside it. The others keep theirs.
    upward, downward = (problem.primal.own_slopes(np.full(problem.n, far))[1] for far in (1e150, -1e150))
    pinned = dual.excess != 0 if x is None else (upward != downward) & ~problem.primal.rests(x)
    y, may_leave = current.y, current.violation <= tol
    for _ in range(_MOST_ROUNDS):
        if (steps := int((end - budget.work) / (2 * matrix.cost + 1))) <= 0:
            break
        pinned |= current.excess != 0
        movable = side.by_atom(lambda atom, part: _movable(atom, part, may_leave), y)
        system = matrix if movable.all() and pinned.all() else Scaled(matrix, movable * 1.0, pinned * 1.0)
        enough = scales.column_rounding * current.terms[pinned].mean() / float(np.abs(current.excess).max())
        grid = _grid_of(problem, movable) if pinned.all() else None
        reduction = max(0.1 * enough, _BEFORE_COSINES * bool(grid))
        y = y + movable * system.dot(ConjugateGradient(system).solve(current.excess, reduction, steps))
        y = _balanced_on(grid, scales, y, movable) if grid else y
        if not np.isfinite(y).all():
            break
        inside = side.confined(y := side.by_atom(_with_its_total, y))
        factor = _shrinking(np.where(np.abs(inside - y) > _SPARE * np.abs(y), inside, y), y)
        y = side.confined(factor * y) if may_leave and factor > 0 else inside
        current = Dual(scales, y)
        if (repaired := scaled_down(scales, current)).is_feasible:
            return repaired
    return dual


class Anchor:
    """A good dual that lies well inside its ranges in many entries, such as that of a smoothed loss.

    Near the optimum, the entries with room are too few to correct a dual. A little of the anchor makes room.
    """

    def __init__(self, scales: Scales, y: Vector, end: float) -> None:
        side = scales.problem.dual
        self._lower, self._upper = side.parameters("lower", "upper")
        room = np.minimum(y - self._lower, self._upper - y)
        self._room = np.where(room > _ROOMY * np.minimum(self._upper - self._lower, np.abs(y).mean()), room, 0.0)
        self._room /= self._room.max() or 1.0
        self._scales = scales
        for _ in range(_MOST_ROUNDS):
            self._y = self._balanced(y, end)
            if not (has_left := self._y != side.confined(self._y)).any():
                break
            # Those entries go half the way that they can, and stay there.
            y, self._room[has_left] = np.where(has_left, (y + side.confined(self._y)) / 2, self._y), 0.0
        self.is_sound = not has_left.any() and Dual(scales, self._y).is_feasible

    def was_cut_short(self, end: float) -> bool:
        problem = self._scales.problem
        return not self.is_sound and problem.budget.work + 2 * problem.matrix.cost >= end

    def _balanced(self, y: Vector, end: float) -> Vector:
        problem, dual, free = self._scales.problem, Dual(self._scales, y), np.flatnonzero(self._room)
        if not (len(free) and dual.has_excess):
            return y
        rows = problem.restricted(self._room > 0, np.ones(problem.n, bool), np.zeros(problem.n), np.zeros(problem.m))
        system = Scaled(rows.matrix, self._room[free], np.ones(problem.n))
        enough = self._scales.column_rounding * dual.terms.mean() / float(np.abs(dual.excess).max())
        steps, y = int((end - problem.budget.work) / (2 * system.cost + 1)), y.copy()
        y[free] += self._room[free] * system.dot(ConjugateGradient(system).solve(dual.excess, 0.03 * enough, steps))
        return y

    def blended(self, y: Vector, end: float) -> Dual:
        side, y = self._scales.problem.dual, self._balanced(y, end)
        outside = np.flatnonzero((y < self._lower) | (y > self._upper))
        share = ((y - side.confined(y))[outside] / (y - self._y)[outside]).max(initial=0.0)
        return Dual(self._scales, side.confined(y + share * (self._y - y)))
