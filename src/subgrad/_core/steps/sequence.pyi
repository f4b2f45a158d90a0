from collections.abc import Callable

class Sequence:
    def __init__(self, scale: float = ..., power: float = ..., function: Callable[[int], float] | None = ...) -> None: ...
