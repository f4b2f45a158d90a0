"""Wild values and offsets, in blocks."""

import dask
import numpy as np
import pytest

import subgrad as sg
from helpers import extremes, fits


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.usefixtures("little_memory")
def test_wild_values(seed, split):
    case, twin = extremes.wild_pair(seed, 2000)
    result = case.solve(split)
    fits.verify(case.kind, result, case.A, case.b, **case.options)
    np.testing.assert_allclose(twin.A @ result.x, twin.A @ twin.solve(tol=1e-10).x, atol=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_offsets(seed, split):
    case, twin, size = extremes.offset_pair(seed, 500)
    result = case.solve(split)
    assert result.status == sg.Status.OPTIMAL
    assert result.lower_bound == pytest.approx(size * twin.solve().fun, rel=2e-6)


def test_frames_reach_the_workers(shared_client, split):
    X = extremes.on_grid(np.random.default_rng(0).standard_normal((400, 3)))
    y, X = np.r_[extremes.TAME, X[1:].sum(axis=1)], X[:, :2]
    with dask.config.set(scheduler=shared_client):
        result = sg.quantile_regression(split(X + 1.7e9), np.r_[1e300, y[1:] + 1.7e9])
        assert abs(np.asarray(result.dual) @ X).max() < 1e-12
    assert result.status == sg.Status.OPTIMAL
    np.testing.assert_allclose(result.x, sg.quantile_regression(X, y).x, atol=1e-9)


def test_wild_points(split):
    points = np.random.default_rng(0).standard_normal((200, 3))
    result = sg.geometric_median(split(np.vstack([np.full((20, 3), 1e300), points])))
    assert result.status == sg.Status.OPTIMAL
    np.testing.assert_allclose(result.x, extremes.median_of(points, np.full(3, 20 / np.sqrt(3))).x, atol=1e-6)
