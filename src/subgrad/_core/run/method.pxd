from libc.stdint cimport int64_t

from subgrad._core.run.budget cimport Budget


cpdef enum Outcome:
    RUNNING
    MINIMIZER  # the subgradient proves the point optimal
    TARGET_REACHED
    LEVELS_CLOSED
    NO_MOVEMENT
    NOT_FINITE
    NO_FEASIBLE_POINT
    NO_LINEAR_MINIMIZER
    LINEAR_MINIMUM  # the point minimizes its own linearization over the set
    EMPTY_LEVEL
    RUNAWAY


cdef class Method:
    cdef readonly Budget budget
    cdef readonly int64_t nit, nfev
    cdef readonly double value, violation, step_size
    cdef double overhead

    cdef int step(self) except -1 nogil
