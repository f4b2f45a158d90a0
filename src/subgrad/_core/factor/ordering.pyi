from subgrad._core.run.budget import Budget
from subgrad._types import Array, Indices

def minimum_degree(starts: Indices, neighbours: Array, budget: Budget) -> Indices: ...
