from typing import Any

from subgrad._core.linalg.matrix import Matrix
from subgrad._core.objectives.objective import Objective
from subgrad._types import Vector

class LargestRow(Objective):
    def __init__(self, matrix: Matrix, b: Vector, absolute: bool) -> None: ...

class SparseLargestRow(LargestRow):
    full_products: int
    def __init__(self, matrix: Matrix, b: Vector, absolute: bool, columns: Any) -> None: ...
