from subgrad._core.solvers.search cimport Search
from subgrad._core.steps.rules cimport StepRule


cdef class RuledSearch(Search):
    cdef readonly StepRule rule
    cdef double tolerance
    cdef int stuck

    cdef int prepare(self) except -1 nogil
    cdef int step_off(self) except -1 nogil
    cdef int land(self) except -1 nogil
    cdef double allowance(self, double value) except? -1 nogil
