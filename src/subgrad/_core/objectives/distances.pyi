from subgrad._core.linalg.matrix import Matrix
from subgrad._core.objectives.losses import RowSum
from subgrad._types import Vector

class DistanceSum(RowSum):
    pull: float
    resting: float
    def __init__(self, matrix: Matrix, weights: Vector, squares: Vector, remainder: Vector | None = ...) -> None: ...
