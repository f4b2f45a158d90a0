from subgrad._core.run.budget import Budget
from subgrad._types import Vector

class Source: ...

class Factor:
    entries: float

class BandFactor(Factor):
    def __init__(self, width: int, signs: Vector, budget: Budget) -> None: ...
