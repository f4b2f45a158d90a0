from subgrad._core.run.budget import Budget
from subgrad._core.sets.convex_set import ConvexSet
from subgrad._types import Array, Vector

class EllipsoidSet(ConvexSet):
    def __init__(self, Q: Array, center: Vector, upper: Array, budget: Budget) -> None: ...

class NonNegativeEllipsoidSet(ConvexSet):
    def __init__(self, Q: Array, center: Vector, upper: Array, budget: Budget) -> None: ...

class Pivoting(EllipsoidSet):
    pivots_in_blocks: bool
    factorizations: int
    updates: int
    fallbacks: int
