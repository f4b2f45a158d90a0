"""Sums of products in twice the precision of a float, for terms that nearly cancel.

A sum is kept as high + low, where low collects the rounding errors (Ogita, Rump and Oishi's Dot2).
"""

import numpy as np

from libc.math cimport fma
from libc.stdint cimport int32_t, int64_t

from subgrad._core.linalg.matrix cimport Matrix
from subgrad._core.linalg.stored cimport StoredMatrix
from subgrad._core.linalg.vector cimport sg_lines, sized


cdef inline void add_product(double a, double b, double* high, double* low) noexcept nogil:
    # An explicit fma, because a compiler may fuse a plain product into the sums that follow.
    cdef double product = fma(a, b, 0.0), total = high[0] + product, taken = total - high[0]
    low[0] += (high[0] - (total - taken)) + (product - taken) + fma(a, b, -product)
    high[0] = total


cdef inline Py_ssize_t index_at(const void* indices, bint narrow, Py_ssize_t k) noexcept nogil:
    return (<const int32_t*>indices)[k] if narrow else (<const int64_t*>indices)[k]


cdef void add_lines(StoredMatrix matrix, const double* x, double* high, double* low) noexcept nogil:
    cdef sg_lines raw = matrix.lines.raw
    cdef bint is_sparse = raw.starts != NULL, is_single = raw.narrow and not is_sparse
    cdef Py_ssize_t line, k, first, stop, position, row, column
    cdef double entry
    for line in range(matrix.lines.count):
        first = index_at(raw.starts, raw.narrow, line) if is_sparse else line * raw.stride
        stop = index_at(raw.starts, raw.narrow, line + 1) if is_sparse else first + raw.length
        for k in range(first, stop):
            position = index_at(raw.positions, raw.narrow, k) if is_sparse else k - first
            row, column = line if matrix.by_rows else position, position if matrix.by_rows else line
            if x[column]:
                entry = (<const float*>raw.values)[k] if is_single else (<const double*>raw.values)[k]
                add_product(entry, x[column], &high[row], &low[row])


def add_precisely(double factor, vector, double[::1] high, double[::1] low):
    """Add factor * vector to high + low, in place."""
    cdef const double[::1] entries = sized(vector, high.shape[0])
    cdef Py_ssize_t i
    if low.shape[0] != high.shape[0]:
        raise ValueError("high and low differ in length")
    for i in range(high.shape[0]):
        add_product(entries[i], factor, &high[i], &low[i])


def precise_residual(Matrix matrix, x, double shift, b):
    """Ax + shift - b, rounded once. An operator pays a product for each entry of x that is not zero."""
    cdef const double[::1] point = sized(x, matrix.n)
    cdef StoredMatrix held = matrix if isinstance(matrix, StoredMatrix) else None
    cdef Py_ssize_t j
    highs, lows = -np.asarray(sized(b, matrix.m)), np.zeros(matrix.m)
    cdef double[::1] high = highs, low = lows
    add_precisely(shift, np.ones(matrix.m), high, low)
    if held is None or held.line_factors != NULL or held.position_factors != NULL or held.entries:
        for j in np.flatnonzero(x):
            add_precisely(point[j], matrix.dot(np.eye(1, matrix.n, j)[0]), high, low)
    elif np.any(x):
        matrix.budget.charge(5 * matrix.cost)
        with nogil:
            add_lines(held, &point[0], &high[0], &low[0])
    return highs + lows
