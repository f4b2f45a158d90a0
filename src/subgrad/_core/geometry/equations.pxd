from subgrad._core.geometry.bregman cimport Geometry
from subgrad._core.run.budget cimport Budget


cdef class Equation:
    cdef Geometry geometry
    cdef Budget budget
    cdef Py_ssize_t n
    cdef double slope, shortfall
    cdef bint has_root

    cdef double residual(self, double t) except? -1 nogil
    cdef double root(self, double at_zero, double first, double ceiling, double tolerance) except -1 nogil


cdef class StepEquation(Equation):
    cdef const double* x
    cdef const double* g
    cdef double* out
    cdef double[::1] move
    cdef double wanted
    cdef bint for_length

    cdef double solve(self, const double* x, const double* g, double norm, double first, double* out) except -1 nogil
    cdef double step_of_length(self, const double* x, const double* g, double h, double* out) except -1 nogil
    cdef double step_to_zero(self, const double* x, const double* g, double value, double* out) except -1 nogil
