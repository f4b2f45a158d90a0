from subgrad._core.objectives.objective import Objective
from subgrad._types import Vector

class L1Norm(Objective):
    def __init__(self, weights: Vector) -> None: ...

class ComplexL1Norm(Objective):
    def __init__(self, weights: Vector) -> None: ...
