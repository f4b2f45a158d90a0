from subgrad._core.linalg.matrix import Matrix
from subgrad._core.run.budget import Budget
from subgrad._types import Vector

class Transposed(Matrix):
    def __init__(self, matrix: Matrix) -> None: ...

class Scaled(Matrix):
    def __init__(self, matrix: Matrix, rows: Vector, columns: Vector) -> None: ...

class BlockMatrix(Matrix):
    def __init__(
        self, m: int, n: int, corners: list[tuple[int, int]], blocks: list[Matrix], budget: Budget
    ) -> None: ...
