"""The sizes of a fit's residuals, by measures that wild values do not move."""

import math
from dataclasses import dataclass

import numpy as np

from subgrad._problems.fits.rows import Block, Rows, sampled
from subgrad._types import Vector

_SAMPLED = 1000
# The typical size is this low a quantile, because most rows may be wild: a low quantile of censored data, say.
_TYPICAL = 0.1


def _survey(block: Block, x: Vector, share: float) -> tuple[Vector, float, float]:
    residual = block.image(x) - block.b
    return residual[sampled(block, share)], residual.min(), residual.max()


@dataclass(frozen=True)
class Residuals:
    """A sorted sample from the rows that have weight, and the extremes of all."""

    sample: Vector
    least: float
    greatest: float

    @classmethod
    def of(cls, rows: Rows, x: Vector) -> "Residuals":
        samples, least, greatest = zip(*rows.map(_survey, x, _SAMPLED / rows.m), strict=True)
        return cls(np.sort(np.concatenate(samples)), float(min(least)), float(max(greatest)))

    def quantile(self, share: float) -> float:
        return float(self.sample[round(share * (len(self.sample) - 1))])

    def farthest(self, centre: float) -> float:
        return max(self.greatest - centre, centre - self.least)

    def typical(self, centre: float, negligible: float = 0.0, rounding: float = 0.0) -> float:
        """The distance from the centre, among those that are not negligible. Infinite if all are.

        A distance below `rounding` is not known to be any smaller than that.
        """
        distances = np.maximum(np.sort(np.abs(self.sample - centre)), rounding)
        distances = distances[distances.searchsorted(negligible, "right") :]
        return float(distances[int(_TYPICAL * len(distances))]) if len(distances) else math.inf
