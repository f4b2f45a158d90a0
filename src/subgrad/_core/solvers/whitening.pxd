cdef class Whitening:
    cdef readonly Py_ssize_t n
    cdef const double[:, ::1] axes
    cdef const double[::1] units, gains
    cdef double[::1] along

    cdef void stretch(self, double* vector) noexcept nogil
    cdef void map_slope(self, const double* slope, double* out) noexcept nogil
    cdef void map_move_back(self, double* move) noexcept nogil
