"""The terms that act on x itself. They need no rows: a proximal map applies them exactly, and they absorb the dual."""

import math
from dataclasses import dataclass, replace

import numpy as np

from subgrad._model.atoms import Atom, Radial, Separable, spread_over, taken
from subgrad._model.terms import Region, Term
from subgrad._types import Indices, Numbers, Vector


@dataclass
class _Member:
    """A term as a function of its variables: a square about `at`, a kink there, or the bounds `low` and `high`."""

    key: int
    index: Indices | slice
    coefficients: Numbers
    at: Numbers
    low: Numbers
    high: Numbers


class Entrywise:
    """Sums squares, kinks at one place, and bounds into one atom, and shares its slopes out among them again."""

    center: Vector | None = None
    order: Indices | None = None

    def __init__(self, n: int) -> None:
        self._n, self.constant = n, 0.0
        self._squares: list[_Member] = []
        self._kinks: list[_Member] = []
        self._bounds: list[_Member] = []
        self._sum: dict[str, Numbers] = {"lower": -math.inf, "upper": math.inf}
        self._sum |= dict.fromkeys(("curvature", "middle", "left", "right", "kink"), 0.0)

    def _now(self, name: str, index: Indices | slice) -> Numbers:
        return taken(self._sum[name], index)  # type: ignore[arg-type]

    def _set(self, index: Indices | slice, **values: Numbers) -> None:
        for name, value in values.items():
            if isinstance(index, slice):
                self._sum[name] = value
            else:
                self._sum[name] = whole = np.array(spread_over(self._sum[name], self._n))
                whole[index] = value

    def absorb(self, key: int, term: Term) -> bool:
        """Returns whether the term fits in."""
        atom, selection = term.atom, term.map.selection if isinstance(term.atom, Separable) else None
        if selection is None or not isinstance(atom, Separable):
            return False
        index, factor = selection
        offset = 0.0 if term.map.offset is None else term.map.offset
        at = offset / factor
        if atom.is_square:
            curvature, before = factor * factor / atom.curvature, self._now("curvature", index)
            middle = self._now("middle", index)
            if np.count_nonzero(before):
                share = curvature / (before + curvature)
                self.constant += 0.5 * float(np.sum(spread_over(before * share * (at - middle) ** 2, atom.n)))
                middle = middle + share * (at - middle)
            else:
                middle = at
            self._set(index, curvature=before + curvature, middle=middle)
            self._squares.append(_Member(key, index, factor, at, curvature, curvature))
        elif atom.is_box:
            left, right = self._now("left", index), self._now("right", index)
            if np.count_nonzero((left < right) & (self._now("kink", index) != at)):
                return False
            low, high = np.minimum(*(ends := (factor * atom.lower, factor * atom.upper))), np.maximum(*ends)
            self._set(index, left=left + low, right=right + high, kink=at)
            self._kinks.append(_Member(key, index, factor, at, low, high))
        elif atom.is_interval:
            first = np.where(atom.lower < 0, atom.left + offset, -math.inf)[()] / factor
            second = np.where(atom.upper > 0, atom.right + offset, math.inf)[()] / factor
            low, high = np.minimum(first, second), np.maximum(first, second)
            lower, upper = np.maximum(self._now("lower", index), low), np.minimum(self._now("upper", index), high)
            if np.count_nonzero(lower > upper):
                return False  # as rows, bounds that cross get their ray
            self._set(index, lower=lower, upper=upper)
            self._bounds.append(_Member(key, index, factor, at, low, high))
        else:
            return False
        return True

    def atoms(self) -> list[Atom]:
        return [Separable(self._n, **self._sum)]

    def _within_bounds(self, kink: _Member) -> _Member:
        """A kink beyond a bound has only one slope where x may lie."""
        low = np.where(self._now("lower", kink.index) > kink.at, kink.high, kink.low)
        return replace(kink, low=low, high=np.where(self._now("upper", kink.index) < kink.at, kink.low, kink.high))

    def duals(self, slopes: Vector, *, is_ray: bool) -> dict[int, Vector]:
        """For each member, a dual vector. Their conjugates add up to the conjugate of the sum."""
        rest, shares = slopes.copy(), {}
        if self._squares and not is_ray:
            best = self.atoms()[0].maximizer(slopes)
            for square in self._squares:
                shares[square.key] = square.low * (best[square.index] - square.at)
                rest[square.index] -= shares[square.key]
        kinks = [] if is_ray else [self._within_bounds(kink) for kink in self._kinks]
        for number, kink in enumerate(kinks):
            # What the later kinks have to take in any case is set aside for them.
            reserved = np.zeros(self._n)
            for later in kinks[number + 1 :]:
                reserved[later.index] += np.clip(0.0, later.low, later.high)
            shares[kink.key] = np.clip((rest - reserved)[kink.index], kink.low, kink.high)
            rest[kink.index] -= shares[kink.key]
        for bound in self._bounds:
            part, lower, upper = rest[bound.index], self._now("lower", bound.index), self._now("upper", bound.index)
            binds = np.where(
                part > 0, (bound.high == upper) & (upper < math.inf), (bound.low == lower) & (lower > -math.inf)
            )
            shares[bound.key] = np.where(binds, part, 0.0)
            rest[bound.index] -= shares[bound.key]
        for square in [] if is_ray else self._squares:
            shares[square.key] += rest[square.index]
            rest[square.index] = 0.0
        members = self._squares + self._kinks + self._bounds
        return {m.key: shares.get(m.key, 0 * slopes[m.index]) / m.coefficients for m in members}


class Principal:
    """One set, or one sum of norms, that ties entries together. `order` puts its variables first."""

    def __init__(self, n: int, key: int, part: Term | Region) -> None:
        self._n, self._key, self.order, self.constant = n, key, None, 0.0
        if isinstance(part, Region):
            self._atom: Atom = part.atom
            self.center = part.center
            return
        atom, selection = part.atom, part.map.selection
        assert isinstance(atom, Radial)
        assert selection is not None
        self._atom = (
            Radial(atom.starts, weight=atom.radius) if atom.is_ball else Radial(atom.starts, radius=atom.weight)
        )
        self.center, index = part.map.offset, selection[0]
        if not isinstance(index, slice) and not np.array_equal(index, np.arange(len(index))):
            self.order = np.append(index, np.setdiff1d(np.arange(n), index))

    @staticmethod
    def suits(part: Term) -> bool:
        atom = part.atom
        if not (isinstance(atom, Radial) and (atom.is_ball or atom.is_norm)):
            return False
        return part.map.selection is not None and bool(np.all(part.map.selection[1] == 1))

    def atoms(self) -> list[Atom]:
        return [self._atom, Separable(self._n - self._atom.n)] if self._n > self._atom.n else [self._atom]

    def duals(self, slopes: Vector, *, is_ray: bool) -> dict[int, Vector]:
        return {self._key: slopes[: self._atom.n]}
