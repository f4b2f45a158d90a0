"""How large x and y are expected to be, judging by the data of an equilibrated problem."""

import math
from dataclasses import dataclass

import numpy as np

from subgrad._model.atoms import Separable
from subgrad._model.problem import Problem
from subgrad._model.side import Side
from subgrad._types import Numbers, Vector

# Medians are taken over about this many entries.
_SAMPLE = 500
# An offset is wild if it lies this many typical deviations from the others.
_WILD = 1e3


def sample(vector: Vector) -> Vector:
    # An odd stride meets both members of a pair.
    return vector[:: len(vector) // _SAMPLE | 1]


def typical(magnitudes: Vector) -> float:
    """The lower median of the entries that are neither zero nor infinite, or zero."""
    for part in (sample(magnitudes), magnitudes):
        if len(usable := np.sort(part[(part > 0) & (part < np.inf)])):
            return float(usable[(len(usable) - 1) // 2])
    return 0.0


@dataclass
class Size:
    typical: float
    largest: float

    @classmethod
    def of(cls, sources: list[tuple[Numbers | None, int]]) -> "Size | None":
        """From data in the same units, each with the number of lines that it speaks for."""
        logarithms = count = largest = 0.0
        for numbers, lines in sources:
            if isinstance(numbers, np.ndarray):
                magnitudes = np.abs(numbers)
                middle, most = typical(magnitudes), magnitudes.max()
                most = most if most < np.inf else magnitudes.max(where=magnitudes < np.inf, initial=0.0)
            else:
                middle = most = abs(numbers or 0.0)
            if 0 < middle < math.inf:
                logarithms, count, largest = logarithms + lines * math.log(middle), count + lines, max(largest, most)
        return cls(math.exp(logarithms / count), largest) if count else None

    def times(self, factor: float) -> "Size":
        return Size(self.typical * factor, self.largest * factor)


def _size(own: Side, other: Side) -> Size | None:
    sources: list[tuple[Numbers | None, int]] = [(own.center, own.n), (other.tilt, other.n)]
    sources += [(numbers, atom.n) for atom, _ in own.atoms for numbers in atom.sizes()[0]]
    return Size.of(sources + [(numbers, atom.n) for atom, _ in other.atoms for numbers in atom.sizes()[1]])


def sizes(problem: Problem) -> tuple[Size, Size]:
    """Of x and of y. Curvature turns the one into the other."""
    primal, dual = _size(problem.primal, problem.dual), _size(problem.dual, problem.primal)
    stiff, soft = (
        Size.of([(atom.curvature, atom.n) for atom, _ in side.atoms]) for side in (problem.primal, problem.dual)
    )
    ratio = 1 / soft.typical if soft else stiff.typical if stiff else 1.0
    primal = primal or (dual.times(1 / ratio) if dual else Size(1.0, 1.0))
    dual = dual or primal.times(ratio)
    if soft or stiff:
        primal.largest, dual.largest = (
            max(primal.largest, dual.typical / ratio),
            max(dual.largest, primal.typical * ratio),
        )
    return primal, dual


def _deviation_if_wild(offsets: Numbers | None) -> float:
    if not isinstance(offsets, np.ndarray):
        return 0.0
    few = np.sort(sample(offsets))
    middle = few[len(few) // 2]
    usual = typical(np.abs(few - middle))
    # Where all the others are equal, their own size is the only yardstick.
    usual = usual if np.count_nonzero(few != middle) * 2 > len(few) - 2 else min(usual, abs(middle)) or usual
    return usual if max(offsets.max() - middle, middle - offsets.min()) > _WILD * usual else 0.0


def wild_spans(problem: Problem) -> list[tuple[bool, slice, float]]:
    """The atoms with wild offsets: whether they are rows, where they lie, and how the ordinary offsets deviate."""
    tilt = problem.dual.tilt
    found = [(True, span, _deviation_if_wild(tilt[span])) for _, span in problem.dual.atoms if tilt is not None]
    for atom, span in problem.primal.atoms:
        if isinstance(atom, Separable):
            found += [(False, span, _deviation_if_wild(offsets)) for offsets in (atom.middle, atom.kink)]
    return [entry for entry in found if entry[2]]
