from subgrad._core.factor.structure cimport Structure
from subgrad._core.run.budget cimport Budget


cdef class Source:
    cdef void add_column(self, Py_ssize_t j, const int* places, double* column) noexcept nogil


cdef class SupernodalFactor:
    cdef Structure structure
    cdef Budget budget
    cdef const double[::1] signs
    cdef double[::1] values, inverses, floors, buffer
    cdef int[::1] places, panel_of, waiting, next_waiting, progress

    cdef int factorize(self, Source source) except -1 nogil
    cdef int subtract(self, Py_ssize_t earlier, Py_ssize_t panel) except -1 nogil
    cdef void schedule(self, Py_ssize_t panel, Py_ssize_t done) noexcept nogil
    cdef void factor_columns(self, Py_ssize_t first, int width, int height, int stride, double* block) noexcept nogil
    cdef void solve(self, double* x) noexcept nogil
