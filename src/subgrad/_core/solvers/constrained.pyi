from subgrad._core.solvers.search import Search
from subgrad._types import Vector

class ConstrainedSearch(Search):
    is_contradicted: bool
    def violations(self, x: Vector) -> tuple[float, float, Vector]: ...
    def window(self) -> tuple[Vector, Vector | None, Vector | None]: ...
