from subgrad._core.factor.system import System
from subgrad._core.linalg.matrix import Matrix
from subgrad._core.run.budget import Budget
from subgrad._core.run.method import Method
from subgrad._core.stages.barrier import Barrier
from subgrad._core.stages.watch import Watch
from subgrad._types import Indices, Vector

class InteriorPoint(Method):
    watch: Watch
    products: float
    lagrangian: float
    infeasibility: float
    iterate: tuple[Vector, Vector]
    def __init__(
        self,
        matrix: Matrix,
        system: System,
        pieces: Barrier,
        cones: Barrier,
        polynomial: Vector,
        signs: Vector,
        softened: Indices,
        x: Vector,
        sizes: list[float],
        softness: float,
        centerings: int,
        budget: Budget,
    ) -> None: ...
    def approach(self, x: Vector, y: Vector, share: float) -> None: ...
    def leap(self, to_solution: bool) -> tuple[Vector, Vector]: ...
