from subgrad._core.linalg.matrix import Matrix
from subgrad._core.sets.convex_set import ConvexSet
from subgrad._types import Vector

class AffineSet(ConvexSet):
    def __init__(self, matrix: Matrix, b: Vector, least_singular_value: float | None = ...) -> None: ...
    def multipliers(self) -> Vector: ...
