"""Turns any accepted matrix into the core's one matrix interface."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from subgrad._core.linalg.lines import DenseLines, SparseLines
from subgrad._core.linalg.matrix import Matrix
from subgrad._core.linalg.stored import StoredMatrix
from subgrad._core.linalg.summaries import is_finite
from subgrad._core.linalg.vector import inner
from subgrad._core.run.budget import Budget
from subgrad._data.columns import is_frame
from subgrad._data.frames import CodedFrame, uncoded
from subgrad._data.operators import NonFiniteProduct as NonFiniteProduct
from subgrad._data.operators import bind_operator, check_operator, is_operator
from subgrad._data.sparse import compressed
from subgrad._data.values import is_dask, numeric_array, refuse_complex, require_finite
from subgrad._types import Array, MatrixLike, Vector

_SMALL = 1e5  # entries, which one thread checks sooner than several
# How a complex number acts on the pair (real, imaginary).
_REAL_PART, _IMAGINARY_PART = np.eye(2), np.array([[0.0, -1.0], [1.0, 0.0]])


@dataclass(frozen=True, repr=False, eq=False)
class CheckedMatrix:
    """A checked array, compressed sparse matrix or operator. It holds no state, so runs can share it."""

    source: Any
    name: str
    shape: tuple[int, int]
    is_complex: bool

    def __repr__(self) -> str:
        return f"<{self.shape[0]} × {self.shape[1]} {type(self.source).__name__}>"

    def bind(self, budget: Budget, *, paired: bool = False) -> Matrix:
        """The matrix for one run. If `paired`, it acts on complex vectors stored as (real, imaginary) pairs."""
        if is_operator(self.source):
            return bind_operator(self.source, self.name, budget, is_complex=self.is_complex, paired=paired)
        return stored(real_form(self.source) if paired else self.source, budget)

    def bind_by_rows(self, budget: Budget) -> Matrix:
        """For methods that read single rows, which a wide sparse matrix would hide in its columns."""
        return stored(self.source.tocsr(), budget) if sparse.issparse(self.source) else self.bind(budget)


class Readers:
    """The readers of matrices that higher layers store. `import subgrad` fills them in."""

    # (matrix, name, the vectors beside it, allow_complex, threads) -> the matrix and the vectors, from one computation
    dask: ClassVar[Callable[[Any, str, dict[str, Any], bool, int], tuple[CheckedMatrix, dict[str, Any]]]]


def _aligned(array: Array) -> Array:
    """A block that Dask has moved between workers may start at any address."""
    return array if array.flags.aligned else array.copy(order="K")


def stored(array: Any, budget: Budget) -> Matrix:
    """The core's view of a real array with contiguous rows or columns, or of a CSR or CSC matrix."""
    if not isinstance(array, np.ndarray):
        by_rows = array.format == "csr"
        data, starts, positions = map(_aligned, (array.data, array.indptr, array.indices))
        return StoredMatrix(SparseLines(data, starts, positions, array.shape[by_rows]), by_rows, budget)
    array = _aligned(array)
    by_rows = _has_contiguous_rows(array)
    return StoredMatrix(DenseLines(array if by_rows else array.T), by_rows, budget)


def check_matrix(value: MatrixLike, name: str, *, allow_complex: bool = False, threads: int = 1) -> CheckedMatrix:
    if type(value) is np.ndarray and _is_small_and_sound(value):
        return CheckedMatrix(value, name, value.shape, False)
    if is_dask(value):
        return Readers.dask(value, name, {}, allow_complex, threads)[0]
    if isinstance(value, CodedFrame):
        value = value.matrix
    elif is_frame(value):
        value = uncoded(value, name)
    if not (sparse.issparse(value) or is_operator(value)):
        value = numeric_array(value, name, allow_complex=allow_complex)
    shape = tuple(int(size) for size in value.shape)
    if len(shape) != 2:
        raise ValueError(f"{name} must be two-dimensional, got shape {shape}")
    if 0 in shape:
        raise ValueError(f"{name} is empty: its shape is {shape}")
    if is_operator(value):
        value, is_complex = check_operator(value, name)
        if is_complex and not allow_complex:
            refuse_complex(np.dtype(np.complex128), name)
        return CheckedMatrix(value, name, (shape[0], shape[1]), is_complex)
    value = compressed(value, name, allow_complex) if sparse.issparse(value) else _dense(value, name, threads)
    return CheckedMatrix(value, name, (shape[0], shape[1]), value.dtype.kind == "c")


def _is_small_and_sound(array: Array) -> bool:
    """The other checks would take a tenth of a small solve."""
    is_plain = array.ndim == 2 and 0 < array.size <= _SMALL and array.dtype == np.float64 and array.flags.aligned
    return is_plain and array.flags.c_contiguous and _has_contiguous_rows(array) and is_finite(array.ravel())


def _has_contiguous_rows(array: Array) -> bool:
    size = array.itemsize
    return array.strides[1] == size and array.strides[0] % size == 0


def _dense(array: Array, name: str, threads: int) -> Array:
    if array.dtype.kind == "c":
        require_finite(array, name)
        return array
    usable = array.dtype in (np.float64, np.float32) and array.flags.aligned
    if not (usable and (_has_contiguous_rows(array) or _has_contiguous_rows(array.T))):
        array = np.array(array, dtype=np.float64, order="F" if array.flags.f_contiguous else "C")
    # Zero times NaN or infinity is NaN, so one product finds both without a temporary array.
    lines = stored(array if _has_contiguous_rows(array) else array.T, Budget(threads))
    if lines.dot(np.zeros(lines.n)).any():
        require_finite(array, name)
    return array


def real_form(matrix: Any) -> Any:
    if sparse.issparse(matrix):
        form = sparse.kron(matrix.real, sparse.coo_array(_REAL_PART), format=matrix.format)
        if matrix.dtype.kind == "c":
            form = form + sparse.kron(matrix.imag, sparse.coo_array(_IMAGINARY_PART), format=matrix.format)
        return compressed(form, "A", allow_complex=False)
    m, n = matrix.shape
    form = np.empty((m, 2, n, 2))
    form[:, 0, :, 0] = form[:, 1, :, 1] = matrix.real
    form[:, 1, :, 0] = matrix.imag
    form[:, 0, :, 1] = -form[:, 1, :, 0]
    return form.reshape(2 * m, 2 * n)


def row_squares(matrix: Matrix, scale: Vector | None = None) -> Vector:
    """Σ_j scale_j a_ij² for each row. An operator pays one product for each row or column."""
    squares, scale = matrix.magnitudes(2), np.ones(matrix.n) if scale is None else scale
    if squares is None:
        if matrix.m < matrix.n:
            return np.array([inner(scale, matrix.rdot(np.eye(1, matrix.m, i)[0]) ** 2) for i in range(matrix.m)])
        return sum((scale[j] * matrix.dot(np.eye(1, matrix.n, j)[0]) ** 2 for j in range(matrix.n)), np.zeros(matrix.m))
    return squares.dot(scale)
