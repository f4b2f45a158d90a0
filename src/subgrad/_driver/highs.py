"""SciPy's HiGHS, in units that suit it and within a run's limits."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, sparse

from subgrad._core.run.budget import Budget
from subgrad._driver.lp_units import row_units, variable_units
from subgrad._types import Vector

_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
# The typical cost becomes one, unless the largest would then exceed this and drown the tolerance in rounding.
_LARGEST_COST = 1e5


@dataclass
class Solution:
    """What HiGHS calls optimal, in the caller's units. It proves nothing until the caller has checked it.

    The reduced costs are ``c - Aᵀmultipliers``. The multiplier of an inequality is zero or less.
    """

    x: Vector
    multipliers: Vector


class LinearProgram:
    """``lower ≤ x ≤ upper`` and ``Ax ≤ b``, where the last `equations` rows hold with equality.

    HiGHS drops entries below 1e-9, takes 1e20 as infinite and has absolute tolerances, so it gets all this rescaled.
    """

    def __init__(self, A: Any, b: Vector, lower: Vector, upper: Vector, equations: int = 0) -> None:
        A = sparse.csr_array(A)
        self.units = variable_units(A, b, lower, upper)
        self._row_units = row_units(A, self.units)
        self._lower, self._upper, split = lower, upper, len(b) - equations
        rows = sparse.csr_array(sparse.diags_array(1 / self._row_units) @ A @ sparse.diags_array(self.units))
        sides, bounds = b / self._row_units, np.column_stack([lower, upper]) / self.units[:, None]
        self._scaled = {
            "A_ub": rows[:split],
            "b_ub": sides[:split],
            "A_eq": rows[split:],
            "b_eq": sides[split:],
            "bounds": bounds,
        }

    def minimize(self, c: Vector, budget: Budget, max_iter: int | None = None) -> Solution | None:
        """None if HiGHS finds no optimum."""
        costs = c * self.units
        sizes = np.abs(costs[costs != 0])
        price = max(np.median(sizes), sizes.max() / _LARGEST_COST) if len(sizes) else 1.0
        result = _linprog(budget, costs / price, max_iter, self._scaled)
        if result.status != 0:
            return None
        multipliers = np.append(np.minimum(result.ineqlin.marginals, 0.0), result.eqlin.marginals)
        return Solution(np.clip(result.x * self.units, self._lower, self._upper), multipliers * price / self._row_units)


def _linprog(budget: Budget, c: Vector, max_iter: int | None, constraints: dict[str, Any]) -> Any:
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
