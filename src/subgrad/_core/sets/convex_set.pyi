from subgrad._types import Vector

class ConvexSet:
    n: int
    cost: float
    residual: float
    relative_residual: float
    error_bound: float
    def __init__(self, n: int, cost: float = ...) -> None: ...
    def projection(self, x: Vector, accuracy: float = ..., max_steps: int | None = ...) -> Vector: ...
    def linear_minimizer(self, c: Vector) -> Vector | None: ...
