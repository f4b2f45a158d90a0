"""Linear and quadratic functions."""

from subgrad._core.linalg.matrix cimport Matrix
from subgrad._core.linalg.vector cimport add_multiple, copy, dot, sized
from subgrad._core.objectives.objective cimport Objective


cdef class Polynomial(Objective):
    """½ x·Qx + c·x + offset, for a symmetric Q or None."""

    cdef Matrix matrix
    cdef const double[::1] c
    cdef double offset

    def __init__(self, Matrix matrix, c, double offset):
        super().__init__(len(c), len(c))
        if matrix is not None and not matrix.m == matrix.n == self.n:
            raise ValueError("the matrix does not match c")
        self.matrix, self.c, self.offset = matrix, sized(c, self.n), offset

    cdef int evaluate(self, const double* x, double epsilon, double* value, double* subgradient) except -1 nogil:
        value[0] = self.offset + dot(self.n, &self.c[0], x)
        if self.matrix is None:
            copy(self.n, &self.c[0], subgradient)
        else:
            self.matrix.forward(x, subgradient)
            value[0] += 0.5 * dot(self.n, subgradient, x)
            add_multiple(self.n, 1.0, &self.c[0], subgradient)
        return 0
