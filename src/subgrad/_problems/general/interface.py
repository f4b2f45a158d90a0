"""The public function: its arguments and their checks."""

import math
from collections.abc import Callable, Iterable
from typing import Literal

from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint

from subgrad._constraints import Constraints
from subgrad._core.run.budget import OutOfTime
from subgrad._functions import ObjectiveLike, as_objective
from subgrad._inputs import values
from subgrad._problems.general.certificate import Certificate
from subgrad._problems.general.stages import Stages
from subgrad._result import Result
from subgrad._run import Run
from subgrad._solvers.solver import Solver, Task, check_method, default_max_iter
from subgrad.sets import Set


def minimize(
    fun: ObjectiveLike,
    x0: ArrayLike,
    *,
    feasible_set: Set | None = None,
    constraints: ObjectiveLike | LinearConstraint | Iterable[ObjectiveLike | LinearConstraint] = (),
    method: Solver | Literal["auto"] = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    finish: bool | None = None,
    callback: Callable[[Result], object] | None = None,
    progress: bool | None = None,
    history: bool = False,
    threads: int | None = None,
) -> Result:
    """Minimize a convex function over a set, subject to constraints ``g(x) ≤ 0``.

    Parameters
    ----------
    fun : callable or objective
        ``fun(x)`` returns ``(value, subgradient)``, with the value ``inf`` outside its domain.
    x0 : array_like
        The start. It is projected onto the set, or refused if it lies outside one that cannot project.
    feasible_set : set from `subgrad.sets`, optional
    constraints : constraint or sequence of them, optional
        Each is a callable or an objective like `fun`, or a block of rows as a `scipy.optimize.LinearConstraint`.
    method : "auto" or a solver
    tol, max_iter, time_limit, finish, callback, progress, history, threads
        See `basis_pursuit`.

    Returns
    -------
    Result
        ``lower_bound`` is the minimum over the set of a weighted mean of cuts, so it needs a bounded set.
        ``dual`` holds a multiplier for each constraint, and one for each row of a block. They are zero or more,
        except that a row with two finite sides has a negative one where its lower side binds.

    Examples
    --------
    >>> import numpy as np, subgrad as sg
    >>> def fun(x):
    ...     return abs(x - 3).sum(), np.sign(x - 3)
    >>> result = sg.minimize(fun, [0.0, 0.0], feasible_set=sg.sets.Box(-1, 2))
    >>> result.status.name, result.x.round(5)
    ('OPTIMAL', array([2., 2.]))
    """
    run = Run(
        tol=tol, max_iter=max_iter, time_limit=time_limit, callback=callback, progress=progress, history=history,
        threads=threads,
    )  # fmt: skip
    solver, finish = check_method(method, finish)
    function, start = as_objective(fun, "fun"), values.vector(x0, "x0")
    region, n = Set() if feasible_set is None else feasible_set, len(start)
    if not isinstance(region, Set):
        raise TypeError(f"feasible_set must be a set from subgrad.sets, such as Box(0, 1); got {feasible_set!r}")
    for name, size in (("fun", function._dimension), ("feasible_set", region._dimension)):
        if size not in (None, n):
            raise ValueError(f"{name} has {size} variables, but x0 has {n}")
    limit = default_max_iter(run.tol, finish)
    task = Task(
        function._compile(n, run.budget), region._compile(n, run.budget), start, run.budget, run.tol, region,
        Constraints(constraints, n), function, limit if run.max_iter is None else run.max_iter,
    )  # fmt: skip
    # On the whole space, cuts serve only the stopping test.
    task.keeps_cuts = finish or run.tol > 0 or feasible_set is not None or bool(task.constraints)
    if solver is not None:
        solver._check(task)
    certificate = Certificate(task, run)

    def solve() -> None:
        try:
            Stages(task, run, certificate).solve(solver, finish)
        except OutOfTime:
            run.budget.limit(math.inf)
            if certificate.search is None:
                certificate.evaluate_start()
            raise

    result = run.execute(solve, certificate, limit)
    certificate.warn_if_contradicted()
    return result
