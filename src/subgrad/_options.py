"""The keyword options that every solving function takes."""

from collections.abc import Callable
from typing import Literal, TypedDict

from subgrad._result import Result
from subgrad._run import Run
from subgrad._solvers.solver import Solver, check_method, default_max_iter


class Options(TypedDict, total=False):
    method: Solver | Literal["auto"]
    tol: float
    max_iter: int | None
    time_limit: float | None
    finish: bool | None
    callback: Callable[[Result], object] | None
    progress: bool | None
    history: bool
    threads: int | None


class Plan:
    """Checked options: the run, the solver or None for "auto", and whether to finish."""

    def __init__(self, function: str, options: Options) -> None:
        for name in options.keys() - Options.__annotations__.keys():
            known = ", ".join(Options.__annotations__)
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}; its options are {known}")
        self.run = Run(
            tol=options.get("tol", 1e-6),
            max_iter=options.get("max_iter"),
            time_limit=options.get("time_limit"),
            callback=options.get("callback"),
            progress=options.get("progress"),
            history=options.get("history", False),
            threads=options.get("threads"),
        )
        self.solver, self.finish = check_method(options.get("method", "auto"), options.get("finish"))
        self.limit = default_max_iter(self.run.tol, self.finish) if self.run.max_iter is None else self.run.max_iter
