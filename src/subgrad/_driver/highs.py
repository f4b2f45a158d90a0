"""SciPy's HiGHS, kept within a run's limits."""

import threading
from typing import Any

from scipy import optimize

from subgrad._core.run.budget import Budget
from subgrad._types import Vector

_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def linprog(budget: Budget, c: Vector, *, max_iter: int | None = None, **constraints: Any) -> Any:
    """HiGHS cannot be interrupted, so it gets a thread of its own, which an interrupted run leaves behind.

    The interpreter waits for that thread when it exits, because tearing it down would abort the process.
    """
    options = _TOLERANCES | {"time_limit": max(min(budget.remaining, 1e9), 0.0), "maxiter": max_iter}
    outcome: list[Any] = []

    def work() -> None:
        try:
            outcome.append(optimize.linprog(c, options=options, **constraints))
        except Exception as error:
            outcome.append(error)

    thread = threading.Thread(target=work)
    thread.start()
    while thread.is_alive():
        thread.join(0.02)
        budget.charge(0)
    if isinstance(outcome[0], Exception):
        raise outcome[0]
    return outcome[0]
