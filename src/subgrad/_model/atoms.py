"""The atoms, with what the model needs beyond their compiled maps: scaling, restriction and their breakpoints.

A term holds the conjugate of its function. So the ℓ1 norm is the atom "-1 ≤ y ≤ 1", and a maximum is the simplex.
"""

import math
from typing import Self, TypeAlias

import numpy as np

from subgrad._core.atoms.maximum import L1BallAtom, SimplexAtom
from subgrad._core.atoms.radial import ConeAtom, RadialAtom
from subgrad._core.atoms.separable import SeparableAtom
from subgrad._core.linalg.summaries import filled
from subgrad._model.rounding import rounding
from subgrad._types import Indices, Mask, Numbers, Vector


def taken(numbers: Numbers, which: Mask | Indices) -> Numbers:
    return numbers[which] if isinstance(numbers, np.ndarray) else numbers


def spread_over(numbers: Numbers, n: int) -> Vector:
    return numbers if isinstance(numbers, np.ndarray) else filled(n, numbers)


def even_groups(count: int, size: int) -> Indices:
    return np.arange(0, (count + 1) * size, size)


class Structure:
    """The defaults suit a bounded set that has to be scaled as a whole and has no entries at rest."""

    n: int
    curvature: Numbers = 0.0

    @property
    def is_strongly_convex(self) -> bool:
        return bool(np.all(self.curvature))

    def evened(self, lengths: Vector) -> Vector:
        """The lengths of the atom's lines, made equal among entries that must share one scale."""
        return np.full(self.n, math.sqrt(np.mean(lengths**2)))

    def sizes(self) -> tuple[list[Numbers], list[Numbers]]:
        """The parameters that are measured in the units of the values, and those in the units of the slopes."""
        return [], []

    def distances(self, values: Vector) -> Vector:
        """How far each entry lies from a point that the atom singles out; zero if there is none."""
        return np.abs(values)

    def spreads(self, slopes: Vector) -> Vector:
        """The magnitudes of the slopes, less any offset that leaves the maximizer where it is."""
        return np.abs(slopes)

    def rests(self, values: Vector) -> Mask:
        """The entries at a kink or a bound."""
        return np.zeros(self.n, bool)

    def margins(self, values: Vector, slopes: Vector) -> Vector:
        """How far a resting entry's slope may move before the entry does. It is -inf for an entry not at rest."""
        return np.full(self.n, -np.inf)

    def fixed(self) -> Mask:
        """The entries that can take only one value."""
        return np.zeros(self.n, bool)

    def whole_groups(self, keep: Mask) -> Mask:
        return keep

    def domain(self) -> "Atom":
        """The indicator of the values that the atom allows."""
        return self  # type: ignore[return-value]

    def recession(self) -> "Atom":
        """How the atom grows toward infinity. It is the support function of the conjugate's domain."""
        return Separable(self.n, lower=0.0, upper=0.0)


class Separable(SeparableAtom, Structure):
    def __init__(
        self,
        n: int,
        curvature: Numbers = 0.0,
        middle: Numbers = 0.0,
        left: Numbers = 0.0,
        right: Numbers = 0.0,
        kink: Numbers = 0.0,
        lower: Numbers = -math.inf,
        upper: Numbers = math.inf,
    ) -> None:
        super().__init__(n, curvature, middle, left, right, kink, lower, upper)
        self.curvature, self.middle, self.left, self.right = curvature, middle, left, right
        self.kink, self.lower, self.upper = kink, lower, upper

    @classmethod
    def interval(cls, n: int, low: Numbers, high: Numbers) -> Self:
        """The conjugate of the constraint low ≤ r ≤ high, whose sides may be infinite."""
        if isinstance(low, float) and isinstance(high, float):
            last = high if high < math.inf else low if low > -math.inf else 0.0
            first, least = (low, -math.inf) if low > -math.inf else (last, 0.0)
            return cls(n, left=first, right=last, lower=least, upper=math.inf if high < math.inf else 0.0)
        has_low, has_high = np.isfinite(low), np.isfinite(high)
        right = np.where(has_high, high, np.where(has_low, low, 0.0))[()]
        lower, upper = np.where(has_low, -math.inf, 0.0)[()], np.where(has_high, math.inf, 0.0)[()]
        return cls(n, left=np.where(has_low, low, right)[()], right=right, lower=lower, upper=upper)

    @property
    def is_square(self) -> bool:
        return not (self.is_bounded or self.is_kinked) and self.is_strongly_convex

    @property
    def _parameters(self) -> list[Numbers]:
        return [self.curvature, self.middle, self.left, self.right, self.kink, self.lower, self.upper]

    def _multiplied(self, curvature: Numbers, value: Numbers, slope: Numbers) -> "Separable":
        pairs = zip(self._parameters, (curvature, value, slope, slope, value, value, value), strict=True)
        # Zeros and infinities stay single numbers.
        return Separable(
            self.n, *[p * factor if isinstance(p, np.ndarray) or 0 < abs(p) < math.inf else p for p, factor in pairs]
        )

    def times(self, factor: float) -> "Separable":
        """The atom of `factor` times the term."""
        return self._multiplied(1 / factor, factor, 1.0)

    def scaled(self, unit: Numbers) -> "Separable":
        """The same function of values that are counted in `unit`."""
        return self._multiplied(unit * unit if self.is_curved else 1.0, 1 / unit, unit)

    def restricted(self, keep: Mask, values: Vector) -> "Separable":
        """The atom on the kept entries, while the others hold their values."""
        index = np.flatnonzero(keep)
        return Separable(len(index), *[taken(p, index) for p in self._parameters])

    def evened(self, lengths: Vector) -> Vector:
        return lengths

    def sizes(self) -> tuple[list[Numbers], list[Numbers]]:
        return [self.middle, self.kink, self.lower, self.upper], [self.left, self.right]

    def fixed(self) -> Mask:
        return np.zeros(self.n, bool) | (self.lower == self.upper)

    def domain(self) -> "Separable":
        return Separable(self.n, lower=self.lower, upper=self.upper)

    def recession(self) -> "Separable":
        is_flat = self.curvature == 0
        lower = np.where(is_flat & np.isinf(self.lower), -math.inf, 0.0)[()]
        upper = np.where(is_flat & np.isinf(self.upper), math.inf, 0.0)[()]
        return Separable(self.n, left=self.left, right=self.right, lower=lower, upper=upper)


