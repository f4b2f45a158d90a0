"""Entries at a kink or a bound come back exactly there, and no others do."""

import cvxpy as cp
import numpy as np
import pytest

import subgrad as sg
from subgrad import objectives as ob

N = 24
LABELS, x = np.arange(N) % 8, cp.Variable(N)
GROUPS = sum(cp.norm2(x[g::8]) for g in range(8))
WINDOWS = [list(range(first, first + 6)) for first in range(0, N - 3, 3)]
ANCHOR = np.linspace(-0.03, 0.07, N)

# Each has a penalty, its twin, the kink, a set and the set's twin.
CASES = {
    "lasso": (ob.L1(), cp.norm1(x), 0, None, []),
    "elastic net": (ob.L1() + ob.LeastSquares(None, np.zeros(N)), cp.norm1(x) + cp.sum_squares(x) / 2, 0, None, []),
    "lasso around a point": (ob.AbsoluteDeviations(None, ANCHOR), cp.norm1(x - ANCHOR), ANCHOR, None, []),
    "fused lasso": (ob.L1() + 0.2 * ob.Differences(), cp.norm1(x) + 0.2 * cp.tv(x), 0, None, []),
    "group lasso": (2 * ob.GroupL2(LABELS), 2 * GROUPS, 0, None, []),
    "sparse group lasso": (ob.GroupL2(LABELS) + 0.5 * ob.L1(), GROUPS + 0.5 * cp.norm1(x), 0, None, []),
    "overlapping groups": (1.5 * ob.GroupL2(WINDOWS), 1.5 * sum(cp.norm2(x[group]) for group in WINDOWS), 0, None, []),
    "lasso in a box": (ob.L1(), cp.norm1(x), 0, sg.sets.Box(-1, 1), [cp.abs(x) <= 1]),
    "group lasso in a box": (2 * ob.GroupL2(LABELS), 2 * GROUPS, 0, sg.sets.Box(-1, 1), [cp.abs(x) <= 1]),
    "lasso in a ball": (ob.L1(), cp.norm1(x), 0, sg.sets.Ball(1), [cp.norm2(x) <= 1]),
    "nonnegative": (0.1 * ob.L2(), 0.1 * cp.norm2(x), 0, sg.sets.NonNegative(), [x >= 0]),
    "simplex": (0.1 * ob.L2(), 0.1 * cp.norm2(x), 0, sg.sets.Simplex(), [x >= 0, cp.sum(x) == 1]),
    "l1 ball": (0.1 * ob.L2(), 0.1 * cp.norm2(x), 0, sg.sets.L1Ball(2), [cp.norm1(x) <= 2]),
}


@pytest.mark.parametrize("loss", ["squares", "deviations"])
@pytest.mark.parametrize("m", [15, 80])
@pytest.mark.parametrize("name", CASES)
def test_the_zeros_are_those_of_clarabel(name, m, loss):
    rng, (penalty, twin, kink, region, limits) = np.random.default_rng(m), CASES[name]
    A = rng.standard_normal((m, N)) / np.sqrt(m)
    b = A[:, [0, 1, 8, 9]] @ [3, -2, 2, 2.5] + 0.05 * rng.standard_normal(m)
    f, fit = (2 * ob.LeastSquares(A, b), cp.sum_squares(A @ x - b))
    if loss == "deviations":
        f, fit = 3 / np.sqrt(m) * ob.AbsoluteDeviations(A, b), 3 / np.sqrt(m) * cp.norm1(A @ x - b)
    optimum = cp.Problem(cp.Minimize(fit + twin), limits).solve(cp.CLARABEL)
    result = sg.minimize(f + penalty, feasible_set=region)
    assert (result.status, result.fun) == (sg.Status.OPTIMAL, pytest.approx(optimum, rel=2e-6))
    distances = abs(x.value - kink)
    assert (distances < 1e-7).any()
    assert (result.x == kink)[distances < 1e-7].all()
    assert (result.x != kink)[distances > 1e-2].all()


def test_bounds_come_back_to_the_bit():
    rng = np.random.default_rng(0)
    A, lower, upper = rng.standard_normal((60, N)), -rng.random(N) / 7, rng.random(N) / 3
    for loss in (ob.LeastSquares, ob.AbsoluteDeviations, ob.Huber):
        result = sg.minimize(loss(A, A @ np.tile([5, -5], N // 2)), feasible_set=sg.sets.Box(lower, upper))
        is_near = np.minimum(result.x - lower, upper - result.x) < 1e-5
        assert is_near.sum() > N / 2
        assert ((result.x == lower) | (result.x == upper))[is_near].all()


def test_a_penalty_above_the_largest_correlation_gives_zero():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((20, 50)), rng.standard_normal(20)
    result = sg.minimize(ob.LeastSquares(A, b) + 1.01 * abs(A.T @ b).max() * ob.L1(), np.ones(50))
    assert (result.status, np.count_nonzero(result.x)) == (sg.Status.OPTIMAL, 0)
