"""A point that is not feasible has no small gap, and a feasible one keeps its own."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import subgrad as sg
from helpers.general import random_lp


def lagrangian(rng, **options):
    A, c = rng.random((30, 300)) < 0.15, rng.integers(1, 20, 300)
    return sg.lagrangian_bound(c, A, lb=1, finish=False, **options)


def pursuit(rng, **options):
    A = rng.standard_normal((20, 60))
    return sg.basis_pursuit(A, A[:, :8].sum(axis=1), **options)


def constrained(rng, **options):
    c, A, b, _ = random_lp(rng.integers(100))
    options |= {"feasible_set": sg.sets.Box(-1, 1), "constraints": LinearConstraint(A, ub=b)}
    return sg.minimize(lambda x: (c @ x, c), -np.sign(c), **options)


@pytest.mark.parametrize("solve", [lagrangian, pursuit, constrained])
def test_at_a_limit_and_in_every_callback(solve):
    seen = []
    for seed in range(5):
        for limit in (0, 1, 3, 30):
            seen.append(solve(np.random.default_rng(seed), max_iter=limit, callback=seen.append))
    outside = [result.gap for result in seen if result.maxcv > 1e-3]
    assert len(outside) >= 5
    assert set(outside) == {np.inf}
    for result in seen:
        if result.maxcv < 1e-12 and -np.inf < result.lower_bound < result.fun - 1e-6:
            size = max(abs(result.fun), abs(result.lower_bound))
            assert result.gap == pytest.approx((result.fun - result.lower_bound) / size)


def test_an_infeasible_problem():
    assert sg.lagrangian_bound([1.0, 1.0], [[1, 1]], lb=3).gap == np.inf
    assert sg.basis_pursuit([[1.0], [1.0]], [1.0, 2.0]).gap == np.inf
