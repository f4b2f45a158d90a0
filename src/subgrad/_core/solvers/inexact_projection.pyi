from subgrad._core.solvers.ruled import RuledSearch
from subgrad._core.solvers.search import _Setting
from subgrad._core.steps.rules import StepRule

class FrankWolfeSteps(RuledSearch):
    oracle_calls: int
    def __init__(
        self, setting: _Setting, rule: StepRule, gamma: float, theta: float, lam: float, max_inner: int
    ) -> None: ...
