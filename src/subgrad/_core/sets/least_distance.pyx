"""The shortest move into a polyhedron, by Goldfarb and Idnani's dual active-set method.

SciPy's nnls would do the same, but it can crash the interpreter on nearly parallel rows.
"""

import numpy as np

from libc.math cimport INFINITY, hypot

from subgrad._core.linalg.vector cimport (
    SG_PLAIN,
    add_multiple,
    combine,
    copy,
    dot,
    kernels,
    length,
    sg_lines,
    sized,
    zeros,
)
from subgrad._core.run.budget cimport Budget

# Relative to a unit normal, or to the move, anything shorter is rounding.
cdef double ROUNDING = 1e-14
# Rounding can make the method cycle. It needs about one step for each active row otherwise.
cdef int STEPS_PER_ROW = 30


cdef class ActiveRows:
    """Active normal j is Σ triangle[j, i] basis[i] over i ≤ j, where the basis is orthonormal."""

    cdef double[:, ::1] basis, triangle
    cdef double[::1] weights, along, shares, rest
    cdef Py_ssize_t n, count

    def __init__(self, Py_ssize_t n, Py_ssize_t most):
        self.n, self.basis, self.triangle, self.rest = n, np.zeros((most, n)), np.zeros((most, most)), zeros(n)
        self.weights, self.along, self.shares = zeros(most), zeros(most), zeros(most)

    cdef double split(self, const double* normal) noexcept nogil:
        """Into `shares` of the active normals and a `rest` across them. Returns its length, or zero for rounding."""
        cdef Py_ssize_t i, _
        cdef double part, size
        copy(self.n, normal, &self.rest[0])
        self.along[:] = 0.0
        for _ in range(2):
            for i in range(self.count):
                part = dot(self.n, &self.basis[i, 0], &self.rest[0])
                add_multiple(self.n, -part, &self.basis[i, 0], &self.rest[0])
                self.along[i] += part
        copy(self.count, &self.along[0], &self.shares[0])
        for i in range(self.count - 1, -1, -1):
            self.shares[i] /= self.triangle[i, i]
            add_multiple(i, -self.shares[i], &self.triangle[i, 0], &self.shares[0])
        size = length(self.n, &self.rest[0])
        return size if size > ROUNDING and self.count < self.basis.shape[0] else 0.0

    cdef void append(self, double size, double weight) noexcept nogil:
        """The normal that was split last."""
        cdef Py_ssize_t last = self.count
        combine(self.n, 1 / size, &self.rest[0], 0.0, &self.rest[0], &self.basis[last, 0])
        copy(last, &self.along[0], &self.triangle[last, 0])
        self.triangle[last, last], self.weights[last], self.count = size, weight, last + 1

    cdef void remove(self, Py_ssize_t leaving) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double size, cosine, sine, first, second
        self.count -= 1
        for j in range(leaving, self.count):
            copy(j + 2, &self.triangle[j + 1, 0], &self.triangle[j, 0])
            self.weights[j] = self.weights[j + 1]
        for i in range(leaving, self.count):
            size = hypot(self.triangle[i, i], self.triangle[i, i + 1])
            cosine, sine = self.triangle[i, i] / size, self.triangle[i, i + 1] / size
            for j in range(i, self.count):
                first, second = self.triangle[j, i], self.triangle[j, i + 1]
                self.triangle[j, i] = cosine * first + sine * second
                self.triangle[j, i + 1] = cosine * second - sine * first
            copy(self.n, &self.basis[i, 0], &self.rest[0])
            combine(self.n, cosine, &self.rest[0], sine, &self.basis[i + 1, 0], &self.basis[i, 0])
            combine(self.n, -sine, &self.rest[0], cosine, &self.basis[i + 1, 0], &self.basis[i + 1, 0])

    cdef bint enforce(self, const double* normal, double excess, double* move, Budget budget) except -1 nogil:
        """Move until this row holds too, and release the rows whose weights reach zero. False if it cannot hold."""
        cdef Py_ssize_t i, leaving
        cdef double size, step, weight = 0.0
        while True:
            budget.spend(3.0 * self.n * (self.count + 1))
            size, leaving = self.split(normal), -1
            step = excess / size / size if size else INFINITY
            for i in range(self.count):
                if self.shares[i] > 0 and self.weights[i] < step * self.shares[i]:
                    step, leaving = max(self.weights[i], 0.0) / self.shares[i], i
            if not step < INFINITY:
                return False
            add_multiple(self.count, -step, &self.shares[0], &self.weights[0])
            weight += step
            if size:
                add_multiple(self.n, -step, &self.rest[0], move)
                excess -= step * size * size
            if leaving < 0:
                self.append(size, weight)
                return True
            self.remove(leaving)


def shortest_move(const double[:, ::1] normals, excess, Budget budget):
    """The shortest d with normals d + excess ≤ 0, for rows of length one or zero. None if none is found."""
    cdef Py_ssize_t m = normals.shape[0], n = normals.shape[1], worst, _
    cdef const double[::1] start = sized(excess, m)
    cdef double[::1] move = zeros(n), left = zeros(m)
    cdef ActiveRows active = ActiveRows(n, min(m, n))
    cdef sg_lines lines = sg_lines(&normals[0, 0], NULL, NULL, n, n, 0)
    cdef bint is_inside = False
    with nogil:
        for _ in range(STEPS_PER_ROW * (m + 3)):
            budget.spend(0.3 * m * n)
            kernels.gather(&lines, SG_PLAIN, 0, m, &move[0], &left[0])
            add_multiple(m, 1.0, &start[0], &left[0])
            worst = kernels.largest(m, &left[0], False)
            is_inside = left[worst] <= ROUNDING * length(n, &move[0])
            if is_inside or not active.enforce(&normals[worst, 0], left[worst], &move[0], budget):
                break
    return np.asarray(move) if is_inside else None
