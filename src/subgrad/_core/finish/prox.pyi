from subgrad._types import Vector

class Prox:
    n: int
    separable: bool

class SupportProx(Prox):
    def __init__(self, center: Vector, radius: float, ridge: Vector | None = ...) -> None: ...
