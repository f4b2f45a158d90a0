class Watch:
    wanted: float
    goal: float
    waited: int
    steps: int
    def __init__(
        self, tol: float, absolute: float, constant: float, beyond: float, first_products: float, wary: bool
    ) -> None: ...
