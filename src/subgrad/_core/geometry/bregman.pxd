from subgrad._core.sets.convex_set cimport ConvexSet


cdef class Geometry:
    cdef readonly Py_ssize_t n
    cdef ConvexSet feasible_set
    cdef const double[::1] weights
    cdef double[::1] scratch
    cdef bint is_free, has_penalty

    cdef int prox(self, const double* x, const double* g, double step, double shrink, double* out) except -1 nogil
    cdef double distance(self, const double* x, const double* y) except? -1 nogil
    cdef double dual_norm(self, const double* g) except? -1 nogil
    cdef double penalty(self, const double* x) noexcept nogil
    cdef int shrink_and_project(self, double shrink, double* x) except -1 nogil
