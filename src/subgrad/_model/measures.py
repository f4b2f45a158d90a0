"""What a point, a dual vector and the two together show about a problem."""

import math

import numpy as np

from subgrad._core.linalg.summaries import filled, greatest_ratio, greatest_size, is_zero, median, total_size
from subgrad._core.linalg.vector import inner, norm
from subgrad._model.cached import cached
from subgrad._model.problem import Problem
from subgrad._model.rounding import EPSILON, rounding
from subgrad._model.sizes import sizes, wild_spans
from subgrad._types import Vector

# Rounding grows with the iterates, so one that has run away would be excused anything. In a gap, sums count only up
# to the first multiple of the largest data, and in a constraint up to the second.
_EXCUSED_IN_GAP, _EXCUSED_IN_CONSTRAINTS = 1e2, 1e6
# A y this many times the data has lost the costs in the rounding of Aᵀy, and may seem to balance them by chance.
_RUNAWAY = 1e13
# A row whose own terms vanish may be violated by this share of what a row of ordinary terms may.
_VANISHING = 1e-6
# Beside wild offsets, a residual counts up to this many median ones, and at least this share of the offsets' spread.
_TAME, _LEAST_TAME = 1e2, 1e-3
# The stake is a rough measure, and holds a proof back only where the value is this many times larger.
_STAKE_MARGIN = 10.0
# A gap this many times the most that rounding could explain needs no closer look, which would cost two products.
_CLEAR_GAP = 1e2


class Scales:
    """The constants of one equilibrated problem that the measures use. `shed` are terms that a frame took out."""

    shed: Vector | float = 0.0
    row_units: Vector | None = None  # if violations are measured by their norm, in these units and the caller's
    stake_elsewhere = 0.0  # in rows that were left out of the problem

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.primal, self.dual = sizes(problem)
        self.wild = wild_spans(problem)
        per_row = per_column = 0.0
        for block in problem.blocks:
            # An operator's sums are hidden. A fast transform adds about as many terms as its size has digits.
            A = block.matrix
            per_row += math.log2(2 * A.n) if A.is_operator else A.entry_count / A.m
            per_column += math.log2(2 * A.m) if A.is_operator else A.entry_count / A.n
        self.row_rounding, self.column_rounding = rounding(per_row), rounding(per_column)
        self.cost = 0.0 if problem.primal.tilt is None else total_size(problem.primal.tilt)
        by_offsets = self.primal.largest * (self.dual.typical / self.primal.typical)
        self.runaway = _RUNAWAY * max(self.dual.largest, by_offsets)
        self._offsets = 0.0 if problem.dual.tilt is None else norm(problem.dual.tilt)

    def most_terms(self, x: Vector) -> float:
        """A bound on each entry of |A||x| + |b|, and on the length of all, that needs no product."""
        return self.problem.most_length * norm(x) + self._offsets


def _with_tilt(terms: Vector, tilt: Vector | None) -> Vector:
    return terms if tilt is None else terms + np.abs(tilt)


class Point:
    """An x in the domain of G. Its residuals Ax - b are `residuals`, which the terms allow, plus `excess`."""

    def __init__(self, scales: Scales, x: Vector) -> None:
        problem = scales.problem
        self.x, self._scales = x, scales
        self.residuals, self.excess = problem.dual.own_slopes(
            np.zeros(problem.m) if is_zero(x) else problem.matrix.dot(x)
        )
        self.has_excess = not is_zero(self.excess)
        self.value = problem.primal.value(x) + problem.dual.own_conjugate(self.residuals) + problem.constant

    @cached
    def terms(self) -> Vector:
        problem = self._scales.problem
        terms = np.zeros(problem.m) if is_zero(self.x) else problem.terms(np.abs(self.x), of_rows=True)
        return _with_tilt(terms, problem.dual.tilt)

    @cached
    def distances(self) -> tuple[Vector, Vector]:
        """Of the rows and of the variables from their kinks. No offset changes these, and no wild value swells them."""
        problem, most = self._scales.problem, math.inf
        residuals = self.residuals + self.excess if self.has_excess else self.residuals
        rows, columns = problem.dual.spreads(residuals), problem.primal.distances(self.x)
        for wild in self._scales.wild:
            ordinary = (rows if wild.of_rows else columns)[wild.span][wild.within()]
            most = min(most, max(_TAME * median(ordinary), _LEAST_TAME * wild.deviation))
        return (rows, columns) if most == math.inf else (np.minimum(rows, most), np.minimum(columns, most))

    @cached
    def length(self) -> float:
        """How far x would have to move to matter."""
        largest = _EXCUSED_IN_GAP * self._scales.primal.largest
        rows, columns = self.distances
        return min(max(total_size(rows) / len(rows), total_size(columns) / len(columns)), largest)

    @cached
    def violation(self) -> float:
        """The worst excess beyond rounding, relative to the row's own terms or to the `length`, whichever is less."""
        if not self.has_excess:
            return 0.0
        if (units := self._scales.row_units) is not None and (b := self._scales.problem.dual.tilt) is not None:
            return max(norm(self.excess) / norm(b), norm(self.excess / units) / norm(b / units))
        scales, terms = self._scales, self._scales.problem.dual.evened(self.terms + self._scales.shed)
        # A solve leaves each row a share of the rounding of the others.
        rounded = np.minimum(terms + median(terms), _EXCUSED_IN_CONSTRAINTS * scales.primal.largest)
        if is_zero(beyond := np.maximum(np.abs(self.excess) - scales.row_rounding * rounded, 0.0)):
            return 0.0
        return greatest_ratio(beyond, np.minimum(terms, self.length) + _VANISHING * self.length, math.inf)


