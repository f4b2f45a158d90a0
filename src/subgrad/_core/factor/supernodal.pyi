from subgrad._core.factor.factor import Factor
from subgrad._core.factor.structure import Structure
from subgrad._core.run.budget import Budget
from subgrad._types import Vector

class SupernodalFactor(Factor):
    def __init__(self, structure: Structure, signs: Vector, budget: Budget, threads_blas: bool) -> None: ...
