from collections.abc import Callable

class OutOfTime(BaseException): ...

class Budget:
    threads: int
    most_parts: int
    work: float
    elapsed: float
    remaining: float
    on_poll: Callable[[], None] | None
    def __init__(self, threads: int | None = ...) -> None: ...
    def charge(self, work: float) -> None: ...
    def limit(self, seconds: float) -> None: ...
