from subgrad._core.atoms.atom import Atom
from subgrad._core.linalg.matrix import Matrix
from subgrad._core.run.method import Method
from subgrad._types import Vector

class AcceleratedGradient(Method):
    point: Vector
    partner: Vector
    def __init__(self, matrix: Matrix, simple: Atom, smooth: Atom, start: Vector, step: float, sign: float) -> None: ...
