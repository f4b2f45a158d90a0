from subgrad._core.run.budget cimport Budget


cdef class Transform:
    cdef void apply(self, Py_ssize_t first, Py_ssize_t count, double* values, int part) noexcept nogil


cdef class Matrix:
    cdef readonly Py_ssize_t m, n
    cdef readonly Budget budget
    cdef readonly double cost
    cdef readonly bint fuses
    cdef double[::1] image

    cdef int forward(self, const double* x, double* out) except -1 nogil
    cdef int adjoint(self, const double* y, double* out) except -1 nogil
    cdef int row(self, Py_ssize_t i, double* out) except -1 nogil
    cdef int sweep(self, const double* x, Transform transform, double* out) except -1 nogil
