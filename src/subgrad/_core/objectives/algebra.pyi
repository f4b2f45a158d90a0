from collections.abc import Sequence

from subgrad._core.objectives.objective import Objective

class WeightedSum(Objective):
    def __init__(self, n: int, parts: Sequence[Objective], factors: Sequence[float], constant: float) -> None: ...

class Largest(Objective):
    def __init__(self, parts: Sequence[Objective]) -> None: ...
