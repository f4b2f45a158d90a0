"""The weighted sum of distances to the rows of a matrix."""

import numpy as np

from libc.math cimport isinf, sqrt

from subgrad._core.linalg.matrix cimport Matrix
from subgrad._core.linalg.vector cimport add_multiple, combine, dot, length, sized, zeros
from subgrad._core.objectives.losses cimport RowSum, RowTerms

# ‖a‖² - 2a·x + ‖x‖² loses digits when it is below this share of its terms.
cdef double CANCELLED = 1e-3
# This factor brings any float whose square overflows into range.
cdef double SHRINK = 1e-160


cdef class DistanceTerms(RowTerms):
    """Turns a·x into weight / distance. Rows too near x for that are left out, and marked."""

    cdef const double[::1] weights, squares
    cdef unsigned char[::1] near
    cdef double x_square

    cdef void apply(self, Py_ssize_t first, Py_ssize_t count, double* values, int part) noexcept nogil:
        cdef const double* weights = &self.weights[first]
        cdef const double* squares = &self.squares[first]
        cdef unsigned char* near = &self.near[first]
        cdef double both, square, value = 0.0, pull = 0.0, marked = 0.0
        cdef Py_ssize_t i
        for i in range(count):
            both = squares[i] + self.x_square
            square = both - 2 * values[i]
            near[i] = not square > CANCELLED * both
            if near[i]:
                values[i], marked = 0.0, 1.0
            else:
                values[i] = weights[i] / sqrt(square)
                value += values[i] * square
                pull += values[i]
        self.sums[part, 0] += value
        self.sums[part, 1] += pull
        self.sums[part, 2] += marked


cdef class DistanceSum(RowSum):
    """After a call, `pull` is the sum of weight / distance, and `resting` the weight of the rows equal to x."""

    cdef DistanceTerms distances
    cdef double[::1] offset
    cdef const double[::1] remainder
    cdef readonly double pull, resting

    def __init__(self, Matrix matrix, weights, squares, remainder=None):
        """`squares` are the squared lengths of the rows. A `remainder` is what rounding took from each x."""
        self.remainder = zeros(matrix.n) if remainder is None else sized(remainder, matrix.n)
        self.distances = DistanceTerms(matrix.m, matrix.budget.most_parts)
        self.distances.weights, self.distances.squares = sized(weights, matrix.m), sized(squares, matrix.m)
        self.distances.near, self.offset = np.zeros(matrix.m, np.uint8), zeros(matrix.n)
        super().__init__(matrix, self.distances)

    cdef int evaluate(self, const double* x, double epsilon, double* value, double* subgradient) except -1 nogil:
        cdef Py_ssize_t i
        self.distances.x_square = dot(self.n, x, x)
        RowSum.evaluate(self, x, epsilon, value, subgradient)
        self.pull, self.resting = self.terms.total(1), 0.0
        combine(self.n, self.pull, x, -1.0, subgradient, subgradient)
        for i in range(self.matrix.m if self.terms.total(2) else 0):
            if self.distances.near[i]:
                self.add_exactly(i, x, value, subgradient)
        return 0

    cdef int add_exactly(self, Py_ssize_t i, const double* x, double* value, double* subgradient) except -1 nogil:
        cdef double* offset = &self.offset[0]
        cdef double weight = self.distances.weights[i]
        self.matrix.row(i, offset)
        combine(self.n, 1.0, x, -1.0, offset, offset)
        add_multiple(self.n, 1.0, &self.remainder[0], offset)
        cdef double distance = length(self.n, offset), unit = 1.0
        if isinf(distance):
            combine(self.n, SHRINK, offset, 0.0, offset, offset)
            distance, unit = length(self.n, offset), SHRINK
        if distance == 0:
            self.resting += weight
        elif weight:
            value[0] += weight * distance / unit
            self.pull += weight / distance * unit
            add_multiple(self.n, weight / distance, offset, subgradient)
        return 0
