from subgrad._core.solvers.search import Search, _Setting
from subgrad._core.steps.rules import StepRule

class RuledSearch(Search):
    rule: StepRule
    def __init__(self, setting: _Setting, rule: StepRule) -> None: ...
