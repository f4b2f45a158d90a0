from subgrad._types import Vector

class Prox:
    n: int
    separable: bool

class KinkProx(Prox):
    def __init__(self, left: Vector, right: Vector, lower: Vector | None = ..., upper: Vector | None = ...) -> None: ...

class ModulusProx(Prox):
    def __init__(self, weights: Vector) -> None: ...

class SupportProx(Prox):
    def __init__(self, center: Vector, radius: float, ridge: Vector | None = ...) -> None: ...
