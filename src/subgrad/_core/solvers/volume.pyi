from subgrad._core.solvers.search import Search, _Setting
from subgrad._types import Vector

class VolumeSteps(Search):
    pivot: Vector
    patience: int
    gain: float
    center_value: float
    def resume(self, center: Vector, payload: Vector, gain: float) -> None: ...
    def __init__(self, setting: _Setting, weight: float, patience: int) -> None: ...
