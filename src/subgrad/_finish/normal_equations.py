"""Dense solves with B Bᵀ, in pieces short enough for the limits and Ctrl-C to hold."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas, lapack

from subgrad._core.linalg.gram import add_outer_products
from subgrad._core.run.budget import Budget
from subgrad._types import Array, Indices, Vector

_FLOPS_PER_PIECE = 2e9
WORK_PER_FLOP = 0.025
WORK_PER_SPARSE_PRODUCT = 1.0


def _add_light_columns(factor: Any, weights: Vector, gram: Array, budget: Budget) -> Indices:
    """Add the columns with so few entries that BLAS would be slower, and return the others."""
    m, work = len(gram), WORK_PER_SPARSE_PRODUCT * np.diff(factor.indptr).astype(np.float64) ** 2
    is_heavy = work > WORK_PER_FLOP * m * m + m
    light = np.flatnonzero(~is_heavy)
    pieces = int(work[light].sum() / (WORK_PER_FLOP * _FLOPS_PER_PIECE)) + 1
    for columns in np.array_split(light, pieces) if pieces > 1 else [light]:
        budget.charge(work[columns].sum())
        add_outer_products(factor.data, factor.indptr, factor.indices, columns, weights, gram)
    return np.flatnonzero(is_heavy)


def outer_gram(factor: Any, budget: Budget, roots: Vector | None = None) -> Array:
    """The lower triangle of F Fᵀ for F = factor · diag(roots), in Fortran order."""
    m, n = factor.shape
    gram, chunk = np.zeros((m, m), order="F"), max(16, int(_FLOPS_PER_PIECE / m**2))
    if sparse.issparse(factor):
        factor, roots = factor.tocsc(), np.ones(n) if roots is None else roots
        factor = factor if factor.has_canonical_format else factor.tocoo().tocsc()
        heavy = _add_light_columns(factor, roots * roots, gram, budget)
        if not len(heavy):
            return gram
        factor, roots = factor[:, heavy], roots[heavy]
    elif m <= 100:
        # OpenBLAS does pieces this small on one thread. Its pool, once woken, spins against the passes that follow.
        chunk = 400_000 // (m * (m + 1))
    for first in range(0, factor.shape[1], chunk):
        part = factor[:, first : first + chunk]
        part = part.toarray() if sparse.issparse(part) else part
        part = part if roots is None else part * roots[first : first + chunk]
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
