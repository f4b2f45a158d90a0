"""Projection onto {x : Ax = b} by conjugate gradients: (42)-(47) of Tillmann, Lorenz and Pfetsch."""

import numpy as np

from libc.math cimport INFINITY, fmax

from subgrad._core.linalg.cg cimport ConjugateGradient
from subgrad._core.linalg.matrix cimport Matrix
from subgrad._core.linalg.vector cimport add_multiple, clear, length, sized, zeros
from subgrad._core.sets.convex_set cimport ConvexSet

cdef double ROUNDING = 1e-14


cdef class AffineSet(ConvexSet):
    cdef Matrix matrix
    cdef ConjugateGradient cg
    cdef const double[::1] b
    cdef double[::1] correction, multiplier_sum
    cdef double b_norm, least_singular_value
    cdef Py_ssize_t step_cap

    def __init__(self, Matrix matrix, b, least_singular_value=None):
        super().__init__(matrix.n)
        self.matrix, self.cg = matrix, ConjugateGradient(matrix.transposed())
        self.b, self.keeps_projection = sized(b, matrix.m), True
        self.b_norm = length(matrix.m, &self.b[0])
        self.correction, self.multiplier_sum = zeros(matrix.n), zeros(matrix.m)
        self.least_singular_value = least_singular_value or -1.0
        self.step_cap = 100 + 20 * min(matrix.m, matrix.n)

    cdef int project(self, double* x) except -1 nogil:
        # A second solve removes what rounding left of the first, where A is ill-conditioned.
        self.project_within(x, 0.0, self.step_cap)
        if self.cg.steps > 50:
            self.project_within(x, 0.0, self.step_cap)
        return 0

    cdef int project_within(self, double* x, double accuracy, Py_ssize_t max_steps) except -1 nogil:
        cdef Py_ssize_t m = self.matrix.m
        cdef double* residual = &self.cg.residual[0]
        if accuracy > 0 and self.least_singular_value < 0:
            with gil:
                # The estimate comes from above, hence the margin.
                self.least_singular_value = 0.5 * self.cg.singular_value_range(1e-12, self.step_cap)[0]
        self.matrix.forward(x, residual)
        cdef double scale = fmax(self.b_norm, length(m, residual))
        add_multiple(m, -1.0, &self.b[0], residual)
        self.cg.start()
        self.cg.run(fmax(self.least_singular_value * accuracy, ROUNDING * scale), min(max_steps, self.step_cap))
        if self.cg.steps:
            self.matrix.adjoint(&self.cg.solution[0], &self.correction[0])
            add_multiple(self.n, -1.0, &self.correction[0], x)
            add_multiple(m, 1.0, &self.cg.solution[0], &self.multiplier_sum[0])
        self.residual = self.cg.residual_norm
        self.relative_residual = self.residual / (self.b_norm or scale) if self.residual else 0.0
        self.error_bound = self.residual / self.least_singular_value if self.least_singular_value > 0 else INFINITY
        return 0

    cdef int minimize_linear(self, const double* c, double* x) except -1 nogil:
        """Only a c in the row space, to rounding, has a minimizer, and then every point is one."""
        self.matrix.forward(c, &self.cg.residual[0])
        self.cg.start()
        self.cg.run(0.1 * ROUNDING * self.cg.residual_norm, self.step_cap)
        self.matrix.adjoint(&self.cg.solution[0], x)
        add_multiple(self.n, -1.0, c, x)
        if length(self.n, x) > ROUNDING * length(self.n, c):
            return 0
        clear(self.n, x)
        self.project(x)
        return 1

    def multipliers(self):
        """The sum of q over all projections x = z - Aᵀq so far."""
        return np.array(self.multiplier_sum)
