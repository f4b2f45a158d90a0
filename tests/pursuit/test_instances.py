"""Published and planted instances, with default options."""

import numpy as np
import pytest
from scipy import io, sparse

import subgrad as sg
from helpers.pursuit import verify


@pytest.mark.parametrize(
    ("name", "optimum"), [("lp_afiro", 1774.796), ("lp_25fv47", 30458.842536), ("lp_ken_13", 847804)]
)
def test_netlib(data, name, optimum):
    A, b = io.mmread(data("matrices", name + ".mtx")), io.mmread(data("matrices", name + "_b.mtx"))
    result = sg.basis_pursuit(A, b)
    verify(result, A, b.ravel())
    assert result.fun == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("name", ["illc1850", "well1850", "young1c"])
@pytest.mark.parametrize("nonzeros", [10, 100])
def test_planted_solutions_on_real_matrices(data, name, nonzeros):
    A, rng = sparse.csr_array(io.mmread(data("matrices", name + ".mtx")).T), np.random.default_rng(nonzeros)
    A = A[:300] if name == "young1c" else A
    x = np.zeros(A.shape[1])
    x[rng.choice(len(x), nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    result = sg.basis_pursuit(A, A @ x)
    verify(result, A, A @ x)
    assert result.fun <= np.abs(x).sum() * (1 + 1e-6)


@pytest.mark.parametrize(
    "make",
    [
        sg.datasets.four_dictionaries,
        lambda: sg.datasets.partial_dct(2**16, 2**18, 4000),
        lambda: sg.datasets.sparse_recovery(5000, 20_000, 1000, per_column=8, seed=7),
        lambda: sg.datasets.sparse_recovery(256, 1024, 50, seed=7),
    ],
)
def test_exact_recovery(make):
    A, b, x = make()
    result = sg.basis_pursuit(A, b)
    verify(result, A, b)
    np.testing.assert_allclose(result.x, x, atol=1e-9)
    assert np.array_equal(result.x != 0, x != 0)


def test_past_the_recovery_limit():
    A, b, x = sg.datasets.sparse_recovery(128, 1500, 70)
    result = sg.basis_pursuit(A, b)
    verify(result, A, b)
    assert np.count_nonzero(result.x) <= len(b)  # a vertex
    assert result.fun < np.abs(x).sum()


@pytest.mark.parametrize("kind", ["sparse", "dense", "operator", "complex"])
def test_noisy_measurements(kind):
    rng = np.random.default_rng(0)
    if kind == "operator":
        A, b, x = sg.datasets.partial_dct(1000, 4096, 50)
    else:
        A, b, x = sg.datasets.sparse_recovery(400, 1600, 20, per_column=8 if kind == "sparse" else None)
    noise = 1e-3 * rng.standard_normal(len(b)) * (np.exp(6j * rng.random(len(b))) if kind == "complex" else 1)
    result = sg.basis_pursuit(A, b + noise, sigma=np.linalg.norm(noise))
    verify(result, A, b + noise, np.linalg.norm(noise))
    assert np.linalg.norm(result.x - x) < 0.05 * np.linalg.norm(x)
