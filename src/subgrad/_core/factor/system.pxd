cdef class System:
    cdef readonly Py_ssize_t size

    cdef int factorize(self, const double* diagonal) except -1 nogil
    cdef int solve(self, double* vector) except -1 nogil
