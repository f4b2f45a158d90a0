from libc.math cimport sqrt

from subgrad._core.atoms.atom cimport Atom
from subgrad._core.linalg.matrix cimport Matrix, Transform
from subgrad._core.run.method cimport Method


cdef class Extrapolation(Transform):
    cdef Atom atom
    cdef double[::1] point, ahead
    cdef double[:, ::1] uphill  # for each part, on a cache line of its own
    cdef double sign, step, momentum

    cdef void apply_block(self, Py_ssize_t first, Py_ssize_t count, double* values, int part) noexcept nogil


cdef class AcceleratedGradient(Method):
    cdef Matrix matrix
    cdef Atom smooth
    cdef Extrapolation moving
    cdef double[::1] gradient, image, product
    cdef double age

    cdef void differentiate(self) noexcept nogil
    cdef void differentiate_block(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil
    cdef int step_with(self, double momentum) except -1 nogil


cdef inline double next_age(double age) noexcept nogil:
    """Nesterov's sequence. A step has the momentum (age - 1) / next age."""
    return 0.5 + sqrt(0.25 + age * age)
