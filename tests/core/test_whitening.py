"""The quick decomposition of many long slopes, against NumPy's SVD."""

import numpy as np
import pytest

from subgrad._core.solvers.whitening import Whitening, principal_axes


def slopes_with(sizes, count=260, n=400):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.standard_normal((size, len(sizes))))[0] for size in (count, n))
    return (left * sizes) @ right.T


@pytest.mark.parametrize("digits", [1, 6, 12])
@pytest.mark.parametrize("rank", [3, 130, 260])
def test_every_direction_above_rounding_is_found(rank, digits):
    slopes = slopes_with(sizes := np.logspace(0, -digits, rank))
    found, axes = principal_axes(slopes)
    np.testing.assert_allclose(np.sort(found)[::-1], sizes, rtol=1e-3)
    np.testing.assert_allclose(axes @ axes.T, np.eye(rank), atol=1e-3)
    assert np.linalg.cond(slopes @ axes.T / found) < 1.01


def test_whitened_slopes_are_orthonormal():
    slopes = slopes_with(np.logspace(0, -10, 260))
    images = Whitening(slopes, np.inf).images(slopes)
    np.testing.assert_allclose(images @ images.T, np.eye(260), atol=1e-3)
