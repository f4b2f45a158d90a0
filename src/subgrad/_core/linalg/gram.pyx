"""The normal equations of a sparse matrix, summed straight into a dense array."""

from libc.stdint cimport int32_t, int64_t

ctypedef fused index_t:
    int32_t
    int64_t


def add_outer_products(
    const double[::1] values,
    const index_t[::1] starts,
    const index_t[::1] rows,
    const Py_ssize_t[::1] columns,
    const double[::1] weights,
    double[::1, :] gram,
):
    """Add weights[j] a aᵀ to the lower triangle, for the listed columns a of a CSC matrix with sorted rows."""
    cdef Py_ssize_t at, j, first, second, end
    cdef double factor
    cdef double* target
    with nogil:
        for at in range(columns.shape[0]):
            j = columns[at]
            end = starts[j + 1]
            for first in range(starts[j], end):
                factor, target = weights[j] * values[first], &gram[0, rows[first]]
                for second in range(first, end):
                    target[rows[second]] += factor * values[second]
