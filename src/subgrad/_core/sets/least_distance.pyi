from subgrad._core.run.budget import Budget
from subgrad._types import Array, Vector

def shortest_move(normals: Array, excess: Vector, budget: Budget) -> Vector | None: ...
