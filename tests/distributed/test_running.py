"""What a run on Dask survives, and what it leaves behind."""

import _thread
import gc
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from distributed import Event

import subgrad as sg
from helpers.fits import verify
from helpers.waiting import eventually
from subgrad._core.run.budget import Budget
from subgrad._stages.tall import kinks


def regression(m=20_000):
    rng = da.random.default_rng(0)
    A = rng.standard_normal((m, 5), chunks=(m // 4, 5))
    return A, A.sum(axis=1) + rng.standard_t(2, m, chunks=m // 4)


def test_lost_worker_changes_nothing(own_client, little_memory):
    client = own_client
    A, b = regression()
    expected, lost = sg.least_absolute_deviations(A, b), []

    def kill(result):
        if result.nit == 3 and not lost:
            address, keys = max(client.has_what().items(), key=lambda item: len(item[1]))
            lost.extend(keys)
            os.kill(client.run(os.getpid, workers=[address])[address], 9)

    result = sg.least_absolute_deviations(A, b, callback=kill)
    assert lost
    assert (result.nit, result.fun, result.lower_bound) == (expected.nit, expected.fun, expected.lower_bound)
    verify("lad", result, A.compute(), b.compute())


def test_workers_are_left_empty_and_dual_needs_no_cluster(client):
    gc.collect()
    A, b = regression()
    result = sg.least_absolute_deviations(A, b)
    eventually(lambda: not any(client.has_what().values()))
    assert result.dual.chunks == b.chunks
    assert (b @ result.dual).compute(scheduler="sync") == pytest.approx(result.lower_bound)


def test_persisted_blocks_are_neither_moved_nor_copied(client):
    gc.collect()
    A, b = client.persist(regression(400_000))
    eventually(lambda: all(future.done() for future in client.futures_of([A, b])))
    seen, before = [], client.who_has(client.futures_of(A))

    def look(_):
        sizes = client.nbytes(summary=False)
        held = sum(sizes.get(key, 0) for keys in client.has_what().values() for key in keys)
        seen.append((client.who_has(client.futures_of(A)), held))

    assert sg.least_absolute_deviations(A, b, callback=look).success
    assert all(places == before for places, _ in seen)
    assert seen[1][1] < A.nbytes + 5 * b.nbytes


@pytest.fixture(params=["cluster", "local"])
def stalled(request, monkeypatch):
    """The rounds after the first hang until the test ends. The event says that one has begun to."""
    client = request.getfixturevalue("client") if request.param == "cluster" else None
    started, released = (Event(client=client) if client else threading.Event() for _ in range(2))
    original = kinks._ramps

    def sums(block, x, width):
        if x.any():
            started.set()
            if not released.wait(30):
                raise AssertionError("the run waited for its round")
        return original(block, x, width)

    monkeypatch.setattr(kinks, "_ramps", sums)
    yield started
    try:
        assert started.is_set()
        if client:
            eventually(lambda: not any(client.processing().values()))
    finally:
        released.set()


def test_time_limit_ends_a_round(stalled, monkeypatch):
    budget = Budget()
    monkeypatch.setattr("subgrad._run.run.Budget", lambda threads: budget)
    threading.Thread(target=lambda: stalled.wait(30) and budget.limit(0)).start()
    result = sg.least_absolute_deviations(*regression(), time_limit=1e6)
    assert result.status == sg.Status.TIME_LIMIT
    assert np.isfinite(result.fun)


def test_interrupt_ends_a_round(stalled):
    threading.Thread(target=lambda: stalled.wait(30) and _thread.interrupt_main()).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        sg.least_absolute_deviations(*regression())
    assert caught.value.result.status == sg.Status.STOPPED
    assert np.isfinite(caught.value.result.fun)


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_DATA")
@pytest.mark.skipif("libasan" in os.environ.get("LD_PRELOAD", ""), reason="the sanitizer's own memory exceeds the cap")
def test_data_several_times_the_memory_cap():
    command = [sys.executable, "-m", "problems.cluster"]
    output = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=600)
    assert output.returncode == 0, output.stderr
    report = json.loads(output.stdout)
    assert report["status"] == "OPTIMAL"
    assert report["data MB"] > 3 * report["cap MB"]
    assert report["recomputed gap"] <= 1e-6
    assert report["largest slope"] <= 1e-6


READERS = {
    "least_absolute_deviations": sg.least_absolute_deviations,
    "quantile_regression": sg.quantile_regression,
    "hinge_classification": lambda A, b, **options: sg.hinge_classification(A, b > 0, alpha=0.1, **options),
    "minimax": sg.minimax,
    "chebyshev_fit": sg.chebyshev_fit,
    "geometric_median": lambda A, b, **options: sg.geometric_median(points=A, **options),
    "basis_pursuit": sg.basis_pursuit,
}


@pytest.mark.parametrize("name", READERS)
def test_time_limit_ends_the_reading(name):
    (A, b), released = regression(400), threading.Event()

    def slow(block):
        assert released.wait(10), "the call waited for its data"
        return block

    try:
        result = READERS[name](A.map_blocks(slow, meta=A._meta), b, x0=np.ones(5), time_limit=0.1)
    finally:
        released.set()
    assert (result.status, result.x.tolist(), result.gap) == (sg.Status.TIME_LIMIT, [1] * 5, np.inf)
    assert result.keys() == sg.basis_pursuit([[1.0]], [1.0]).keys()
    assert sg.chebyshev_fit(A, b).success  # the deadline is gone
