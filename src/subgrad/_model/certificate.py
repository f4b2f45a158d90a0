"""The best point and the best bound of a problem. Only this says that they are optimal."""

import math
from collections.abc import Callable

import numpy as np

from subgrad._core.linalg.summaries import is_finite, total_size
from subgrad._model.measures import Dual, Pair, Point, Scales
from subgrad._model.problem import Problem
from subgrad._model.repair import Anchor, corrected, nearly_balanced, scaled_down
from subgrad._model.rounding import rounding
from subgrad._types import Vector

# Totals that agree to this share may differ by less than their rounding, and their gaps decide between them.
_TIE = 1e-9
# The exact methods find a value to about this share of its terms.
_METHODS_DIGITS = 1e-13
# Without a proof, a run has converged if the gap is this share of tol, or the dual residual this many times rounding.
# A looser test would pass the residual along a weak column.
_UNPROVEN, _NEARLY_BALANCED = 1e-5, 30.0
# An anchor serves all later repairs, so it may take this many times the work of one.
_FOR_THE_ANCHOR = 3.0


class Certificate:
    """Takes estimates in the equilibrated problem, which differs from the caller's by exact powers of two.

    `complete` sets the auxiliary variables of a point. A part of a larger problem is solved to an `absolute` gap.
    """

    cutoff = math.inf  # a bound that is enough for the caller

    def __init__(
        self,
        problem: Problem,
        tol: float,
        *,
        complete: Callable[[Vector], Vector] | None = None,
        absolute: float | None = None,
    ) -> None:
        self.problem, self.scales, self.tol = problem, Scales(problem), tol
        self._complete, self._absolute = complete, absolute
        self.allowance = (tol, 0.0) if absolute is None else (0.0, absolute)  # the most, relative and absolute
        self.best: Pair
        self.latest: Pair
        self.closest: Pair  # to a proof, feasible or not
        self.evaluations = 0
        self.is_warm = False  # whether the start came with a dual
        self._weighs_stake = True
        self.anchor: Vector | None = None  # a dual with room, on a side of ranges, for the repairs
        self._anchor: Anchor | None = None
        self._proof: Pair | None = None  # the last pair that passed, which is asked about often

    def _point(self, x: Vector) -> Point:
        self.evaluations += 1
        x = self.problem.primal.confined(x)
        return Point(self.scales, x if self._complete is None else self._complete(x))

    def _dual(self, y: Vector) -> Dual:
        return Dual(self.scales, self.problem.dual.confined(y))

    def begin(self, x: Vector, y: Vector) -> None:
        with np.errstate(all="ignore"):
            self.best = self.latest = self.closest = Pair(self.scales, self._point(x), self._dual(y))
        self._first = self.best.point
        self.first_point = self._first.x

    def keep_a_better_start(self) -> None:
        """Callers are promised a point that is no worse than a feasible start."""
        first, best = self._first, self.best
        if first.value < best.point.value and first.violation == 0 and self.is_feasible(best.point):
            with np.errstate(all="ignore"):
                pair = Pair(self.scales, first, best.dual)
            self.best = pair if self._proves(pair) or not self.proven else best

    def copy(self) -> "Certificate":
        other = object.__new__(Certificate)
        other.__dict__.update(self.__dict__)
        return other

    def value_at(self, x: Vector) -> float:
        return self._point(x).value

    def offer(self, x: Vector | None, y: Vector | None, *, preferred: bool = False) -> None:
        """None is the latest. A `preferred` point wins over a better one, as long as it is proven."""
        if not ((x is None or is_finite(x)) and (y is None or is_finite(y))):
            return
        with np.errstate(all="ignore"):
            point = self.latest.point if x is None else self._point(x)
            dual = self.latest.dual if y is None else self._dual(y)
            if not math.isfinite(point.value):
                return
            self.latest = pair = Pair(self.scales, point, dual)
            self.closest = min(pair, self.closest, key=Pair.roughly)
            repaired = scaled_down(self.scales, dual)
            self._keep(pair if repaired is dual else Pair(self.scales, point, repaired), preferred)

    def repair(self, work: float, *, at_any_gap: bool = False) -> None:
        """Spend up to `work` on making the latest dual feasible."""
        scales, point, start = self.scales, self.latest.point, self.problem.budget.work
        with np.errstate(all="ignore"):
            if self.anchor is not None:
                self._anchor = Anchor(scales, self.anchor, end := start + _FOR_THE_ANCHOR * work)
                # One that only ran out of work gets another try, with the greater allowance of a later repair.
                self.anchor = self.anchor if self._anchor.was_cut_short(end) else None
            # A guess knows which entries have room, and projected steps would spread over the others.
            if (
                at_any_gap
                and (dual := corrected(scales, self.latest.dual, point.x, self.tol, start + work)).is_feasible
            ):
                self._keep(Pair(scales, point, dual), False)
            anchor, start = self._anchor, self.problem.budget.work
            near = nearly_balanced(scales, self.latest.dual, self.tol, start + work / 2)
            if anchor and anchor.is_sound and (dual := anchor.blended(near.y, start + 2 * work)).is_feasible:
                self._keep(Pair(scales, point, dual), False)
                return
            dual = scaled_down(scales, near)
            # The last digits are the dear ones, and cannot help where the gap is too wide already.
            if not dual.is_feasible and (at_any_gap or self.error(Pair(scales, point, near)) <= 1):
                dual = corrected(scales, near, point.x, self.tol, start + work)
            if dual.is_feasible:
                self._keep(Pair(scales, point, dual), False)

    def _keep(self, new: Pair, preferred: bool) -> None:
        old = self.best
        if self._proves(new) and (preferred or new.gap <= old.gap or not self._proves(old)):
            self.best = new
            return
        dual = new.dual if self._has_better_dual(new, old) else old.dual
        if self.is_feasible(new.point) and self.is_feasible(old.point):
            pairs = [self._paired(pair, dual) for pair in self._contenders(new, old, preferred)]
            if len(pairs) == 1 or not dual.is_feasible:
                chosen = min(pairs, key=lambda pair: pair.point.value)
            else:
                chosen = pairs[0] if preferred and self._proves(pairs[0]) else min(pairs, key=lambda pair: pair.gap)
        else:
            chosen = self._paired(min(new, old, key=lambda pair: pair.point.violation), dual)
        if self._proves(chosen) or not self._proves(old):
            self.best = chosen

    def _contenders(self, new: Pair, old: Pair, preferred: bool) -> list[Pair]:
        first, second = new.point, old.point
        if preferred or first.has_excess or second.has_excess or _is_tie(first.value, second.value):
            return [new, old]
        return [new if first.value < second.value else old]

    def _paired(self, pair: Pair, dual: Dual) -> Pair:
        return pair if pair.dual is dual else Pair(self.scales, pair.point, dual)

    def _has_better_dual(self, new: Pair, old: Pair) -> bool:
        if not (new.dual.is_feasible and old.dual.is_feasible):
            return new.dual.is_feasible or not old.dual.is_feasible
        if _is_tie(new.bound, old.bound):
            return new.gap < self._paired(new, old.dual).gap
        return new.bound > old.bound

    def is_feasible(self, point: Point) -> bool:
        return point.violation <= self.tol

    def allowed(self, pair: Pair) -> float:
        """The gap that counts as within tol."""
        if self._absolute is not None:
            return self._absolute
        value = abs(pair.point.value)
        return self.tol * (min(value, pair.stake) if self._weighs_stake else value)

    def error(self, pair: Pair) -> float:
        """The greater of the gap and the violation, as multiples of what is allowed."""
        gap = pair.gap / (self.allowed(pair) or 1e-300)
        return max(gap, pair.point.violation / (self.tol or 1e-300))

    def _proves(self, pair: Pair) -> bool:
        if pair is self._proof:
            return True
        if not self.tol and (pair.point.value or pair.point.has_excess):
            return False  # a tol of zero runs to the limits
        is_near = pair.gap <= self.allowance[0] * abs(pair.point.value) + self.allowance[1]
        if not (is_near and pair.dual.is_feasible and self.is_feasible(pair.point)):
            return False
        if pair.gap and pair.gap > self.allowed(pair):
            return False
        self._proof = pair
        return True

    @property
    def has_reached_cutoff(self) -> bool:
        return self.cutoff < math.inf and self.best.bound >= self.cutoff

    @property
    def proven(self) -> bool:
        return self._proves(self.best)

    @property
    def lacks_only_balance(self) -> bool:
        """Whether the latest estimate would be a proof if its dual were feasible."""
        return not self.latest.dual.is_feasible and self.error(self.latest) <= 1

    @property
    def is_drowned(self) -> bool:
        """Whether the best value is so far below its terms that a proof would need more digits than a method finds."""
        point, ordinary = self.best.point, self.scales.dual.typical
        return self.is_feasible(point) and self.tol * abs(point.value) < _METHODS_DIGITS * ordinary * total_size(
            point.terms
        )

    def settle_for_the_value(self) -> None:
        """A method has reached its last digits. The stake may vanish there, and then the value alone sets the gap."""
        self._weighs_stake = bool(self.scales.wild)

    def has_converged(self) -> bool:
        """Takes the test for a run without a proof, and keeps the pair that passes. With a bound, that is a proof."""
        last_digit = 0.0 if self.scales.wild else rounding(1) * self.scales.primal.typical * self.scales.dual.typical
        for pair in (self.best, self.latest):
            if not self.is_feasible(pair.point):
                continue
            if pair.dual.is_feasible:
                # The optimum is zero by cancellation, where no relative gap can be had.
                passes = pair.gap <= _UNPROVEN * self.tol * pair.stake
                passes |= max(pair.gap, abs(pair.point.value)) <= last_digit
            else:
                is_balanced = pair.dual.violation <= _NEARLY_BALANCED * self.scales.column_rounding
                passes = is_balanced and pair.gap <= self.allowed(pair)
            if passes:
                self.best = pair
                if pair.dual.is_feasible and self.tol:
                    pair.gap = 0.0  # what is left of it is rounding
                return True
        return False


def _is_tie(first: float, second: float) -> bool:
    return abs(first - second) <= _TIE * abs(first)
