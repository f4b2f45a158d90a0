"""What a point, a dual vector and the two together show about a problem."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from subgrad._core.linalg.vector import inner, norm
from subgrad._model.problem import Problem
from subgrad._model.rounding import EPSILON, rounding
from subgrad._model.sizes import sample, sizes, wild_spans
from subgrad._types import Vector

# Rounding grows with the iterates, so one that has run away would be excused anything. In a gap, sums count only up
# to the first multiple of the largest data, and in a constraint up to the second.
_EXCUSED_IN_GAP, _EXCUSED_IN_CONSTRAINTS = 1e2, 1e6
# A row whose own terms vanish may be violated by this share of what a row of ordinary terms may.
_VANISHING = 1e-6
# Beside wild offsets, a residual counts up to this many median ones, and at least this share of the offsets' spread.
_TAME, _LEAST_TAME = 1e2, 1e-3
# The stake is a rough measure, and holds a proof back only where the value is this many times larger.
_STAKE_MARGIN = 10.0


class Scales:
    """The constants of one equilibrated problem that the measures use. `shed` are terms that a frame took out."""

    shed: Vector | float = 0.0

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.primal, self.dual = sizes(problem)
        self.wild = wild_spans(problem)
        blocks = [block.matrix for block in problem.blocks]
        # An operator's sums are hidden. A fast transform adds about as many terms as its size has digits.
        per_row = sum(math.log2(2 * A.n) if A.is_operator else A.entry_count / A.m for A in blocks)
        per_column = sum(math.log2(2 * A.m) if A.is_operator else A.entry_count / A.n for A in blocks)
        self.row_rounding, self.column_rounding = rounding(per_row), rounding(per_column)
        self.cost = 0.0 if problem.primal.tilt is None else float(np.abs(problem.primal.tilt).sum())


def _with_tilt(terms: Vector, tilt: Vector | None) -> Vector:
    return terms if tilt is None else terms + np.abs(tilt)


class Point:
    """An x in the domain of G. Its residuals Ax - b are `residuals`, which the terms allow, plus `excess`."""

    def __init__(self, scales: Scales, x: Vector) -> None:
        problem = scales.problem
        self.x, self._scales = x, scales
        self.residuals, self.excess = problem.dual.own_slopes(problem.matrix.dot(x) if x.any() else np.zeros(problem.m))
        self.has_excess = bool(self.excess.any())
        self.value = problem.primal.value(x) + problem.dual.own_conjugate(self.residuals) + problem.constant

    @cached_property
    def terms(self) -> Vector:
        problem = self._scales.problem
        terms = problem.terms(np.abs(self.x), of_rows=True) if self.x.any() else np.zeros(problem.m)
        return _with_tilt(terms, problem.dual.tilt)

    @cached_property
    def distances(self) -> tuple[Vector, Vector]:
        """Of the rows and of the variables from their kinks. No offset changes these, and no wild value swells them."""
        problem, most = self._scales.problem, math.inf
        residuals = self.residuals + self.excess if self.has_excess else self.residuals
        rows, columns = problem.dual.spreads(residuals), problem.primal.distances(self.x)
        for of_rows, span, deviation in self._scales.wild:
            median = np.median(sample((rows if of_rows else columns)[span]))
            most = min(most, max(_TAME * median, _LEAST_TAME * deviation))
        return (rows, columns) if most == math.inf else (np.minimum(rows, most), np.minimum(columns, most))

    @cached_property
    def length(self) -> float:
        """How far x would have to move to matter."""
        largest = _EXCUSED_IN_GAP * self._scales.primal.largest
        return min(max(float(part.mean()) for part in self.distances), largest)

    @cached_property
    def violation(self) -> float:
        """The worst excess beyond rounding, relative to the row's own terms or to the `length`, whichever is less."""
        if not self.has_excess:
            return 0.0
        scales, terms = self._scales, self._scales.problem.dual.evened(self.terms + self._scales.shed)
        # A solve leaves each row a share of the rounding of the others.
        rounded = np.minimum(terms + np.median(sample(terms)), _EXCUSED_IN_CONSTRAINTS * scales.primal.largest)
        beyond = np.abs(self.excess) - scales.row_rounding * rounded
        if beyond.max() <= 0:
            return 0.0
        return float(np.max(beyond / (np.minimum(terms, self.length) + _VANISHING * self.length + 1e-300)))


