"""Minus the dual function of min c·x, lb ≤ Ax ≤ ub, over a box, on a core of its columns."""

from subgrad._core.linalg.matrix cimport Matrix
from subgrad._core.linalg.vector cimport copy, dot, kernels, sized, zeros
from subgrad._core.objectives.losses cimport RowTerms
from subgrad._core.objectives.objective cimport Objective


cdef class ColumnTerms(RowTerms):
    """Turns a·u into the best x for each column, and keeps it."""

    cdef const double[::1] c, lower, upper
    cdef double[::1] x

    cdef void apply(self, Py_ssize_t first, Py_ssize_t count, double* values, int part) noexcept nogil:
        self.sums[part, 0] += kernels.kinks(count, &self.c[first], &self.lower[first], &self.upper[first], 0, values)
        copy(count, values, &self.x[first])


cdef class CoreDual(Objective):
    """The payload is the core's x. The other columns add constant + linear·u."""

    cdef Matrix columns
    cdef ColumnTerms terms
    cdef const double[::1] lb, ub, linear
    cdef double constant

    def __init__(self, lb, ub, Py_ssize_t size):
        """An infinite side is given as the other one; the set keeps its multiplier's sign."""
        super().__init__(len(lb), 2.0 * size)
        self.lb, self.ub, self.payload = sized(lb, self.n), sized(ub, self.n), zeros(size)

    def set_core(self, Matrix columns, c, lower, upper, linear, double constant):
        """`columns` has a row for each column of the core."""
        size = self.payload.shape[0]
        if (columns.m, columns.n) != (size, self.n):
            raise ValueError("the core has the wrong shape")
        self.columns, self.terms = columns, ColumnTerms(size, columns.budget.most_parts)
        self.terms.c, self.terms.lower, self.terms.upper = sized(c, size), sized(lower, size), sized(upper, size)
        self.terms.x, self.linear, self.constant = self.payload, sized(linear, self.n), constant

    cdef int evaluate(self, const double* u, double epsilon, double* value, double* subgradient) except -1 nogil:
        cdef Py_ssize_t i
        cdef double side
        self.terms.reset()
        self.columns.sweep(u, self.terms, subgradient)
        value[0] = self.terms.total(0) + self.constant + dot(self.n, &self.linear[0], u)
        for i in range(self.n):
            subgradient[i] += self.linear[i]
            side = self.lb[i] if u[i] > 0 or u[i] == 0 and subgradient[i] < self.lb[i] else self.ub[i]
            value[0] -= side * u[i]
            subgradient[i] -= side
        return 0
