from subgrad._core.linalg.matrix import Matrix
from subgrad._core.sets.convex_set import ConvexSet
from subgrad._types import Vector

class Geometry:
    def __init__(self, feasible_set: ConvexSet, weights: Vector | None = ...) -> None: ...

class MetricGeometry(Geometry):
    def __init__(
        self,
        feasible_set: ConvexSet,
        weights: Vector | None,
        metric: Matrix,
        inverse: Matrix,
        least: float,
        greatest: float,
        diagonal: Vector | None,
    ) -> None: ...

class EntropyGeometry(Geometry):
    def __init__(self, feasible_set: ConvexSet, total: float) -> None: ...
