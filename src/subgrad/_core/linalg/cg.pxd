from subgrad._core.linalg.matrix cimport Matrix, Transform


cdef class ConjugateGradient:
    cdef Matrix matrix
    cdef Transform identity
    cdef double[::1] solution, residual, direction, image
    cdef readonly double residual_norm
    cdef readonly Py_ssize_t steps
    cdef double squared, step_length, momentum, stiffest

    cdef void start(self) noexcept nogil
    cdef int step(self) except -1 nogil
    cdef int run(self, double threshold, Py_ssize_t max_steps) except -1 nogil
    cdef int aim(self, const double[::1] right) except -1
