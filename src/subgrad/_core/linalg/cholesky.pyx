"""The factor R of a principal submatrix RᵀR, kept up to date as indices come and go."""

import numpy as np

from libc.math cimport fmax, hypot, sqrt
from libc.string cimport memmove

from subgrad._core.linalg.vector cimport add_multiple, dot


cdef class Cholesky:
    """Vectors are in the order of `members`."""

    def __init__(self, Py_ssize_t capacity):
        self.upper, self.members = np.zeros((capacity, capacity + 1)), np.zeros(capacity, np.intp)

    cdef void solve_lower(self, double* values) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            values[i] /= self.upper[i, i]
            add_multiple(self.size - i - 1, -values[i], &self.upper[i, i + 1], values + i + 1)

    cdef void solve(self, double* values) noexcept nogil:
        cdef Py_ssize_t i
        self.solve_lower(values)
        for i in range(self.size - 1, -1, -1):
            values[i] = (values[i] - dot(self.size - i - 1, &self.upper[i, i + 1], values + i + 1)) / self.upper[i, i]

    cdef void append(self, Py_ssize_t member, double* column, double diagonal, double floor) noexcept nogil:
        """`column` is overwritten. The squared pivot is at least `floor`."""
        cdef Py_ssize_t i, k = self.size
        self.solve_lower(column)
        for i in range(k):
            self.upper[i, k] = column[i]
        self.upper[k, k] = sqrt(fmax(diagonal - dot(k, column, column), floor))
        self.members[k] = member
        self.size += 1

    cdef void remove(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t i, j, k = self.size - 1
        cdef double cosine, sine, above, below
        cdef double* row
        cdef double* following
        for i in range(position + 1):
            memmove(&self.upper[i, position], &self.upper[i, position + 1], (k - position) * sizeof(double))
        for i in range(position, k):
            # Row i + 1 has not been shifted yet; the rotation does that too.
            row, following = &self.upper[i, 0], &self.upper[i + 1, 0]
            above = hypot(row[i], following[i + 1])
            cosine, sine = row[i] / above, following[i + 1] / above
            for j in range(i, k):
                above, below = row[j], following[j + 1]
                row[j], following[j] = cosine * above + sine * below, cosine * below - sine * above
            self.members[i] = self.members[i + 1]
        self.size = k

    cdef int replace(self, members, upper) except -1:
        self.size = len(members)
        np.asarray(self.members)[: self.size] = members
        np.asarray(self.upper)[: self.size, : self.size] = upper
        return 0
