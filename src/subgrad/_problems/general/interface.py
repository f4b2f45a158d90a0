"""The public function: its arguments and their checks."""

from collections.abc import Iterable
from typing import Unpack

from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint

from subgrad._blocks.functions import ObjectiveLike, as_objective
from subgrad._blocks.sets.base import check_set
from subgrad._driver.result import Result
from subgrad._inputs import values
from subgrad._problems.general.certificate import Certificate
from subgrad._problems.general.stages import Stages
from subgrad._problems.options import Options, Plan
from subgrad.sets import Set


def minimize(
    fun: ObjectiveLike,
    x0: ArrayLike,
    *,
    feasible_set: Set | None = None,
    constraints: ObjectiveLike | LinearConstraint | Iterable[ObjectiveLike | LinearConstraint] = (),
    **options: Unpack[Options],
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
    plan = Plan("minimize", options)
    run, finish = plan.run, plan.finish
    function, start = as_objective(fun, "fun"), values.vector(x0, "x0")
    region, n = check_set(feasible_set, len(start)), len(start)
    if function._dimension not in (None, n):
        raise ValueError(f"fun has {function._dimension} variables, but x0 has {n}")
    task = plan.task(function._compile(n, run.budget), start, region, constraints)
    task.function = function
    # On the whole space, cuts serve only the stopping test.
    task.keeps_cuts = finish or run.tol > 0 or feasible_set is not None or bool(task.constraints)
    certificate = Certificate(task, run)
    result = run.execute(Stages(task, plan, certificate).solve, certificate, plan.limit)
    certificate.warn_if_contradicted()
    return result
