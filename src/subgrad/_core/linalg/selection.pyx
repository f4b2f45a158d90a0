"""Choosing columns by their scores, without the temporary arrays that NumPy would need."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

cdef extern from "kernels.h" nogil:
    void sg_prefetch(const void* address)

cdef enum:
    AHEAD = 8

ctypedef fused index_t:
    int32_t
    int64_t


def candidates(
    const double[::1] values,
    const double[::1] signs,
    double cut,
    const Py_ssize_t[::1] kept,
    const unsigned char[::1] is_flagged,
):
    """The positions where values * signs ≤ cut or that are in `kept`, those products, and which are flagged."""
    cdef Py_ssize_t j, count = 0, n = min(values.shape[0], signs.shape[0])
    found = np.empty(n, np.intp), np.empty(n), np.empty(n, np.uint8)
    cdef unsigned char[::1] marks = np.zeros(n, np.uint8), flags = found[2]
    cdef Py_ssize_t[::1] positions = found[0]
    cdef double[::1] scores = found[1]
    cdef double score
    cdef unsigned char mark
    with nogil:
        for j in range(min(kept.shape[0], is_flagged.shape[0])):
            marks[kept[j]] = 1 + is_flagged[j]
        for j in range(n):
            score, mark = values[j] * signs[j], marks[j]
            positions[count], scores[count], flags[count] = j, score, mark >> 1
            count += (score <= cut) | (mark != 0)
    return found[0][:count], found[1][:count], found[2][:count].view(bool)


def best_per_row(
    const index_t[::1] starts,
    const index_t[::1] rows,
    const Py_ssize_t[::1] columns,
    const double[::1] scores,
    Py_ssize_t m,
    int count,
):
    """For each row of a CSC matrix, where in `columns` its `count` entries of least score are, padded with -1."""
    result = np.full((m, count), -1, np.intp)
    cdef Py_ssize_t[:, ::1] best = result
    cdef double[:, ::1] least = np.full((m, count), np.inf)
    cdef double[::1] worst = np.full(m, np.inf)
    cdef Py_ssize_t i, j, k, at
    cdef double score
    with nogil:
        for j in range(min(scores.shape[0], columns.shape[0]) if rows.shape[0] else 0):
            score = scores[j]
            if j + AHEAD < columns.shape[0]:
                sg_prefetch(&rows[0] + starts[columns[j + AHEAD]])
            for k in range(starts[columns[j]], starts[columns[j] + 1]):
                i, at = rows[k], count - 1
                if score < worst[i]:
                    while at and score < least[i, at - 1]:
                        least[i, at], best[i, at] = least[i, at - 1], best[i, at - 1]
                        at -= 1
                    least[i, at], best[i, at] = score, j
                    worst[i] = least[i, count - 1]
    return result
