"""Limits, interrupts, threads, forks and memory."""

import contextlib
import gc
import multiprocessing
import signal
import subprocess
import sys
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import subgrad as sg
from helpers.entry_points import ENTRIES, ROUTES


def assert_truthful(entry, result):
    optimum = entry.solve(entry.A, entry.b, tol=1e-9).fun
    assert result.fun == pytest.approx(entry.value(entry.A, entry.b, result), rel=1e-12)
    assert result.lower_bound <= optimum + 1e-8 * abs(optimum)
    assert result.keys() == sg.basis_pursuit([[1.0]], [1.0]).keys()


@pytest.mark.parametrize("limit", [0, 1, 3, 8, 20, 400])
@pytest.mark.parametrize("method", ["auto", sg.ProjectedSubgradient(sg.steps.Level()), sg.Bundle()])
@pytest.mark.parametrize("name", ROUTES)
def test_max_iter_and_history(name, method, limit):
    entry = ROUTES[name]
    result = entry.solve(entry.A, entry.b, method=method, max_iter=limit, history=True)
    assert len(result.history["value"]) == result.nit <= limit
    assert result.nit == limit or result.status != sg.Status.ITERATION_LIMIT
    assert_truthful(entry, result)


@pytest.mark.parametrize("name", ROUTES)
def test_no_time_at_all(name):
    entry = ROUTES[name]
    result = entry.solve(entry.A, entry.b, time_limit=0)
    assert (result.status, result.nit) == (sg.Status.TIME_LIMIT, 0)
    assert_truthful(entry, result)


@pytest.mark.parametrize("error", [StopIteration, KeyboardInterrupt])
@pytest.mark.parametrize("name", ROUTES)
def test_a_callback_ends_the_run(name, error):
    entry, seen = ROUTES[name], []

    def callback(state):
        seen.append(state)
        if state.nit == 2:
            raise error

    try:
        result = entry.solve(entry.A, entry.b, callback=callback)
    except KeyboardInterrupt as interrupt:
        result = interrupt.result
    assert (result.status, [state.nit for state in seen]) == (sg.Status.STOPPED, [1, 2])
    for state in (*seen, result):
        assert_truthful(entry, state)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_a_signal_reaches_a_compiled_loop():
    f, method = sg.objectives.L1(), sg.ProjectedSubgradient(sg.steps.Scheduled(0.3))
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    try:
        with pytest.raises(KeyboardInterrupt) as interrupt:
            sg.minimize(f, [1.0], method=method, tol=0, max_iter=10**15)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert interrupt.value.result.fun == pytest.approx(0.1)


def threaded_bits(name):
    """A solve large enough for two threads."""
    entry, rng = ROUTES[name], np.random.default_rng(0)
    A, b = rng.standard_normal((20_000, 15)), rng.choice(entry.b, 20_000)
    if name == "basis_pursuit":
        A, b, _ = sg.datasets.sparse_recovery(300, 1000, 30)
    elif name == "lagrangian_bound":
        A, b = rng.random((8000, 40)), rng.random(8000)
    result = entry.solve(A, b, threads=2, max_iter=150)
    return result.x.tobytes(), result.fun, result.lower_bound


@pytest.mark.parametrize("name", ROUTES)
def test_solves_in_python_threads_give_the_same_bits(name):
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(threaded_bits, [name] * 3)) == {threaded_bits(name)}


def send_values(pipe):
    pipe.send([threaded_bits(name)[1] for name in ROUTES])


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forked_child_does_not_hang():
    expected, context = [threaded_bits(name)[1] for name in ROUTES], multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=send_values, args=(theirs,), daemon=True)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child.start()
    assert ours.poll(300)
    assert ours.recv() == pytest.approx(expected, rel=1e-3)


def test_ten_thousand_solves_leak_nothing():
    def fail(state):
        raise ArithmeticError

    def solve(rounds):
        for k in range(rounds):
            options = {"callback": fail} if k % 4 == 0 else {"time_limit": 0} if k % 4 == 1 else {"max_iter": 1}
            for entry in ENTRIES.values():
                with contextlib.suppress(ValueError, ArithmeticError):
                    entry.solve(entry.A, entry.b[: 3 if k % 4 == 2 else None], **options if k % 100 else {})
        gc.collect()
        return sys.getallocatedblocks()

    before = solve(101)
    # A leak of one object in every fifth solve would show. SciPy's caches account for a few hundred.
    assert solve(1000) - before < 2000


def test_a_run_frees_its_arrays():
    A, b, _ = sg.datasets.sparse_recovery(2000, 20_000, 50, per_column=8)
    sg.basis_pursuit(A, b)
    tracemalloc.start()
    sg.basis_pursuit(A, b)
    gc.collect()
    left = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert left < 8 * A.shape[1]


def test_an_impossible_allocation_raises_memory_error():
    with pytest.raises(MemoryError):
        sg.minimize(sg.objectives.L1(), np.ones(4), method=sg.Bundle(10**8))
    with pytest.raises(MemoryError):
        sg.least_absolute_deviations(sparse.coo_array(([1.0], ([0], [0])), shape=(1, 2**46)), [1.0])


@pytest.mark.skipif(sys.platform != "linux", reason="needs lazily mapped zeros")
def test_offsets_beyond_32_bits():
    code = """if True:
        import mmap, numpy as np, subgrad as sg
        flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | 0x4000  # no swap is reserved
        A = np.frombuffer(mmap.mmap(-1, 5 * 2**33, flags)).reshape(5, 2**30)[:, :1]
        A[:] = 1
        print(sg.least_absolute_deviations(A, [1, 2, 3, 9, 9]).x[0].round(4))
    """
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "3.0\n"
