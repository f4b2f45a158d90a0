from subgrad._core.geometry.bregman cimport Geometry
from subgrad._core.objectives.pieces cimport Pieces
from subgrad._core.solvers.search cimport Search


cdef class ConstrainedSearch(Search):
    cdef Pieces pieces
    cdef Geometry geometry
    cdef double[::1] multiplier_sums, point_sum, favourite, slope
    cdef double favourite_value, least_size
    cdef Py_ssize_t farthest, highest

    cdef int inspect(self, const double* x) except -1 nogil
    cdef void add_constraint_cut(self, Py_ssize_t i, double weight, const double* point) noexcept nogil
    cdef void clear_window(self) noexcept nogil
