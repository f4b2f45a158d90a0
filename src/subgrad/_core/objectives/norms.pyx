"""Weighted ℓ1 norms, with the sign as subgradient."""

from libc.math cimport hypot

from subgrad._core.linalg.vector cimport dot, sized
from subgrad._core.objectives.objective cimport Objective


cdef class L1Norm(Objective):
    cdef const double[::1] weights

    def __init__(self, weights):
        super().__init__(len(weights), 2.0 * len(weights), 0.0)
        self.weights = sized(weights, self.n)

    cdef int evaluate(self, const double* x, double epsilon, double* value, double* subgradient) except -1 nogil:
        cdef const double* weights = &self.weights[0]
        cdef Py_ssize_t j
        cdef double weight
        for j in range(self.n):
            weight = weights[j]
            subgradient[j] = (weight if x[j] > 0 else 0.0) - (weight if x[j] < 0 else 0.0)
        value[0] = dot(self.n, subgradient, x)
        return 0


cdef class ComplexL1Norm(Objective):
    """The ℓ1 norm of a complex vector stored as pairs (real, imaginary)."""

    cdef const double[::1] weights

    def __init__(self, weights):
        super().__init__(2 * len(weights), 15.0 * len(weights), 0.0)
        self.weights = sized(weights, len(weights))

    cdef int evaluate(self, const double* x, double epsilon, double* value, double* subgradient) except -1 nogil:
        cdef Py_ssize_t j
        cdef double modulus, factor
        for j in range(self.n // 2):
            modulus = hypot(x[2 * j], x[2 * j + 1])
            factor = self.weights[j] / modulus if modulus > 0 else 0.0
            subgradient[2 * j], subgradient[2 * j + 1] = factor * x[2 * j], factor * x[2 * j + 1]
        value[0] = dot(self.n, subgradient, x)
        return 0
