from collections.abc import Callable

from subgrad._core.objectives.objective import Objective
from subgrad._types import Vector

class Function(Objective):
    def __init__(self, n: int, call: Callable[[Vector, float], tuple[float, Vector | None]], inexact: bool) -> None: ...
