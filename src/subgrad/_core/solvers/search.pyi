from subgrad._core.objectives.objective import Objective
from subgrad._core.run.budget import Budget
from subgrad._core.run.method import Method, Outcome
from subgrad._core.sets.convex_set import ConvexSet
from subgrad._types import Vector

_Setting = tuple[Objective, ConvexSet, Vector, Budget, float, bool]

class Search(Method):
    last: Vector
    best: Vector
    best_value: float
    first_value: float
    cut_weight: float
    step_sum: float
    def begin(self) -> Outcome: ...
    def cut_sum(self) -> tuple[float, Vector, float]: ...
    def forget_cuts(self) -> None: ...