class Radial(RadialAtom, Structure):
    def __init__(
        self, starts: Indices, *, weight: Numbers = 0.0, curvature: Numbers = 0.0, radius: Numbers = math.inf
    ) -> None:
        super().__init__(starts, weight, curvature, radius)
        self.starts, self.weight, self.curvature, self.radius = starts, weight, curvature, radius
        self.groups = len(starts) - 1

    @property
    def is_ball(self) -> bool:
        """As a term it is a sum of norms."""
        return not (np.any(self.weight) or np.any(self.curvature))

    @property
    def is_norm(self) -> bool:
        """As a term it confines each group to a ball."""
        return not np.any(self.curvature) and bool(np.isinf(self.radius).all())

    @property
    def profile(self) -> Separable:
        """The atom of the term as a function of the lengths, which does not fall."""
        weight = self.weight
        return Separable(self.groups, curvature=self.curvature, left=weight, right=weight, lower=0.0, upper=self.radius)

    def lengths(self, values: Vector) -> Vector:
        return np.sqrt(self._sums(values * values))

    def _sums(self, values: Vector) -> Vector:
        return values[::2] + values[1::2] if self.separable else np.add.reduceat(values, self.starts[:-1])

    def by_entry(self, by_group: np.ndarray) -> np.ndarray:
        return np.repeat(by_group, 2 if self.separable else np.diff(self.starts))

    def times(self, factor: float) -> "Radial":
        return Radial(self.starts, weight=self.weight, curvature=self.curvature / factor, radius=self.radius * factor)

    def scaled(self, unit: Numbers) -> "Radial":
        unit = taken(unit, self.starts[:-1])
        weight, curvature = self.weight * unit, self.curvature * unit * unit
        return Radial(self.starts, weight=weight, curvature=curvature, radius=self.radius / unit)

    def restricted(self, keep: Mask, values: Vector) -> "Radial":
        kept = keep[self.starts[:-1]]
        weight, curvature, radius = (taken(p, kept) for p in (self.weight, self.curvature, self.radius))
        starts = np.append(0, np.cumsum(np.diff(self.starts)[kept]))
        return Radial(starts, weight=weight, curvature=curvature, radius=radius)

    def evened(self, lengths: Vector) -> Vector:
        pairs = np.maximum(lengths[::2], lengths[1::2]) if self.separable else None
        return self.by_entry(np.maximum.reduceat(lengths, self.starts[:-1]) if pairs is None else pairs)

    def sizes(self) -> tuple[list[Numbers], list[Numbers]]:
        root = math.sqrt(self.n / self.groups)
        return [self.radius / root], [self.weight / root]

    def rests(self, values: Vector) -> Mask:
        return self.by_entry((self.lengths(values) == 0) & (self.weight > 0))

    def margins(self, values: Vector, slopes: Vector) -> Vector:
        return np.where(self.rests(values), self.by_entry(self.weight - self.lengths(slopes)), -np.inf)

    def fixed(self) -> Mask:
        return self.by_entry(spread_over(self.radius, self.groups) == 0)

    def whole_groups(self, keep: Mask) -> Mask:
        return self.by_entry(np.logical_or.reduceat(keep, self.starts[:-1]))

    def domain(self) -> "Radial | Separable":
        return Radial(self.starts, radius=self.radius) if np.isfinite(self.radius).any() else Separable(self.n)

    def recession(self) -> "Radial":
        radius = np.where((self.curvature == 0) & np.isinf(self.radius), math.inf, 0.0)[()]
        return Radial(self.starts, weight=self.weight, radius=radius)


