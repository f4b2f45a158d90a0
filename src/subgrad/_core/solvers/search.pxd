from subgrad._core.objectives.objective cimport Objective
from subgrad._core.run.method cimport Method
from subgrad._core.sets.convex_set cimport ConvexSet


cdef class CutSum:
    cdef readonly double offset, weight, size, steepness
    cdef double[::1] gradient, payloads

    cdef void add(self, double weight, double value, const double* slope, const double* point) noexcept nogil
    cdef void credit(self, double weight, const double* payload) noexcept nogil
    cdef void scale(self, double factor) noexcept nogil
    cdef void reset(self) noexcept nogil


cdef class Search(Method):
    cdef Objective objective
    cdef ConvexSet feasible_set
    cdef readonly CutSum cuts
    cdef Py_ssize_t n
    cdef double* x
    cdef double* trial
    cdef double[::1] points, subgradient, best_x, payload, steepest_by_entry
    cdef double tol, norm, epsilon, relative_violation, abyss
    cdef readonly double best_value, best_violation, best_excess, first_value, step_sum, steepest
    cdef bint keeps_cuts

    cdef int start(self) except -1 nogil
    cdef int evaluate(self, double epsilon) except -1 nogil
    cdef int examine(self) noexcept nogil
    cdef int move_to_trial(self, double epsilon) except -1 nogil
    cdef void add_cut(self, double weight, double value, const double* slope, const double* point) noexcept nogil
    cdef bint reached(self, double target) noexcept nogil
    cdef double natural_length(self) noexcept nogil
    cdef bint has_run_away(self) noexcept nogil
