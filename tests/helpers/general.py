"""Ways to watch a general run, and reference optima."""

import numpy as np
from scipy.optimize import linprog

import subgrad as sg


def as_callable(f):
    """The same function without its structure, so that `minimize` knows it only through calls."""
    return lambda x: f(x)


def follow(fun, x0, steps, **options):
    """The iterates from x0 on, as rows, and the result with its history."""
    points = [np.array(x0, dtype=float)]
    result = sg.minimize(
        fun, x0, max_iter=steps, tol=0, history=True, callback=lambda state: points.append(state.x_last), **options
    )
    return np.array(points), result


def minimax_optimum(A, b, bound=None):
    """The value and a minimizer of max(Ax + b) over |x| ≤ bound, by HiGHS."""
    m, n = A.shape
    bounds = [(None, None) if bound is None else (-bound, bound)] * n + [(None, None)]
    result = linprog(np.eye(n + 1)[n], A_ub=np.c_[A, -np.ones(m)], b_ub=-b, bounds=bounds)
    return result.fun, result.x[:n]


def random_lp(seed, m=12, n=5):
    """min c·x with Ax ≤ b and |x| ≤ 1, and HiGHS's solution. The origin is strictly feasible."""
    rng = np.random.default_rng(seed)
    c, A, b = rng.standard_normal(n), rng.standard_normal((m, n)), rng.uniform(0.3, 1, m)
    return c, A, b, linprog(c, A_ub=A, b_ub=b, bounds=(-1, 1))
