from subgrad._core.geometry.equations cimport Equation
from subgrad._core.linalg.qp cimport NonNegativeQP
from subgrad._core.objectives.pieces cimport Pieces


cdef class LevelProjection(Equation):
    cdef Pieces pieces
    cdef NonNegativeQP qp
    cdef const double* x
    cdef double* out
    cdef double[:, ::1] gradients
    cdef Py_ssize_t[::1] chosen
    cdef double[::1] excess, weights, norms, aggregate, direction, moved, offset, probe
    cdef Py_ssize_t count
    cdef double level, total, total_change, constant, penalty_norm

    cdef int project(self, const double* x, double level, double* out) except -1 nogil
    cdef bint settled(self, double tolerance) except -1 nogil
    cdef int admit(self, Py_ssize_t i) except -1 nogil
    cdef int estimate_curvature(self, double scale) except -1 nogil
    cdef bint newton_step(self, double scale) except -1 nogil
    cdef double combined_cut(self, double* slope) noexcept nogil
