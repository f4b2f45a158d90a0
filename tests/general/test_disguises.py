"""Neither a change of variables nor a huge constant makes a poor point a success."""

import numpy as np
import pytest
import scipy.optimize

import subgrad as sg
from helpers import disguises
from helpers.disguises import CLASSIC, DATES, deviations, least_deviations, trend
from helpers.general import minimax_optimum

SCHEDULED = sg.ProjectedSubgradient(sg.steps.Scheduled(sg.steps.Decay(1, 0.5)))


def by_scipy(A, y):
    return scipy.optimize.minimize(deviations(A, y), np.zeros(A.shape[1]), jac=True, method=sg.scipy_method)


def built_in(A, y):
    return sg.minimize(sg.objectives.AbsoluteDeviations(A, y), np.zeros(A.shape[1]), method=sg.Bundle())


def as_terms(A, y):
    return sg.minimize(sg.objectives.AbsoluteDeviations(A, y))


def as_a_dual(A, y):
    """The dual of min y·x with Aᵀx = 0 and |x| ≤ 1 is the fit."""

    def oracle(u):
        x = np.sign(A @ u - y)
        return (y - A @ u) @ x, -A.T @ x, x

    result = sg.lagrangian_dual(oracle, np.zeros(A.shape[1]), nonnegative=False)
    result.fun = -result.fun
    return result


@pytest.mark.parametrize("solve", [by_scipy, built_in, as_terms, as_a_dual])
@pytest.mark.parametrize(
    ("dates", "degree", "others"),
    [*((name, 1, others) for name in DATES for others in (0, 8)), ("years", 2, 0), ("Unix seconds, a year", 2, 2)],
)
def test_trends_in_ordinary_dates_are_solved(solve, dates, degree, others):
    A, plain, y = trend(others, *DATES[dates], degree, others)
    result = solve(A, y)
    assert (result.success, result.fun) == (True, pytest.approx(least_deviations(plain, y), rel=1e-6))


@pytest.mark.parametrize("dates", DATES)
def test_least_squares_in_dates(dates):
    A, plain, y = trend(0, *DATES[dates], others=3)
    result = sg.minimize(lambda w: (np.sum((A @ w - y) ** 2), 2 * A.T @ (A @ w - y)), np.zeros(5))
    assert (result.success, result.fun) == (True, pytest.approx(np.linalg.lstsq(plain, y)[1][0], rel=1e-6))


@pytest.mark.parametrize("dates", DATES)
def test_minimax_over_a_set_in_dates(dates):
    A, plain, y = trend(1, *DATES[dates], others=20)
    optimum, x = minimax_optimum(np.r_[plain, -plain], np.r_[-y, y])
    assert x[1:].min() > 0  # so the set leaves the optimum alone
    result = sg.minimax(np.r_[A, -A], np.r_[-y, y], feasible_set=sg.sets.Box([-np.inf] + [0] * 21))
    assert (result.success, result.fun) == (True, pytest.approx(optimum, rel=1e-6))
    assert result.lower_bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("dates", ["Unix seconds, a day", "Unix nanoseconds"])
def test_a_date_among_many_regressors(dates):
    A, plain, y = trend(0, *DATES[dates], others=110, m=300)
    result = sg.minimize(deviations(A, y), np.zeros(112))
    assert (result.success, result.fun) == (True, pytest.approx(least_deviations(plain, y), rel=1e-6))


@pytest.mark.parametrize("method", [sg.Bundle(), sg.SpaceDilation(), sg.Volume(), sg.NonMonotone(), SCHEDULED], ids=str)
def test_no_method_succeeds_at_a_wrong_value(method):
    for seed in range(1000, 1030):
        with np.errstate(over="ignore", invalid="ignore"):  # fixed steps diverge on some
            result, value, optimum, _ = disguises.affine_case(seed, method=method, max_iter=500)
        assert not result.success or value == pytest.approx(optimum, rel=1e-6)
    for seed, dates in enumerate(DATES.values()):
        A, plain, y = trend(seed, *dates)
        result = sg.minimize(sg.objectives.AbsoluteDeviations(A, y), np.zeros(2), method=method, max_iter=2000)
        assert not result.success or result.fun == pytest.approx(least_deviations(plain, y), rel=1e-6)


def test_any_condition_is_solved_while_the_function_keeps_its_digits():
    rng = np.random.default_rng(0)
    for condition in np.geomspace(1e2, 1e8, 30):
        fun, x0, optimum = disguises.known_problem(rng)
        T = disguises.affine_change(rng, len(x0), condition)
        result = sg.minimize(disguises.in_variables(fun, x0, T, 0.0), np.zeros(len(x0)))
        assert result.fun == pytest.approx(optimum, rel=1e-6)
        assert result.success or condition > 1e6


def test_equal_columns_are_no_thin_valley():
    A, _, y = trend(0, 0, 1, others=3)
    result = sg.minimize(deviations(np.c_[A, A[:, 1] + A[:, 2], A[:, 0]], y), np.zeros(7))
    assert (result.success, result.fun) == (True, pytest.approx(least_deviations(A, y), rel=1e-6))
    assert np.abs(result.x).max() < 10


@pytest.mark.parametrize("method", ["auto", sg.SpaceDilation(), sg.Volume(), SCHEDULED], ids=str)
def test_a_constant_or_a_wild_value_does_not_widen_tol(method):
    for seed in range(1000, 1040):
        result, excess, first_excess, constant = disguises.with_constant(seed, method=method, max_iter=2000)
        assert not result.success or excess <= 2e-5 * max(first_excess, 1)
        assert result.success or method != "auto" or abs(constant) > 1e9


@pytest.mark.parametrize("constant", [1e9, 1e20])
def test_a_constant_beside_a_known_floor_or_target(constant):
    A, _, y = trend(0, 0, 1)
    f, optimum = sg.objectives.AbsoluteDeviations(A, y), least_deviations(A, y)
    for method in (sg.Bundle(), sg.ProjectedSubgradient(sg.steps.Polyak(optimum + constant))):
        result = sg.minimize(f + constant, np.zeros(2), method=method)
        assert result.success == (constant == 1e9)
        assert not result.success or f(result.x)[0] == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("constant", [5.0, 1e6])
def test_a_start_that_is_already_optimal(constant):
    assert sg.minimize(lambda x: (constant + np.abs(x).sum(), np.where(x < 0, -1.0, 1.0)), np.zeros(3)).success
    fun, x0, _ = CLASSIC["Maxquad"]
    warm = sg.minimize(fun, x0).x
    assert sg.minimize(lambda x: (fun(x)[0] + constant, fun(x)[1]), warm).success


def test_a_point_that_minimizes_its_own_cut_is_optimal_beside_any_constant():
    result = sg.lagrangian_dual(lambda u: (1e20 - u[0], [-1.0]), [0.0])
    assert (result.status, result.x.tolist()) == (sg.Status.OPTIMAL, [0])
