"""The order of the finishing stages. The dear ones wait until the cheap ones have cost about as much."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from subgrad._driver.run import Run
from subgrad._finish import active_set, primal_dual, working_set
from subgrad._finish.program import Judge, Program
from subgrad._types import Vector

# Tries to turn estimates x and y into an exact answer for the judge, within an allowance of work.
Check: TypeAlias = Callable[[Vector, Vector, float], None]

_CHECK_SHARE = 0.15
_LEAST_ROUND = 4e4
# Doublings of the work without a halving of the error, before a run counts as stalled.
_PATIENCE = 4


def finish(program: Program, run: Run, judge: Judge, x: Vector, y: Vector, check: Check | None) -> None:
    """Work until the judge stops the run, or nothing helps. Without a `check`, only the refinement runs."""
    budget, run.stage = run.budget, primal_dual.STAGE
    method = primal_dual.start_refinement(program, x, y)
    step_work = 2 * program.matrix.cost + 3.0 * (len(x) + len(y))
    exact_work = working_set.expected_work(program) if check else np.inf
    next_exact, attempts = budget.work + 0.4 * exact_work, 0
    next_review, least_error, waited = budget.work + max(64 * step_work, 2e5), np.inf, 0
    while True:
        run.stage = primal_dual.STAGE
        steps = max(32, method.nit // 8, int(_LEAST_ROUND / step_work))
        run.advance(method, steps - steps % primal_dual.STEPS_PER_ESTIMATE)
        x, y = method.x, method.y
        judge.offer(x, y)
        if judge.proven or budget.work >= next_review:
            if check:
                run.stage = primal_dual.STAGE if judge.proven else active_set.STAGE
                check(x, y, _CHECK_SHARE * budget.work + 1e6)
            if judge.proven:
                return
            next_review = 2 * budget.work
            if judge.error < 0.5 * least_error:
                least_error, waited = judge.error, 0
            elif run.tol > 0 and method.nit > 2000 and (attempts > 2 or exact_work == np.inf):
                waited += 1
                if waited >= _PATIENCE:
                    return
        if check and budget.work >= next_exact and attempts < 4:
            y = working_set.solve_on_working_set(program, run, judge, x, y, attempts)
            if not judge.proven:
                run.stage = active_set.STAGE
                check(x, y, exact_work)
            if judge.proven:
                return
            next_exact, attempts = 1.5 * budget.work, attempts + 1
