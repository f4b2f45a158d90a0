"""The geometric median, on the cases that stop Weiszfeld's iteration."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import subgrad as sg

rng = np.random.default_rng(0)
CLOUD, LINE = rng.standard_t(2, (2001, 3)), rng.standard_t(2, (2001, 1))
CASES = {
    "cloud": (CLOUD, None, None),
    "far away": (1e7 + CLOUD, None, None),
    "tiny": (1e-9 * CLOUD, None, None),
    "one point": (CLOUD[:1], None, CLOUD[0]),
    "identical": (np.tile([0.1, 0.7], (7, 1)), None, [0.1, 0.7]),
    "two points": (CLOUD[:2], None, None),
    "repeated": (np.round(CLOUD), None, [0, 0, 0]),
    "one dimension": (LINE, None, np.median(LINE, axis=0)),
    "collinear": (LINE * [1, 2, -3] + 5, None, np.median(LINE) * np.array([1, 2, -3]) + 5),
    "collinear, even": (LINE[1:] * [1, 2, -3], None, None),
    "heavy point": (CLOUD, np.r_[2000.0, np.ones(2000)], CLOUD[0]),
    "obtuse triangle": (np.array([[0.0, 0], [1, 0], [-1, 0.5]]), None, [0, 0]),
    "nearly 120 degrees": (np.array([[0.0, 0], [1, 0], [-1, 1.7322]]), None, None),
    "zero weights": (CLOUD, (np.arange(2001) % 3).astype(float), None),
    "flat": (CLOUD * [1, 1e-3, 1e-5], None, None),
}


@pytest.mark.parametrize("storage", [np.asarray, np.asfortranarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("name", CASES)
def test_the_median_and_its_certificate(name, storage):
    points, weights, expected = CASES[name]
    result = sg.geometric_median(storage(points), weights)
    assert result.status == sg.Status.OPTIMAL, result
    weights, offsets = np.ones(len(points)) if weights is None else weights, result.x - points
    distances = np.linalg.norm(offsets, axis=1)
    pull = (weights[distances > 0] / distances[distances > 0]) @ offsets[distances > 0]
    shortest = max(np.linalg.norm(pull) - weights[distances == 0].sum(), 0)
    assert 2 * shortest <= 1e-6 * weights.sum()
    assert np.linalg.norm(result.dual) == pytest.approx(shortest, abs=1e-10 * weights.sum())
    assert result.fun == pytest.approx(weights @ distances, rel=1e-12)
    if expected is not None:
        np.testing.assert_allclose(result.x, expected, atol=1e-12)


def test_the_brazilian_capitals():
    assert sg.geometric_median(sg.datasets.brazilian_capitals()).fun == pytest.approx(312.923295739582, abs=1e-10)