class Dual:
    """A y in the domain of H. The slopes -Aᵀy - c are `slopes`, which G can balance, plus `excess`."""

    def __init__(self, scales: Scales, y: Vector, image: Vector | None = None) -> None:
        """`image` is -Aᵀy, where the caller has it."""
        problem = scales.problem
        self.y, self._scales = y, scales
        self.image = image if image is not None else np.zeros(problem.n) if is_zero(y) else -problem.matrix.rdot(y)
        self.slopes, self.excess = problem.primal.own_slopes(self.image)
        self.has_excess = not is_zero(self.excess)

    @cached
    def sizes(self) -> Vector:
        return np.abs(self.y)

    @cached
    def terms(self) -> Vector:
        """Each column may err by the rounding of a typical y, also where its own entries of y vanish."""
        problem, sizes = self._scales.problem, self.sizes
        mean = total_size(sizes) / problem.m
        terms = problem.terms(sizes + mean, of_rows=False) if mean else np.zeros(problem.n)
        return _with_tilt(terms, problem.primal.tilt)

    @cached
    def violation(self) -> float:
        """The worst excess, relative to the column's terms."""
        if not self.has_excess:
            return 0.0
        most = _EXCUSED_IN_CONSTRAINTS * self._scales.dual.largest
        terms = self._scales.problem.primal.evened(self.terms)  # a projection mixes the entries of a group
        return greatest_ratio(self.excess, terms, most)

    @cached
    def most_rounding(self) -> float:
        """In any column. It needs no product."""
        scales = self._scales
        if scales.problem.most_length == math.inf:
            return math.inf
        return scales.column_rounding * (2 * scales.problem.most_length * norm(self.y) + scales.cost)

    @cached
    def is_feasible(self) -> bool:
        if self._scales.cost and greatest_size(self.y) > self._scales.runaway:
            return False
        if not self.has_excess:
            return True
        return greatest_size(self.excess) <= self.most_rounding and self.violation <= self._scales.column_rounding


class Pair:
    """If the dual is feasible, the optimum is at least `point.value - distance`.

    The `gap` is summed entry by entry, so an offset or a wild value adds nothing to it. It leaves out what rounding
    explains, and takes in what the violations could have saved and what the dual's own could hide.
    """

    distance: float
    gap: float

    def __init__(self, scales: Scales, point: Point, dual: Dual) -> None:
        self.point, self.dual, self._scales = point, dual, scales
        problem = scales.problem
        if problem.most_length < math.inf:
            most = scales.most_terms(point.x)
            noise = filled(problem.m, 2 * scales.row_rounding * most), filled(problem.n, dual.most_rounding)
            excused = self._sum(*noise, uncertain := EPSILON * norm(dual.y) * most, 0.0)
            if self.gap > _CLEAR_GAP * (excused + uncertain):
                self.gap, self.distance = self.gap + excused, self.distance + self._in_columns
                return
        terms = np.minimum(point.terms, _EXCUSED_IN_GAP * scales.primal.largest)
        largest = _EXCUSED_IN_GAP * scales.dual.largest
        self._sum(
            scales.row_rounding * (terms if scales.wild else terms + median(terms)),
            scales.column_rounding * np.minimum(dual.terms, largest),
            EPSILON * inner(dual.sizes, point.terms),
            EPSILON * inner(np.minimum(dual.sizes, largest), terms),
        )

    def _sum(self, of_rows: Vector, of_columns: Vector, uncertain: float, excused: float) -> float:
        """Given the rounding of each line, that of the value, and the part of the last that is no fault of x or y.

        Returns how much of the gap the rounding of the lines explains.
        """
        problem, point, dual = self._scales.problem, self.point, self.dual
        rows, rows_beyond = problem.dual.own_gap(dual.y, point.residuals, of_rows)
        all_columns, columns = problem.primal.own_gap(point.x, dual.slopes, of_columns)
        self._in_columns = all_columns - columns
        explained = rows - rows_beyond + self._in_columns
        gap = rows_beyond + columns + max(uncertain - excused, 0.0)
        distance = rows + columns + uncertain + 2 * EPSILON * (abs(point.value) + rows + columns)
        if point.has_excess:
            gap += inner(dual.sizes, np.maximum(np.abs(point.excess) - of_rows, 0.0))
            explained += inner(dual.sizes, np.minimum(np.abs(point.excess), of_rows))
            distance -= inner(dual.y, point.excess)
        if dual.has_excess and dual.is_feasible:
            distance += inner(np.abs(dual.excess), np.abs(point.x))
        elif dual.has_excess:
            gap += abs(inner(dual.excess, point.x)) + norm(dual.excess) * point.length
        self.distance, self.gap = distance, gap if gap == gap else math.inf
        return explained

    def roughly(self) -> float:
        """The greater of the relative gap and the violation."""
        return max(self.gap / abs(self.point.value) if self.point.value else math.inf, self.point.violation)

    @property
    def bound(self) -> float:
        return self.point.value - self.distance if self.dual.is_feasible else -math.inf

    @cached
    def stake(self) -> float:
        """About what the value would change by if x moved by its distances. Offsets and constants are not in it."""
        scales, (rows, columns) = self._scales, self.point.distances
        stake = inner(self.dual.sizes, rows) + inner(scales.problem.primal.spreads(self.dual.slopes), columns)
        stake += scales.cost and scales.cost * self.point.length
        return (1.0 if scales.wild else _STAKE_MARGIN) * stake + scales.stake_elsewhere
