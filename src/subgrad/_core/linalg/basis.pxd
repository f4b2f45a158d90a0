from subgrad._core.linalg.vector cimport sg_lines


cdef class Basis:
    cdef readonly Py_ssize_t m
    cdef double[:, ::1] columns
    cdef double[::1] weights, overlap
    cdef sg_lines raw

    cdef void add_solution(self, const double* right, double* out) noexcept nogil
    cdef void solve_transposed(self, const double* right, double* out) noexcept nogil
    cdef Py_ssize_t row(self, Py_ssize_t position, double* out) noexcept nogil
    cdef void exchange(self, Py_ssize_t position, const double* row, const double* solved) noexcept nogil
