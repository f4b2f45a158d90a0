from subgrad._core.solvers.search import Search, _Setting

class VolumeSteps(Search):
    def __init__(self, setting: _Setting, weight: float, patience: int) -> None: ...
