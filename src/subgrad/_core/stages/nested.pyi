from subgrad._core.atoms.atom import Atom
from subgrad._core.linalg.matrix import Matrix
from subgrad._core.run.method import Method
from subgrad._types import Vector

class NestedGradient(Method):
    estimate: tuple[Vector, Vector, Vector]
    def __init__(
        self, G: Atom, A: Matrix, loss: Atom, B: Matrix, rest: Atom, x: Vector, y: Vector, step: float, norm: float
    ) -> None: ...
