from collections.abc import Callable

from subgrad._core.sets.convex_set import ConvexSet
from subgrad._types import Vector

class BoxSet(ConvexSet):
    def __init__(self, lower: Vector, upper: Vector) -> None: ...

class BallSet(ConvexSet):
    def __init__(self, center: Vector, radius: float) -> None: ...

class HalfSpaceSet(ConvexSet):
    def __init__(self, normal: Vector, offset: float) -> None: ...

class ConeSet(ConvexSet): ...

class CallableSet(ConvexSet):
    def __init__(
        self,
        n: int,
        exact: Callable[[Vector], Vector | None] | None,
        approximate: Callable[[Vector, float], Vector | None] | None,
        oracle: Callable[[Vector], Vector | None] | None,
    ) -> None: ...
