from collections.abc import Sequence

from subgrad._core.linalg.matrix import Matrix
from subgrad._core.objectives.objective import Objective
from subgrad._types import Indices, Vector

class Group:
    count: int

class Single(Group):
    def __init__(self, function: Objective) -> None: ...

class Rows(Group):
    def __init__(self, matrix: Matrix, rows: Indices, signs: Vector, offsets: Vector, norms: Vector) -> None: ...

class Pieces:
    count: int
    is_contradicted: bool
    def __init__(self, n: int, groups: Sequence[Group], common: Objective | None = ...) -> None: ...
    def __call__(self, x: Vector) -> tuple[Vector, Vector]: ...
