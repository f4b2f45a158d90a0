from subgrad._core.run.budget import Budget
from subgrad._types import Array, Indices, Vector

class Structure:
    n: int
    count: int
    entries: float
    flops: float
    fits: bool
    def __init__(
        self,
        starts: Indices,
        neighbours: Array,
        order: Indices,
        dense: int,
        signs: Vector,
        most_entries: float,
        budget: Budget,
    ) -> None: ...
