"""A result is a start for the function that returned it."""

import numpy as np
import pytest
from scipy.optimize import OptimizeResult

import subgrad as sg
from helpers.entry_points import COSTS, ENTRIES, TALL, TARGETS, WIDE

DEVIATIONS = sg.objectives.AbsoluteDeviations(TALL, TARGETS)


def oracle(u):
    value, slope = DEVIATIONS(u)
    return -value, -slope


def entry_point(entry):
    return lambda x0, **options: entry.solve(entry.A, entry.b, x0=x0, **options)


def or_zeros(x0):
    return np.zeros(5) if x0 is None else x0


SOLVES = {name: entry_point(entry) for name, entry in ENTRIES.items()} | {
    "lagrangian_dual": lambda x0, **options: sg.lagrangian_dual(oracle, or_zeros(x0), nonnegative=False, **options),
    "minimize": lambda x0, **options: sg.minimize(DEVIATIONS, x0, **options),
    "minimize, a callable": lambda x0, **options: sg.minimize(lambda x: DEVIATIONS(x), or_zeros(x0), **options),
    "minimax over a set": lambda x0, **options: sg.minimax(
        TALL, TARGETS, feasible_set=sg.sets.Ball(), x0=x0, **options
    ),
    "complex basis_pursuit": lambda x0, **options: sg.basis_pursuit(
        WIDE + 1j * WIDE[::-1], TARGETS[:12], x0=x0, **options
    ),
    "scipy_method": lambda x0, **options: sg.scipy_method(
        lambda x: DEVIATIONS(x)[0], or_zeros(x0), jac=lambda x: DEVIATIONS(x)[1], **options
    ),
}


@pytest.mark.parametrize("name", SOLVES)
def test_a_result_carries_its_answer_into_the_next_run(name):
    solve = SOLVES[name]
    first = solve(None)
    kept = first.x.copy()
    assert solve(first, max_iter=0).fun == pytest.approx(first.fun, rel=1e-6)
    again = solve(first)
    assert again.success
    assert again.fun == pytest.approx(first.fun, rel=2e-6)
    np.testing.assert_array_equal(first.x, kept)


@pytest.mark.parametrize("name", SOLVES)
def test_a_run_that_was_cut_short_goes_on(name):
    solve = SOLVES[name]
    resumed = solve(solve(None, max_iter=2))
    assert resumed.success
    assert resumed.fun == pytest.approx(solve(None).fun, rel=2e-6)


@pytest.mark.parametrize("name", SOLVES)
def test_a_result_from_scipy_is_its_point(name):
    solve = SOLVES[name]
    x = solve(None, max_iter=3).x
    np.testing.assert_array_equal(solve(OptimizeResult(x=x), max_iter=2).x, solve(x, max_iter=2).x)


@pytest.mark.parametrize(
    "name", [name for name in SOLVES if name not in ("lagrangian_dual", "scipy_method", "minimize, a callable")]
)
def test_a_result_of_another_size_is_refused(name):
    with pytest.raises(ValueError, match="x0"):
        SOLVES[name](sg.basis_pursuit([[1.0, 2.0]], [4.0]))


def test_the_multipliers_of_a_result_start_a_bound():
    def bound(**options):
        return sg.lagrangian_bound(COSTS, WIDE, np.abs(TARGETS[:12]), finish=False, **options)

    first = bound()
    assert bound(u0=first, max_iter=1).lower_bound == bound(u0=first.dual, max_iter=1).lower_bound
    assert bound(u0=first, max_iter=1).lower_bound > bound(max_iter=1).lower_bound


@pytest.mark.parametrize("argument", ["x0", "u0"])
def test_an_infeasible_result_does_no_harm(argument):
    infeasible = sg.lagrangian_bound([1.0, 2.0], [[1.0, 1.0]], lb=3)
    assert infeasible.status == sg.Status.INFEASIBLE
    assert sg.lagrangian_bound([1.0, 2.0], [[1.0, 1.0]], lb=1.5, **{argument: infeasible}).fun == pytest.approx(2)
