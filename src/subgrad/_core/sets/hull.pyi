from subgrad._core.run.budget import Budget
from subgrad._core.sets.convex_set import ConvexSet
from subgrad._types import Vector

class OracleHull(ConvexSet):
    def __init__(self, region: ConvexSet, origin: Vector, budget: Budget) -> None: ...
