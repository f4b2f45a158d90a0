"""What the solver classes share."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from subgrad import steps
from subgrad._core.objectives.objective import Objective
from subgrad._core.run.budget import Budget
from subgrad._core.sets.convex_set import ConvexSet
from subgrad._core.solvers.search import Search
from subgrad._inputs import values
from subgrad._types import Vector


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

    def made_feasible(self) -> "Task":
        return replace(self, x0=self.feasible_set.projection(self.x0), violation=0.0, relative_violation=0.0)


class Solver:
    """Checked parameters, and no state of a run."""

    _stage: ClassVar[str]
    _needs_feasible_start: ClassVar[bool] = True

    def _search(self, task: Task) -> Search:
        raise NotImplementedError


def check_method(method: Any, finish: Any) -> tuple[Solver | None, bool]:
    """The solver, or None for "auto", and whether the finishing stages run."""
    if isinstance(method, type) and issubclass(method, Solver):
        raise TypeError(f"method must be an instance, such as {method.__name__}(...), not the class")
    if not isinstance(method, Solver) and not (isinstance(method, str) and method == "auto"):
        error = ValueError if isinstance(method, str) else TypeError
        raise error(f"method must be 'auto' or a solver such as InfeasiblePoint(...), got {method!r}")
    solver = method if isinstance(method, Solver) else None
    return solver, solver is None if finish is None else values.flag(finish, "finish")


def default_max_iter(tol: float, finish: bool) -> int:
    return 1_000_000 if finish and tol > 0 else 10_000


def check_rule(step: Any) -> None:
    if not isinstance(step, steps._Rule):
        raise TypeError(f"step must be a rule from subgrad.steps, such as Scheduled(0.1), got {step!r}")


def warn_unproven(message: str) -> None:
    """Warn at the line that builds the solver."""
    warnings.warn(message, UserWarning, stacklevel=4)
