"""Containers that are accepted, and refusals that name the cause."""

import numpy as np
import pandas as pd
import pylops
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

import subgrad as sg

A = np.random.default_rng(0).integers(-4, 5, (12, 30)).astype(float)
X = 3.0 * np.eye(30)[4] - np.eye(30)[20]
B = A @ X


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


CONTAINERS = [np.ndarray.tolist, pd.DataFrame, read_only, pylops.MatrixMult, lambda a: np.repeat(a, 2, axis=1)[:, ::2]]
CONTAINERS += [lambda a, dtype=dtype: a.astype(dtype) for dtype in ("i1", "f2", "f4", ">f8")]
CONTAINERS += [getattr(sparse, f"{name}_array") for name in ("csr", "csc", "coo", "bsr", "lil", "dok", "dia")]


@pytest.mark.parametrize("container", CONTAINERS)
def test_containers(container):
    np.testing.assert_allclose(sg.basis_pursuit(container(A), read_only(B)[:, None]).x, X, atol=1e-10)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"A": np.where(A == 4, np.nan, A)}, ValueError, "A must be finite, but has NaN"),
        ({"A": sparse.csr_array(np.where(A == 4, np.inf, A))}, ValueError, "A must be finite, but has inf"),
        ({"A": A[0]}, ValueError, "A must be two-dimensional"),
        ({"A": A[:, :0]}, ValueError, "A is empty"),
        ({"A": "text"}, TypeError, "A must hold numbers"),
        ({"A": LinearOperator(A.shape, A.dot)}, TypeError, "needs rmatvec"),
        ({"A": LinearOperator(A.shape, A.dot, lambda y: 2 * A.T @ y)}, ValueError, "not the adjoint"),
        ({"b": B[1:]}, ValueError, "b must have length 12"),
        ({"b": np.ma.masked_less(B, 0)}, ValueError, "b has masked values"),
        ({"b": 1j * B, "nonnegative": True}, ValueError, "needs real"),
        ({"sigma": -1}, ValueError, "sigma must lie in"),
        ({"weights": -np.ones(30)}, ValueError, "weights must not be negative"),
        ({"x0": [1.0]}, ValueError, "x0 must have length 30"),
        ({"method": "fast"}, ValueError, "method must be 'auto'"),
        ({"method": sg.InfeasiblePoint}, TypeError, "not the class"),
        ({"tol": np.nan}, ValueError, "tol must lie in"),
        ({"threads": 0}, ValueError, "threads must be at least 1"),
        ({"maxiter": 5}, TypeError, "maxiter"),
    ],
)
def test_refusals(change, error, message):
    with pytest.raises(error, match=message):
        sg.basis_pursuit(**{"A": A, "b": B} | change)
