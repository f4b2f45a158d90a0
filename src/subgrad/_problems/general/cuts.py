"""What a weighted sum of cuts proves."""

import math
from dataclasses import dataclass, replace

import numpy as np

from subgrad._core.linalg.vector import inner, norm
from subgrad._core.solvers.search import CutSum
from subgrad._solvers.solver import Task
from subgrad._types import Vector
from subgrad.sets import Box, Set

ROUNDING = 1e-14


@dataclass
class Cuts:
    """offset + slope·x ≤ weight f(x) + multipliers·g(x) on the set. `points` sums the objective's cut points."""

    offset: float
    slope: Vector
    weight: float
    size: float
    steepness: float
    payload: Vector
    multipliers: Vector | None = None
    points: Vector | None = None

    @classmethod
    def of(cls, cuts: CutSum, multipliers: Vector | None = None, points: Vector | None = None) -> "Cuts":
        return cls(cuts.offset, cuts.slope, cuts.weight, cuts.size, cuts.steepness, cuts.payload, multipliers, points)

    def __add__(self, other: "Cuts") -> "Cuts":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Cuts(*(None if mine is None else mine + theirs for mine, theirs in pairs))  # type: ignore[arg-type]

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.size + self.steepness + self.weight)

    def _at(self, x: Vector) -> float:
        return self.offset + inner(self.slope, x) - ROUNDING * (self.size + self.steepness * norm(x))

    def least(self, task: Task) -> float:
        """The minimum of the left side over the set, less its rounding; -inf where there is none."""
        if not self.slope.any():
            return self._at(task.x0)
        vertex = task.feasible_set.linear_minimizer(self.slope)
        if vertex is None:
            return -math.inf
        return self._at(vertex) - task.region._oracle_error * inner(np.abs(self.slope), np.abs(vertex))

    def near(self, task: Task, x: Vector, radius: float) -> tuple[float, float]:
        """A value v and a slope s such that the left side is at least v - s ‖y - x‖ for all y in the set."""
        steepness = norm(self.slope)
        if steepness == 0 or not task.region._projects:
            return self._at(x), steepness
        # The projection of a step gives a normal of the set, which cancels part of the slope.
        step = radius / steepness
        nearest = task.feasible_set.projection(x - step * self.slope)
        distance = norm(x - nearest)
        plain, tilted = (self._at(x), steepness), (self._at(nearest) + distance**2 / step, distance / step)
        return max(plain, tilted, key=lambda pair: pair[0] - pair[1] * radius)

    def cancels_by_entry(self, task: Task, x: Vector, radius: float, steepest: Vector) -> bool:
        """A variable in small units has small slopes, which a norm overlooks. Here each is held to its own."""
        slope = self.slope / self.weight
        if task.constraints or not (type(task.region) is Set or isinstance(task.region, Box)):
            return True
        if isinstance(task.region, Box):
            lower, upper = task.region._sides(len(x))
            slope = np.where(np.where(slope > 0, x - lower, upper - x) <= 1e-5 * radius, 0.0, slope)
        return bool((np.abs(slope) <= 1e-2 * steepest + 1e-13 * steepest.max()).all())

    def least_if_flat(self, task: Task, x: Vector) -> float:
        """On an unbounded set, the minimum of cuts whose slopes cancel to rounding."""
        cleaned = replace(self, slope=np.where(np.abs(self.slope) <= 10 * ROUNDING * self.steepness, 0.0, self.slope))
        if (least := cleaned.least(task)) > -math.inf:
            return least - inner(np.abs(self.slope - cleaned.slope), np.abs(x))
        value, slope = self.near(task, x, 1e3 * norm(x) or 1.0)
        return value if slope <= 10 * ROUNDING * self.steepness else -math.inf

    def show_infeasibility(self, task: Task, x: Vector) -> bool:
        """For cuts of the constraints alone. On an unbounded set their slopes have to cancel to rounding."""
        if task.region._has_oracle or self.least(task) > 0:
            return self.least(task) > 0
        return self.least_if_flat(task, x) > 1e-9 * (self.steepness * norm(x) + abs(self.offset))
