"""Linear programs without subgrad: the bound that multipliers prove, and random instances."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from helpers.pursuit import awkward_matrix


def proven_bound(u, c, A, lb, ub=np.inf, bounds=(0, 1)):
    reduced = c - A.T @ u
    reduced[np.abs(reduced) <= 1e-12 * (np.abs(c) + abs(A.T) @ np.abs(u))] = 0
    return u @ np.where(u > 0, lb, np.where(u < 0, ub, 0)) + reduced @ np.where(
        reduced > 0, bounds[0], np.where(reduced < 0, bounds[1], 0)
    )


def awkward_lp(seed):
    """c, A, lb, ub and bounds, with HiGHS's optimum: ±inf where there is none, and None if it is unsure."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 15), rng.integers(1, 30)
    A, c = awkward_matrix(rng, m, n), rng.integers(-3, 8, n).astype(float)
    middle = A @ rng.integers(0, 3, n) / 2 + (rng.random() < 0.2) * 3 * rng.standard_normal(m)
    lb, ub = (middle + sign * rng.choice([0, 1, np.inf], m) for sign in (-1, 1))
    open_share = rng.choice([0, 0, 0.3])
    bounds = np.where(rng.random(n) < open_share / 2, -np.inf, 0), np.where(rng.random(n) < open_share, np.inf, 1)
    result = milp(c, constraints=LinearConstraint(A, lb, ub), bounds=Bounds(*bounds), options={"presolve": False})
    return (c, A, lb, ub), bounds, {0: result.fun, 2: np.inf, 3: -np.inf}.get(result.status)
