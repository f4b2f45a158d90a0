from subgrad._core.solvers.search import Search, _Setting
from subgrad._core.steps.sequence import Sequence

class NonMonotoneSearch(Search):
    def __init__(
        self, setting: _Setting, alpha: float, beta: float, rho: float, c: float, gamma: Sequence, unconstrained: bool
    ) -> None: ...
