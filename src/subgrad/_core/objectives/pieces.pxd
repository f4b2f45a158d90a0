from subgrad._core.objectives.objective cimport Objective


cdef class Group:
    cdef readonly Py_ssize_t n, count
    cdef readonly double cost
    cdef double[::1] fixed_norms  # None where the subgradients change

    cdef int evaluate(self, const double* x, double* values) except -1 nogil
    cdef int gradient(self, Py_ssize_t i, double* out) except -1 nogil
    cdef int slopes(self, const double* direction, double* out) except -1 nogil


cdef class Pieces:
    cdef readonly Py_ssize_t n, count
    cdef readonly double cost
    cdef readonly tuple groups
    cdef size_t[::1] addresses
    cdef Py_ssize_t[::1] starts, owners, varying
    cdef Objective common
    cdef double[::1] values, norms, common_gradient

    cdef int evaluate(self, const double* x) except -1 nogil
    cdef int gradient(self, Py_ssize_t i, double* out) except -1 nogil
    cdef int slopes(self, const double* direction, double* out) except -1 nogil
