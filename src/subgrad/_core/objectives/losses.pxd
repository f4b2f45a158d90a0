from subgrad._core.linalg.matrix cimport Matrix, Transform
from subgrad._core.objectives.objective cimport Objective


cdef class RowTerms(Transform):
    cdef readonly Py_ssize_t m
    cdef double[:, ::1] sums

    cdef void reset(self) noexcept nogil
    cdef double total(self, int which) noexcept nogil


cdef class RowSum(Objective):
    cdef Matrix matrix
    cdef RowTerms terms
