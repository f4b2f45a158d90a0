from subgrad._core.atoms.atom import Atom
from subgrad._core.linalg.matrix import Matrix
from subgrad._core.objectives.objective import Objective
from subgrad._types import Vector

class Conjugate(Objective):
    def __init__(self, atom: Atom, floor: float) -> None: ...

class LargestModulus(Objective):
    def __init__(self, n: int, factor: float) -> None: ...

class Composition(Objective):
    def __init__(self, function: Objective, matrix: Matrix, b: Vector) -> None: ...
