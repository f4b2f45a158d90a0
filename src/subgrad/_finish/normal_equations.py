"""Dense solves with B Bᵀ, in pieces short enough for the limits and Ctrl-C to hold."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas, lapack

from subgrad._core.run.budget import Budget
from subgrad._types import Array, Indices, Vector

_FLOPS_PER_PIECE = 2e9
WORK_PER_FLOP = 0.025
WORK_PER_SPARSE_PRODUCT = 5.0


def outer_gram(factor: Any, budget: Budget) -> Array:
    """The lower triangle of factor · factorᵀ, in Fortran order."""
    m = factor.shape[0]
    gram, chunk = np.zeros((m, m), order="F"), max(16, int(_FLOPS_PER_PIECE / m**2))
    if m <= 100 and not sparse.issparse(factor):
        # OpenBLAS does pieces this small on one thread. Its pool, once woken, spins against the passes that follow.
        chunk = 400_000 // (m * (m + 1))
    if sparse.issparse(factor):
        factor = factor.tocsc()
        counts = np.diff(factor.indptr).astype(np.float64)
        heavy = WORK_PER_SPARSE_PRODUCT * counts**2 > WORK_PER_FLOP * m * m + m
        light, factor = factor[:, ~heavy] if heavy.any() else factor, factor[:, heavy]
        budget.charge(WORK_PER_SPARSE_PRODUCT * np.square(counts[~heavy]).sum() + m * m)
        gram = (light @ light.T).toarray(order="F")
    for first in range(0, factor.shape[1], chunk):
        part = factor[:, first : first + chunk]
        part = part.toarray() if sparse.issparse(part) else part
        budget.charge(WORK_PER_FLOP * m * part.size + part.size)
        by_columns = part.flags.f_contiguous
        gram = blas.dsyrk(1.0, part if by_columns else part.T, 1.0, gram, not by_columns, lower=1, overwrite_c=1)
    return gram


def _cholesky(matrix: Array, budget: Budget) -> bool:
    """Overwrite the lower triangle with its factor, a panel at a time. Returns whether that succeeded."""
    m = len(matrix)
    width = m if m**3 < 3 * _FLOPS_PER_PIECE else max(32, int(_FLOPS_PER_PIECE / m**2))
    for first in range(0, m, width):
        end = min(first + width, m)
        budget.charge(WORK_PER_FLOP * (end - first) * m * m / 3)
        panel = matrix[first:, first:end]
        if first:
            panel = blas.dgemm(-1.0, matrix[first:, :first], matrix[first:end, :first], 1.0, panel, trans_b=1)
        corner, failed = lapack.dpotrf(panel[: end - first], lower=1, clean=0)
        if failed:
            return False
        if end < m:
            matrix[end:, first:end] = blas.dtrsm(1.0, corner, panel[end - first :], side=1, lower=1, trans_a=1)
        matrix[first:end, first:end] = corner
    return True


class Factorization:
    """Solves with a positive semidefinite matrix, whose diagonal is raised a little so that dependent rows pass."""

    def __init__(self, matrix: Array, budget: Budget) -> None:
        diagonal = matrix.diagonal().copy()
        diagonal[diagonal <= 0] = max(diagonal.max(), 1.0)
        for lift in (1e-14, 1e-12, 1e-10, 1e-7, 1e-4):
            self._factor = matrix.copy(order="F")
            self._factor[np.diag_indices_from(matrix)] = diagonal * (1 + lift)
            if _cholesky(self._factor, budget):
                return
        raise FloatingPointError("the normal equations are not positive definite")

    def solve(self, rhs: Vector) -> Vector:
        return blas.dtrsv(self._factor, blas.dtrsv(self._factor, rhs, lower=1), lower=1, trans=1)


class OrthogonalFactorization(Factorization):
    """The factor of B Bᵀ from a QR factorization of Bᵀ, which keeps twice the digits. B needs independent rows."""

    def __init__(self, factor: Array, budget: Budget) -> None:
        m = len(factor)
        budget.charge(orthogonal_work(*factor.shape))
        lift = np.diag(1e-15 * np.abs(factor).max(axis=1))
        self._factor = np.asfortranarray(lapack.dgeqrf(np.hstack([factor, lift]).T, 64 * m)[0][:m].T)


def orthogonal_work(m: int, n: int) -> float:
    return 6 * WORK_PER_FLOP * m * m * (m + n)


def independent_rows(array: Array) -> Indices:
    lengths = np.abs(array).max(axis=1, keepdims=True)
    triangle, order = linalg.qr((array / np.where(lengths, lengths, 1.0)).T, mode="r", pivoting=True)
    pivots = np.abs(triangle.diagonal())
    return np.sort(order[: np.count_nonzero(pivots > 1e-13 * pivots[0])])
