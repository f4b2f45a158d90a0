from collections.abc import Callable

from subgrad._core.linalg.matrix import Matrix
from subgrad._core.run.budget import Budget
from subgrad._types import Vector

class OperatorMatrix(Matrix):
    def __init__(
        self,
        m: int,
        n: int,
        matvec: Callable[[Vector], Vector],
        rmatvec: Callable[[Vector], Vector],
        budget: Budget,
        cost: float | None = ...,
    ) -> None: ...
