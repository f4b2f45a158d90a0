cdef class Objective:
    cdef readonly Py_ssize_t n
    cdef readonly double cost
    cdef readonly bint inexact
    cdef readonly double floor
    cdef double error
    cdef double[::1] payload

    cdef int evaluate(self, const double* x, double epsilon, double* value, double* subgradient) except -1 nogil
    cdef int begin_ray(self, const double* x, const double* direction) except -1 nogil
    cdef double along_ray(self, double step) noexcept nogil
