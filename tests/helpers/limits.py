"""A family of `helpers.truth` for runs that are cut short."""

import numpy as np
from scipy.optimize import linprog

import subgrad as sg


def interrupted_case(seed):
    """A covering problem, stopped after a few steps and then resumed. An infeasible point has no gap."""
    rng = np.random.default_rng(seed)
    A, c = rng.random((12, 40)) < 0.2, rng.uniform(1, 20, 40)
    A[np.arange(12), np.arange(12)] = True
    early = sg.lagrangian_bound(c, A, lb=1, finish=False, max_iter=rng.integers(30))
    assert (A @ early.x).min() >= 1 - 1e-6 or early.gap == np.inf
    result = sg.lagrangian_bound(c, A, lb=1, x0=early)
    return result, c @ result.x, linprog(c, -1.0 * A, -np.ones(12), bounds=(0, 1)).fun, 1.0
