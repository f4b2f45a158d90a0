"""Proximal maps: v ↦ argmin g(u) + ‖u - v‖² / (2 step)."""

from subgrad._core.linalg.vector cimport add_multiple, combine, length, sized


cdef class Prox:
    """A separable one may be applied to any range of entries that starts at an even index."""

    cdef void apply(self, double step, Py_ssize_t first, Py_ssize_t count, double* values) noexcept nogil:
        pass


cdef class SupportProx(Prox):
    """g(y) = radius ‖y‖ + ½ ridge·y² - center·y, the dual side of the constraint ‖Ax - center‖ ≤ radius."""

    cdef const double[::1] center, ridge
    cdef double radius

    def __init__(self, center, double radius, ridge=None):
        self.n, self.separable, self.radius = len(center), radius == 0, radius
        self.center, self.ridge = sized(center, self.n), None if ridge is None else sized(ridge, self.n)

    cdef void apply(self, double step, Py_ssize_t first, Py_ssize_t count, double* values) noexcept nogil:
        cdef double size
        cdef Py_ssize_t i
        add_multiple(count, step, &self.center[first], values)
        for i in range(0 if self.ridge is None else count):
            values[i] /= 1 + step * self.ridge[first + i]
        if self.radius:
            size = length(count, values)
            size = 1 - step * self.radius / size if size > step * self.radius else 0.0
            combine(count, size, values, 0.0, values, values)
