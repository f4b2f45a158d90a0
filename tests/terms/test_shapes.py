"""Each shape of problem is proven, and keeps the promises of the common options."""

import functools
import pickle
import signal
import time

import numpy as np
import pytest
from scipy import sparse

import subgrad as sg
from helpers.shapes import SHAPES

pytestmark = pytest.mark.parametrize("name", SHAPES)


@functools.cache
def solved(name):
    problem = SHAPES[name](1.0)
    return problem, problem.solve()


def assert_truthful(name, result):
    problem, final = solved(name)
    assert result.keys() == final.keys()
    assert result.fun == pytest.approx(problem.value(result.x), rel=1e-9)
    assert result.maxcv == pytest.approx(problem.violation(result.x), abs=1e-9)
    if result.maxcv < 1e-9:
        assert result.lower_bound <= result.fun
    assert result.lower_bound <= final.fun + 1e-6 * abs(final.fun)
    assert result.maxcv < 1e-4 or result.gap == np.inf
    assert result.fun - final.fun <= (result.gap + 1e-9) * max(abs(result.fun), abs(result.lower_bound))
    assert [y.shape for y in result.term_duals] == [y.shape for y in final.term_duals]


def contents(problem):
    """The bytes of the arrays that the caller handed over."""
    data = [item for part in problem.summands + problem.limits for item in (part.A, part.b)]
    stored = [array for item in data if sparse.issparse(item) for array in (item.data, item.indices, item.indptr)]
    return [array.tobytes() for array in data + stored if isinstance(array, np.ndarray)]


def test_it_is_proven_in_few_iterations(name):
    problem, result = solved(name)
    problem.assert_proven(result)
    assert result.nit < 10_000


def test_the_data_and_the_start_are_unchanged_and_watching_changes_nothing(name, capsys):
    problem, plain = solved(name)
    x0 = np.zeros(len(plain.x))
    result = problem.solve(x0, history=True, progress=True)
    assert contents(problem) == contents(SHAPES[name](1.0))
    assert not x0.any()
    np.testing.assert_array_equal(result.x, plain.x)
    assert {key: len(column) for key, column in result.history.items()} == dict.fromkeys(
        ("value", "bound", "violation", "step", "time"), plain.nit
    )
    assert result.history["bound"].max() <= result.fun * (1 + 1e-6)
    assert (np.diff(result.history["time"]) >= 0).all()
    assert f"iteration {plain.nit} " in capsys.readouterr().err


def test_max_iter(name):
    problem, final = solved(name)
    for limit in (0, 1, final.nit // 2, final.nit - 1):
        result = problem.solve(max_iter=limit, history=True)
        assert result.status in (sg.Status.ITERATION_LIMIT, sg.Status.OPTIMAL)
        assert len(result.history["value"]) == result.nit <= limit
        assert result.nit == limit or result.success
        assert_truthful(name, result)


def test_no_time_at_all(name):
    result = solved(name)[0].solve(time_limit=0)
    assert (result.status, result.nit) == (sg.Status.TIME_LIMIT, 0)
    assert_truthful(name, result)


def test_a_time_limit_ends_a_run_that_has_no_other_limit(name):
    problem, final = solved(name)
    result = problem.solve(time_limit=final.elapsed / 2, tol=0, max_iter=10**12)
    assert result.status not in (sg.Status.ITERATION_LIMIT, sg.Status.NONFINITE)
    assert_truthful(name, result)


@pytest.mark.parametrize("error", [StopIteration, KeyboardInterrupt])
def test_a_callback_ends_the_run_and_a_result_resumes_it(name, error):
    (problem, final), seen = solved(name), []
    last = min(final.nit // 2, 30) if error is StopIteration else 2

    def callback(state):
        seen.append(state)
        if state.nit == last:
            raise error

    try:
        result = problem.solve(callback=callback)
    except KeyboardInterrupt as interrupt:
        result = interrupt.result
    assert (result.status, [state.nit for state in seen]) == (sg.Status.STOPPED, list(range(1, last + 1)))
    for state in (*seen, result):
        assert_truthful(name, state)
    if error is StopIteration:
        problem.assert_proven(problem.solve(result))


def test_a_callback_that_only_watches_changes_nothing(name):
    problem, counts = solved(name)[0], []
    watched = problem.solve(tol=1e-3, callback=lambda state: counts.append(state.nit))
    assert counts == list(range(1, watched.nit + 1))
    np.testing.assert_array_equal(watched.x, problem.solve(tol=1e-3).x)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_ctrl_c_leaves_a_result(name):
    """The first callback sets the timer, so that the signal arrives at an arbitrary place inside the run."""
    problem = solved(name)[0]

    def callback(state):
        if state.nit == 1:
            signal.setitimer(signal.ITIMER_REAL, 0.003)
        elif state.nit == 6:
            time.sleep(10)  # a fast machine must not finish first

    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as interrupt:
            problem.solve(callback=callback)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert interrupt.value.result.status == sg.Status.STOPPED
    assert_truthful(name, interrupt.value.result)


def test_a_solution_is_proven_again_at_once(name):
    problem, first = solved(name)
    kept = pickle.dumps(first)
    again = problem.solve(first)
    problem.assert_proven(again)
    assert again.nit <= first.nit // 4
    assert pickle.dumps(first) == kept


def test_the_answer_is_no_worse_than_a_feasible_start(name):
    problem, first = solved(name)
    for options in ({"tol": 1e-2}, {"max_iter": 3}):
        assert problem.solve(first.x, **options).fun <= first.fun * (1 + 1e-12) or first.maxcv > 1e-12


def test_a_warm_sweep_does_less_work(name):
    result, warm, cold = solved(name)[1], 0, 0
    for penalty in (0.97, 0.94, 0.91):
        problem = SHAPES[name](penalty)
        problem.assert_proven(result := problem.solve(result))
        warm, cold = warm + result.nit, cold + problem.solve().nit
    assert warm < cold
