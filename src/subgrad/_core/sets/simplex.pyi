from subgrad._core.sets.convex_set import ConvexSet
from subgrad._types import Vector

class SimplexSet(ConvexSet):
    def __init__(self, n: int, total: float) -> None: ...

class L1BallSet(ConvexSet):
    def __init__(self, center: Vector, radius: float) -> None: ...
