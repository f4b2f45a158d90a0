from subgrad._core.linalg.matrix import Matrix
from subgrad._core.objectives.objective import Objective
from subgrad._types import Vector

class Polynomial(Objective):
    def __init__(self, matrix: Matrix | None, c: Vector, offset: float) -> None: ...
