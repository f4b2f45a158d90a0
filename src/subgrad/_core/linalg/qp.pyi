from subgrad._core.run.budget import Budget

class NonNegativeQP:
    def __init__(self, capacity: int, budget: Budget) -> None: ...
