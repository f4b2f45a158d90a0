from typing import Any

from numpy.typing import NDArray

from subgrad._types import Vector

class Lines:
    count: int
    size: int

class DenseLines(Lines):
    def __init__(self, values: NDArray[Any]) -> None: ...

class SparseLines(Lines):
    def __init__(self, values: Vector, starts: NDArray[Any], positions: NDArray[Any], length: int) -> None: ...

def widest_span(rows: Any, enough: int) -> int: ...
