"""Stored entries, as lines: the rows or the columns of a matrix, whichever are contiguous."""

import numpy as np
from scipy import sparse

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cpython.pyport cimport PY_SSIZE_T_MAX
from cython cimport floating
from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t

cdef extern from "kernels.h" nogil:
    void sg_prefetch(const void* address)

cdef enum:
    AHEAD = 8
    SAMPLED_LINES = 50

ctypedef fused index_t:
    int32_t
    int64_t


cdef const void* address(array) except? NULL:
    cdef Py_buffer buffer
    PyObject_GetBuffer(array, &buffer, PyBUF_STRIDES)
    cdef const void* start = buffer.buf
    PyBuffer_Release(&buffer)
    return start


cdef class Lines:
    """`count` lines with `size` stored values in all. The arrays are trusted, and never written."""


cdef class DenseLines(Lines):
    """The rows of a float32 or float64 array, each contiguous."""

    def __init__(self, values):
        self.values = values
        self.count, self.size = values.shape[0], values.size
        self.raw = sg_lines(
            address(values), NULL, NULL, values.shape[1], values.strides[0] // values.itemsize, values.itemsize == 4
        )

    def split(self, int parts):
        return np.arange(parts + 1) * self.count // parts

    def nonzeros(self, bint in_lines):
        """In each line, or at each position. An array with no zero in a sample of its lines counts as full."""
        sample = self.values[::self.count // SAMPLED_LINES + 1]
        if np.count_nonzero(sample) == sample.size:
            return float(self.raw.length if in_lines else self.count)
        return np.count_nonzero(self.values, axis=int(in_lines))

    def take_lines(self, index):
        return DenseLines(self.values[index])

    def take_positions(self, index, int threads):
        taken = np.empty((self.count, len(index)), self.values.dtype)
        _take_positions(self.values, index, taken, threads)
        return DenseLines(taken)

    def explicit(self, line_scale, position_scale):
        result = self.values.astype(np.float64) if position_scale is None else self.values * position_scale
        if line_scale is not None:
            result *= line_scale[:, None]
        return result


cdef class SparseLines(Lines):
    """Compressed lines: float64 values and two index arrays of one width."""

    def __init__(self, values, starts, positions, Py_ssize_t length):
        self.values, self.starts, self.positions = values, starts, positions
        self.count, self.size = len(starts) - 1, len(values)
        self.raw = sg_lines(address(values), address(starts), address(positions), length, 0, starts.itemsize == 4)

    def split(self, int parts):
        targets = np.arange(parts + 1) * self.size // parts
        return np.searchsorted(self.starts, targets.astype(self.starts.dtype))

    def take_lines(self, index):
        starts = np.empty(len(index) + 1, self.starts.dtype)
        _add_up_lengths(self.starts, index, starts)
        size = starts[len(index)]
        values, positions = np.empty(size), np.empty(size, starts.dtype)
        _take_lines(self.values, self.starts, self.positions, index, values, positions)
        return SparseLines(values, starts, positions, self.raw.length)

    def take_positions(self, index, int threads):
        taken = self.as_scipy()[:, index]
        return SparseLines(taken.data, taken.indptr, taken.indices, len(index))

    def nonzeros(self, bint in_lines):
        return np.diff(self.starts) if in_lines else _counts(self.positions, self.raw.length)

    def as_scipy(self):
        return sparse.csr_array((self.values, self.positions, self.starts), shape=(self.count, self.raw.length))

    def explicit(self, line_scale, position_scale):
        arrays = self.scaled_values(line_scale, position_scale), self.positions.copy(), self.starts.copy()
        result = sparse.csr_array(arrays, shape=(self.count, self.raw.length))
        result.sum_duplicates()
        return result

    def as_array(self, line_scale, position_scale):
        places = np.repeat(np.arange(self.count) * self.raw.length, np.diff(self.starts)) + self.positions
        sums = np.bincount(places, self.scaled_values(line_scale, position_scale), self.count * self.raw.length)
        return sums.astype(np.float64, copy=False).reshape(self.count, -1)

    def scaled_values(self, line_scale, position_scale):
        values = self.values.copy() if line_scale is None else self.values * line_scale.repeat(np.diff(self.starts))
        if position_scale is not None:
            values *= position_scale.take(self.positions)
        return values


def widest_span(rows, Py_ssize_t enough):
    """The greatest distance between two entries in a row of a CSR matrix, or the first that exceeds `enough`."""
    return _widest_span(rows.indptr, rows.indices, enough)


def _counts(const index_t[::1] positions, Py_ssize_t length):
    cdef Py_ssize_t[::1] counts = np.zeros(length, np.intp)
    cdef Py_ssize_t k
    for k in range(positions.shape[0]):
        counts[positions[k]] += 1
    return np.asarray(counts)


def _widest_span(const index_t[::1] starts, const index_t[::1] positions, Py_ssize_t enough):
    cdef Py_ssize_t i, k, low, high, widest = 0
    for i in range(starts.shape[0] - 1):
        low, high = PY_SSIZE_T_MAX, 0
        for k in range(starts[i], starts[i + 1]):
            low, high = min(low, positions[k]), max(high, positions[k])
        widest = max(widest, high - low)
        if widest > enough:
            break
    return widest


cdef inline void take(const floating* line, const Py_ssize_t[::1] index, floating* out) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(index.shape[0]):
        out[k] = line[index[k]]


def _take_positions(const floating[:, :] values, const Py_ssize_t[::1] index, floating[:, ::1] out, int threads):
    cdef Py_ssize_t i
    with nogil:
        if threads == 1:
            for i in range(out.shape[0]):
                take(&values[i, 0], index, &out[i, 0])
        else:
            for i in prange(out.shape[0], num_threads=threads, schedule="static"):
                take(&values[i, 0], index, &out[i, 0])


def _add_up_lengths(const index_t[::1] starts, const Py_ssize_t[::1] index, index_t[::1] out):
    cdef Py_ssize_t i
    out[0] = 0
    for i in range(index.shape[0]):
        out[i + 1] = out[i] + starts[index[i] + 1] - starts[index[i]]


def _take_lines(
    const double[::1] values,
    const index_t[::1] starts,
    const index_t[::1] positions,
    const Py_ssize_t[::1] index,
    double[::1] values_out,
    index_t[::1] positions_out,
):
    cdef Py_ssize_t i, k, filled = 0
    with nogil:
        for i in range(index.shape[0] if values.shape[0] else 0):
            if i + AHEAD < index.shape[0]:
                sg_prefetch(&values[0] + starts[index[i + AHEAD]])
                sg_prefetch(&positions[0] + starts[index[i + AHEAD]])
            for k in range(starts[index[i]], starts[index[i] + 1]):
                values_out[filled] = values[k]
                positions_out[filled] = positions[k]
                filled += 1
