"""One side of a problem: the function of all its variables, or of all its multipliers."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from subgrad._core.atoms.blockwise import Blockwise
from subgrad._model.atoms import Atom, spread_over
from subgrad._types import Array, Mask, Numbers, Vector


def collapsed(numbers: Vector) -> Numbers:
    return float(numbers[0]) if numbers.min() == numbers.max() else numbers


class Side(Blockwise):
    """Σ atom_i(v_i - center_i) + tilt·v. The slopes that its methods take are the atoms' own, without the tilt."""

    def __init__(self, atoms: Sequence[Atom], center: Vector | None = None, tilt: Vector | None = None) -> None:
        self.center = center if center is not None and center.any() else None
        self.tilt = tilt if tilt is not None and tilt.any() else None
        super().__init__(atoms, self.center, self.tilt)
        spans = [slice(*ends) for ends in pairwise(accumulate((atom.n for atom in atoms), initial=0))]
        self.atoms = list(zip(atoms, spans, strict=True))

    def by_atom(self, function: Callable[..., Array], *vectors: Array) -> Any:
        """function(atom, its part of each vector), joined."""
        parts = [function(atom, *(vector[span] for vector in vectors)) for atom, span in self.atoms]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def parameters(self, *names: str) -> list[Vector]:
        """Of a side whose atoms are all entrywise."""
        return [self.by_atom(lambda atom, name=name: spread_over(getattr(atom, name), atom.n)) for name in names]

    def centered(self, values: Vector) -> Vector:
        return values if self.center is None else values - self.center

    def untilted(self, slopes: Vector) -> Vector:
        return slopes if self.tilt is None else slopes - self.tilt

    @cached_property
    def is_strongly_convex(self) -> bool:
        return all(np.all(atom.curvature) for atom, _ in self.atoms)

    def own_conjugate(self, slopes: Vector) -> float:
        total = sum(atom.conjugate(slopes[span]) for atom, span in self.atoms)
        return total if self.center is None else total + float(np.sum(self.center * slopes))

    def evened(self, lengths: Vector) -> Vector:
        return self.by_atom(lambda atom, part: atom.evened(part), lengths)

    def distances(self, values: Vector) -> Vector:
        return self.by_atom(lambda atom, part: atom.distances(part), self.centered(values))

    def spreads(self, slopes: Vector) -> Vector:
        return self.by_atom(lambda atom, part: atom.spreads(part), slopes)

    def rests(self, values: Vector) -> Mask:
        return self.by_atom(lambda atom, part: atom.rests(part), self.centered(values))

    def margins(self, values: Vector, slopes: Vector) -> Vector:
        return self.by_atom(lambda atom, *parts: atom.margins(*parts), self.centered(values), slopes)

    def fixed(self) -> Mask:
        return self.by_atom(lambda atom: atom.fixed())

    def whole_groups(self, keep: Mask) -> Mask:
        return self.by_atom(lambda atom, part: atom.whole_groups(part), keep)

    def snapped(self, values: Vector, slopes: Vector, step: float) -> Vector:
        """The values, with those that a proximal step along the tilted `slopes` puts at a kink or a bound put there."""
        landed = self.prox(values + step * slopes, step)
        return np.where(self.rests(landed), landed, values)

    def scaled(self, units: Vector) -> "Side":
        atoms = [atom.scaled(collapsed(units[span])) for atom, span in self.atoms]
        center = None if self.center is None else self.center / units
        return Side(atoms, center, None if self.tilt is None else self.tilt * units)

    def restricted(self, keep: Mask, values: Vector, added_tilt: Vector) -> "Side":
        own = self.centered(values)
        atoms = [atom.restricted(keep[span], own[span]) for atom, span in self.atoms if keep[span].any()]
        tilt = added_tilt if self.tilt is None else self.tilt + added_tilt
        return Side(atoms, None if self.center is None else self.center[keep], tilt[keep])

    def domain(self) -> "Side":
        return Side([atom.domain() for atom, _ in self.atoms], self.center)

    def recession(self) -> "Side":
        return Side([atom.recession() for atom, _ in self.atoms], None, self.tilt)
