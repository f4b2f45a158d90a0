cdef class ConvexSet:
    cdef readonly Py_ssize_t n
    cdef readonly double cost
    cdef readonly double residual, relative_residual, error_bound
    cdef bint keeps_projection  # an approximate projection of x has the same exact projection as x

    cdef int project(self, double* x) except -1 nogil
    cdef int project_within(self, double* x, double accuracy, Py_ssize_t max_steps) except -1 nogil
    cdef int minimize_linear(self, const double* c, double* x) except -1 nogil
