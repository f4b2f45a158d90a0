from subgrad._core.solvers.ruled import RuledSearch
from subgrad._core.solvers.search import _Setting
from subgrad._core.steps.rules import StepRule
from subgrad._core.steps.sequence import Sequence

class PredeterminedSteps(RuledSearch):
    last_accuracy: float
    def __init__(
        self,
        setting: _Setting,
        rule: StepRule,
        accuracy: Sequence | None,
        max_inner: int | None,
        violation: float,
        relative: float,
    ) -> None: ...

class DynamicSteps(PredeterminedSteps):
    restarts: int
    def __init__(
        self,
        setting: _Setting,
        rule: StepRule,
        accuracy: Sequence | None,
        max_inner: int | None,
        violation: float,
        relative: float,
        underestimate: bool,
    ) -> None: ...