class Dual:
    """A y in the domain of H. The slopes -Aᵀy - c are `slopes`, which G can balance, plus `excess`."""

    def __init__(self, scales: Scales, y: Vector, image: Vector | None = None) -> None:
        """`image` is -Aᵀy, where the caller has it."""
        problem = scales.problem
        self.y, self._scales = y, scales
        self.image = image if image is not None else -problem.matrix.rdot(y) if y.any() else np.zeros(problem.n)
        self.slopes, self.excess = problem.primal.own_slopes(self.image)
        self.has_excess = bool(self.excess.any())

    @cached_property
    def sizes(self) -> Vector:
        return np.abs(self.y)

    @cached_property
    def terms(self) -> Vector:
        """Each column may err by the rounding of a typical y, also where its own entries of y vanish."""
        problem, sizes = self._scales.problem, self.sizes
        terms = problem.terms(sizes + sizes.mean(), of_rows=False) if sizes.any() else np.zeros(problem.n)
        return _with_tilt(terms, problem.primal.tilt)

    @cached_property
    def violation(self) -> float:
        """The worst excess, relative to the column's terms."""
        if not self.has_excess:
            return 0.0
        most = _EXCUSED_IN_CONSTRAINTS * self._scales.dual.largest
        terms = self._scales.problem.primal.evened(self.terms)  # a projection mixes the entries of a group
        return float(np.max(np.abs(self.excess) / (np.minimum(terms, most) + 1e-300)))

    @property
    def is_feasible(self) -> bool:
        return self.violation <= self._scales.column_rounding


@dataclass
class Pair:
    """If the dual is feasible, the optimum is at least `point.value - distance`.

    The `gap` is summed entry by entry, so an offset or a wild value adds nothing to it. It leaves out what rounding
    explains, and takes in what the violations could have saved and what the dual's own could hide.
    """

    point: Point
    dual: Dual
    distance: float
    gap: float
    _scales: Scales

    @classmethod
    def of(cls, scales: Scales, point: Point, dual: Dual) -> "Pair":
        problem, x, y = scales.problem, point.x, dual.y
        terms = np.minimum(point.terms, _EXCUSED_IN_GAP * scales.primal.largest)
        most, noise = _EXCUSED_IN_GAP * scales.dual.largest, scales.row_rounding * terms
        rows, rows_beyond = problem.dual.own_gap(y, point.residuals, noise)
        _, columns = problem.primal.own_gap(x, dual.slopes, scales.column_rounding * np.minimum(dual.terms, most))
        uncertain = EPSILON * inner(dual.sizes, point.terms)
        gap = rows_beyond + columns + max(uncertain - EPSILON * inner(np.minimum(dual.sizes, most), terms), 0.0)
        distance = rows + columns + uncertain + 2 * EPSILON * (abs(point.value) + rows + columns)
        if point.has_excess:
            gap += inner(dual.sizes, np.maximum(np.abs(point.excess) - noise, 0.0))
            distance -= inner(y, point.excess)
        if dual.has_excess and dual.is_feasible:
            distance += inner(np.abs(dual.excess), np.abs(x))
        elif dual.has_excess:
            gap += abs(inner(dual.excess, x)) + norm(dual.excess) * point.length
        return cls(point, dual, distance, gap if gap == gap else math.inf, scales)

    @property
    def bound(self) -> float:
        return self.point.value - self.distance if self.dual.is_feasible else -math.inf

    @cached_property
    def stake(self) -> float:
        """About what the value would change by if x moved by its distances. Offsets and constants are not in it."""
        rows, columns = self.point.distances
        stake = inner(self.dual.sizes, rows) + inner(self._scales.problem.primal.spreads(self.dual.slopes), columns)
        return (1.0 if self._scales.wild else _STAKE_MARGIN) * (stake + self._scales.cost * self.point.length)
