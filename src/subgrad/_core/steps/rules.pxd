from libc.stdint cimport int64_t

from subgrad._core.steps.sequence cimport Sequence


cdef enum Verdict:
    GO_ON
    RETURN_TO_RECORD
    FINISHED


cdef class StepRule:
    cdef Sequence sequence
    cdef readonly double target, mu, term
    cdef bint has_fixed_target

    cdef int review(self, int64_t k, double value, double record, double norm) except -1 nogil
    cdef double allowance(self, int64_t k, double value) except? -1 nogil
    cdef double size(self, int64_t k, double value, double norm) except? -1 nogil
    cdef void first_move(self, double distance) noexcept nogil


cdef class Polyak(StepRule):
    cdef int64_t patience, waited
    cdef double damping, lowest

    cdef void retarget(self, double target) noexcept nogil
