"""Degenerate, infeasible and badly scaled problems."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import subgrad as sg
from helpers.pursuit import awkward_instance, reference_optimum, verify, verify_infeasible

STORAGES = np.asarray, sparse.csr_array, np.asfortranarray, aslinearoperator


@pytest.mark.parametrize("seed", range(240))
def test_random_problems_agree_with_clarabel(seed):
    A, b, options = awkward_instance(seed)
    optimum, result = reference_optimum(A, b, **options), sg.basis_pursuit(STORAGES[seed % 4](A), b, **options)
    if result.status == sg.Status.INFEASIBLE:
        verify_infeasible(result, A, b, options.get("sigma", 0), options.get("nonnegative", False))
        assert optimum in (None, np.inf)
    else:
        verify(result, A, b, **options)
        assert optimum is None or result.fun == pytest.approx(optimum, rel=1.1e-6, abs=1e-7)


@pytest.mark.parametrize("storage", STORAGES)
def test_dependent_and_zero_lines(storage):
    A, _, x = sg.datasets.sparse_recovery(60, 150, 6)
    A = np.vstack([A, A[:10] - A[10:20], np.zeros((2, 150))])
    A[:, np.flatnonzero(x == 0)[:5]] = 0
    b = A @ x
    result = sg.basis_pursuit(storage(A), b)
    verify(result, A, b)
    np.testing.assert_allclose(result.x, x, atol=1e-9)
    for row in (0, -1):
        shifted = b + 1e-3 * np.eye(len(b))[row]
        verify_infeasible(sg.basis_pursuit(storage(A), shifted), A, shifted)
        verify(sg.basis_pursuit(storage(A), shifted, sigma=2e-3), A, shifted, 2e-3)


@pytest.mark.parametrize("method", ["auto", sg.InfeasiblePoint(sg.steps.Polyak(0.0))])
def test_more_rows_than_columns(method):
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((300, 40)), rng.standard_normal(40)
    np.testing.assert_allclose(sg.basis_pursuit(A, A @ x, method=method).x, x, atol=1e-8)
    noisy = A @ x + rng.standard_normal(300)
    verify_infeasible(sg.basis_pursuit(A, noisy, method=method), A, noisy)


def test_an_inconsistency_within_tol_is_accepted():
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((300, 40)), rng.standard_normal(40)
    b = (A @ x).astype(np.float32).astype(float)
    verify(sg.basis_pursuit(A, b), A, b)


@pytest.mark.parametrize(("b", "sigma"), [([0.0, 0.0], 0.0), ([3.0, 4.0], 5.0)])
def test_zero_is_the_answer_when_it_is_feasible(b, sigma):
    result = sg.basis_pursuit([[1, 2, 3], [4, 5, 6]], b, sigma=sigma, x0=[1, 1, 1])
    assert (result.status, result.fun, result.gap, result.x.tolist()) == (sg.Status.OPTIMAL, 0, 0, [0, 0, 0])


def test_a_zero_matrix_is_infeasible():
    assert sg.basis_pursuit(np.zeros((2, 3)), [1, 0]).status == sg.Status.INFEASIBLE
    assert sg.basis_pursuit(sparse.csr_array((2, 3)), [1, 0]).status == sg.Status.INFEASIBLE


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("per_column", [None, 5])
def test_entries_over_many_orders_of_magnitude(seed, per_column):
    A, _, x = sg.datasets.sparse_recovery(50, 150, 6, per_column=per_column, seed=seed)
    A, rng = sparse.csr_array(A).toarray(), np.random.default_rng(seed)
    rows, columns = 10 ** rng.uniform(-8, 8, (50, 1)), 10 ** rng.uniform(-3, 3, 150)
    for matrix, planted in ((rows * A, x), (A * columns, x), (A, x * columns**2), (1e-150 * A, 1e100 * x)):
        verify(sg.basis_pursuit(matrix, matrix @ planted), matrix, matrix @ planted)
    np.testing.assert_allclose(sg.basis_pursuit(rows * A, (rows * A) @ x).x, sg.basis_pursuit(A, A @ x).x, atol=1e-6)
