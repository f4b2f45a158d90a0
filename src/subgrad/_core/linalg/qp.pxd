from subgrad._core.linalg.cholesky cimport Cholesky
from subgrad._core.run.budget cimport Budget


cdef class NonNegativeQP:
    cdef Budget budget
    cdef Cholesky factor
    cdef Py_ssize_t count
    cdef double[:, ::1] H
    cdef double[::1] linear, summed, u, gradient, move, other
    cdef unsigned char[::1] active
    cdef double scale, lift

    cdef void activate(self, Py_ssize_t i) noexcept nogil
    cdef int refactor(self) except -1 nogil
    cdef void deactivate(self, Py_ssize_t i) noexcept nogil
    cdef double compute_gradient(self) noexcept nogil
    cdef Py_ssize_t step_on_face(self, double level) noexcept nogil
    cdef int solve(self) except -1 nogil
