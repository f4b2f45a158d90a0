"""What the solver classes share."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

from subgrad import steps
from subgrad._core.objectives.objective import Objective
from subgrad._core.run.budget import Budget
from subgrad._core.sets.convex_set import ConvexSet
from subgrad._core.solvers.search import Search
from subgrad._types import Vector

DEFAULT_MAX_ITER = 10_000


@dataclass
class Task:
    """A compiled problem and its starting point, for one run."""

    objective: Objective
    feasible_set: ConvexSet
    x0: Vector
    budget: Budget
    tol: float
    keeps_cuts: bool = False
    violation: float = 0.0
    relative_violation: float = 0.0

    @property
    def setting(self) -> tuple[Objective, ConvexSet, Vector, Budget, float, bool]:
        return self.objective, self.feasible_set, self.x0, self.budget, self.tol, self.keeps_cuts


class Solver:
    """Checked parameters, and no state of a run."""

    _stage: ClassVar[str]

    def _search(self, task: Task) -> Search:
        raise NotImplementedError


def check_rule(step: Any) -> None:
    if not isinstance(step, steps._Rule):
        raise TypeError(f"step must be a rule from subgrad.steps, such as Scheduled(0.1), got {step!r}")


def warn_unproven(message: str) -> None:
    """Warn at the line that builds the solver."""
    warnings.warn(message, UserWarning, stacklevel=4)
