from libc.stdint cimport int64_t

from subgrad._core.objectives.objective cimport Objective
from subgrad._core.run.method cimport Method
from subgrad._core.sets.convex_set cimport ConvexSet


cdef class Search(Method):
    cdef Objective objective
    cdef ConvexSet feasible_set
    cdef Py_ssize_t n
    cdef double[::1] x, subgradient, trial, best_x, cut_slope
    cdef double tol, norm, epsilon, relative_violation, best_excess, cut_offset, cut_size
    cdef readonly double best_value, first_value, cut_weight, step_sum
    cdef bint keeps_cuts

    cdef int start(self) except -1 nogil
    cdef int evaluate(self, double epsilon) except -1 nogil
    cdef int examine(self) noexcept nogil
    cdef void add_cut(self, double weight, double value, const double* slope, const double* point) noexcept nogil
    cdef bint reached(self, double target) noexcept nogil
