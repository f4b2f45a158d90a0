"""Linear programs by SciPy's HiGHS, kept within the run's limits."""

import threading
from typing import Any

import numpy as np
from scipy import optimize, sparse

from subgrad._core.run.budget import Budget
from subgrad._finish.cones import Segments
from subgrad._finish.program import Kinks, Program
from subgrad._run import Run
from subgrad._types import Vector

_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def expected_work(rows: int, entries: float) -> float:
    return 5e6 + 1e5 * rows + 10.0 * entries * np.sqrt(rows)


def linprog(budget: Budget, c: Vector, *, max_iter: int | None = None, **constraints: Any) -> Any:
    """HiGHS cannot be interrupted, so it gets a thread of its own, which an interrupted run leaves behind."""
    options = _TOLERANCES | {"time_limit": max(min(budget.remaining, 1e9), 0.0), "maxiter": max_iter}
    outcome: list[Any] = []

    def work() -> None:
        try:
            outcome.append(optimize.linprog(c, options=options, **constraints))
        except Exception as error:
            outcome.append(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.02)
        budget.charge(0)
    if isinstance(outcome[0], Exception):
        raise outcome[0]
    return outcome[0]


def solve_by_highs(program: Program, run: Run, max_iter: int) -> tuple[Vector, Vector] | None:
    assert isinstance(program.cost, Kinks)
    run.count_step()
    pieces = Segments(program.cost, 1.0, 1.0)
    if not len(pieces.term):
        return None
    array = sparse.csc_array(program.matrix.explicit())
    run.budget.charge(expected_work(array.shape[0], array.nnz))
    b = program.b - program.matrix.dot(pieces.assemble(np.zeros(len(pieces.term))))
    # Its tolerances are absolute, and suit entries of about one.
    size = np.abs(b).mean() or 1.0
    result = linprog(
        run.budget,
        pieces.price,
        max_iter=max_iter,
        A_eq=array[:, pieces.term] @ sparse.diags_array(pieces.sign),
        b_eq=b / size,
        bounds=np.column_stack([np.zeros(len(pieces.term)), pieces.capacity / size]),
    )
    if result.status != 0:
        return None
    return program.cost.confine(pieces.assemble(size * result.x)), result.eqlin.marginals
