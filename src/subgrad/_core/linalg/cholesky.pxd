cdef class Cholesky:
    cdef readonly Py_ssize_t size
    cdef double[:, ::1] upper
    cdef Py_ssize_t[::1] members

    cdef void solve_lower(self, double* values) noexcept nogil
    cdef void solve(self, double* values) noexcept nogil
    cdef void append(self, Py_ssize_t member, double* column, double diagonal, double floor) noexcept nogil
    cdef void remove(self, Py_ssize_t position) noexcept nogil
    cdef int replace(self, members, upper) except -1
