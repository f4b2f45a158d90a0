from subgrad._core.linalg.matrix import Matrix
from subgrad._core.objectives.objective import Objective
from subgrad._types import Vector

class CoreDual(Objective):
    def __init__(self, lb: Vector, ub: Vector, size: int) -> None: ...
    def set_core(
        self, columns: Matrix, c: Vector, lower: Vector, upper: Vector, linear: Vector, constant: float
    ) -> None: ...