class Cone(ConeAtom, Structure):
    def __init__(self, starts: Indices, sign: float) -> None:
        super().__init__(starts, sign)
        self.starts, self.sign, self.groups = starts, sign, len(starts) - 1

    def scaled(self, unit: Numbers) -> "Cone":
        return self

    def restricted(self, keep: Mask, values: Vector) -> "Cone":
        return self

    def whole_groups(self, keep: Mask) -> Mask:
        return np.ones(self.n, bool)

    def evened(self, lengths: Vector) -> Vector:
        tails = np.maximum.reduceat(np.append(lengths[self.groups :], 0.0), self.starts[:-1])
        longest = np.maximum(lengths[: self.groups], tails)
        return np.append(longest, np.repeat(longest, np.diff(self.starts)))

    def recession(self) -> "Cone":
        return self


class Simplex(SimplexAtom, Structure):
    def __init__(self, n: int, total: float, cap: float = math.inf) -> None:
        super().__init__(n, total, cap)
        self.total, self.cap = total, cap if cap < total else math.inf

    def times(self, factor: float) -> "Simplex":
        return Simplex(self.n, self.total * factor, self.cap * factor)

    def scaled(self, unit: Numbers) -> "Simplex":
        return self.times(1 / float(np.max(unit)))

    def restricted(self, keep: Mask, values: Vector) -> "Simplex":
        return Simplex(int(keep.sum()), max(self.total - values[~keep].sum(), 0.0), self.cap)

    def sizes(self) -> tuple[list[Numbers], list[Numbers]]:
        return [self.cap if self.cap < math.inf else self.total / self.n], []

    def spreads(self, slopes: Vector) -> Vector:
        return np.minimum(np.abs(slopes), np.abs(slopes - slopes.mean()).mean())

    def rests(self, values: Vector) -> Mask:
        return (values <= 0) | (values >= self.cap)

    def margins(self, values: Vector, slopes: Vector) -> Vector:
        room = np.minimum(values, self.cap - values)
        level = np.sum(room * slopes) / room.sum() if room.any() else slopes[values > 0].min(initial=slopes.max())
        return np.where(self.rests(values), np.where(values <= 0, level - slopes, slopes - level), -np.inf)


class L1Ball(L1BallAtom, Structure):
    """Each group has one weight, so it can have a scale of its own. Without `starts`, each entry is a group."""

    def __init__(
        self, n: int, radius: float, weights: Numbers = 1.0, *, starts: Indices | None = None, nonnegative: bool = False
    ) -> None:
        super().__init__(n, radius, weights, starts, nonnegative)
        self.radius, self.weights, self.starts, self.nonnegative = radius, weights, starts, nonnegative
        self.groups = n if starts is None else len(starts) - 1

    def _with(self, radius: float, weights: Numbers) -> "L1Ball":
        return L1Ball(self.n, radius, weights, starts=self.starts, nonnegative=self.nonnegative)

    def _largest(self, by_entry: np.ndarray) -> np.ndarray:
        return by_entry if self.starts is None else np.maximum.reduceat(by_entry, self.starts[:-1])

    def by_entry(self, by_group: np.ndarray) -> np.ndarray:
        return by_group if self.starts is None else np.repeat(by_group, np.diff(self.starts))

    def times(self, factor: float) -> "L1Ball":
        return self._with(self.radius * factor, self.weights)

    def scaled(self, unit: Numbers) -> "L1Ball":
        weights = self.weights * (unit if self.starts is None else taken(unit, self.starts[:-1]))
        # A typical weight stays near one, like the entries of the matrix that it may join.
        common = 2.0 ** round(float(np.mean(np.log2(weights))))
        return self._with(self.radius / common, weights / common)

    def restricted(self, keep: Mask, values: Vector) -> "L1Ball":
        kept = self._largest(keep)
        starts = None if self.starts is None else np.append(0, np.cumsum(np.diff(self.starts)[kept]))
        weights = taken(self.weights, kept)
        return L1Ball(int(keep.sum()), self.radius, weights, starts=starts, nonnegative=self.nonnegative)

    def evened(self, lengths: Vector) -> Vector:
        return self.by_entry(self._largest(lengths))

    def sizes(self) -> tuple[list[Numbers], list[Numbers]]:
        return [self.radius / self.n / self.weights], []

    def rests(self, values: Vector) -> Mask:
        return ~self.whole_groups(values != 0)

    def margins(self, values: Vector, slopes: Vector) -> Vector:
        is_inside = np.sum(self.weights * self.lengths(values)) < self.radius * (1 - rounding(self.n))
        level = 0.0 if is_inside or not self.radius else np.sum(values * slopes) / self.radius
        return np.where(self.rests(values), self.by_entry(level * self.weights - self.lengths(slopes)), -np.inf)

    def fixed(self) -> Mask:
        return np.full(self.n, self.radius == 0)

    def whole_groups(self, keep: Mask) -> Mask:
        return self.by_entry(self._largest(keep))


Atom: TypeAlias = Separable | Radial | Cone | Simplex | L1Ball
