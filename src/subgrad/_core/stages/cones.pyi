from subgrad._core.stages.barrier import Barrier
from subgrad._types import Indices, Vector

class Cones(Barrier):
    def __init__(self, lines: Indices, edges: Indices, offset: Vector, entries: Vector, columns: Indices) -> None: ...
