from subgrad._core.geometry.bregman import Geometry
from subgrad._core.objectives.pieces import Pieces
from subgrad._core.solvers.constrained import ConstrainedSearch
from subgrad._core.solvers.search import _Setting
from subgrad._types import Array, Vector

class DilationSteps(ConstrainedSearch):
    def __init__(
        self, setting: _Setting, pieces: Pieces, geometry: Geometry, dilation: float, memory: int, units: Vector | None
    ) -> None: ...
    def recent_cuts(self, x: Vector) -> tuple[Array, ...]: ...
