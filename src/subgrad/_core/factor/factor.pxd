cdef class Source:
    cdef void add_column(self, Py_ssize_t j, const int* places, double* column) noexcept nogil


cdef class Factor:
    cdef readonly double entries

    cdef int factorize(self, Source source) except -1 nogil
    cdef void solve(self, double* x) noexcept nogil


cdef inline double safe_pivot(double pivot, double diagonal) noexcept nogil:
    """A pivot this small beside its diagonal entry is rounding, as for dependent columns.

    One of the wrong sign shows that rounding has grown beyond that. It is raised far, or its errors would multiply.
    """
    if pivot > 4e-15 * diagonal:
        return pivot
    return (4e-15 if pivot > -4e-15 * diagonal else 1e-8) * diagonal - pivot if diagonal else 1.0
