from collections.abc import Callable
from typing import Any

from subgrad._core.objectives.objective import Objective
from subgrad._types import Vector

class Function(Objective):
    def __init__(
        self, n: int, call: Callable[[Vector, float], tuple[Any, ...]], inexact: bool, payload: int = ...
    ) -> None: ...
