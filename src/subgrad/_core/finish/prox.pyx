"""Proximal maps: v ↦ argmin g(u) + ‖u - v‖² / (2 step)."""

from libc.math cimport sqrt

from subgrad._core.linalg.vector cimport add_multiple, clip, combine, length, sized


cdef class Prox:
    """A separable one may be applied to any range of entries that starts at an even index."""

    cdef void apply(self, double step, Py_ssize_t first, Py_ssize_t count, double* values) noexcept nogil:
        pass


cdef class KinkProx(Prox):
    """g has slope `left` below zero and `right` above it, on an optional box."""

    cdef const double[::1] left, right, lower, upper
    cdef bint bounded

    def __init__(self, left, right, lower=None, upper=None):
        self.n, self.separable, self.bounded = len(left), True, lower is not None
        self.left, self.right = sized(left, self.n), sized(right, self.n)
        if self.bounded:
            self.lower, self.upper = sized(lower, self.n), sized(upper, self.n)

    cdef void apply(self, double step, Py_ssize_t first, Py_ssize_t count, double* values) noexcept nogil:
        cdef const double* low = &self.left[first]
        cdef const double* high = &self.right[first]
        cdef Py_ssize_t j
        for j in range(count):
            values[j] -= clip(values[j], step * low[j], step * high[j])
        if self.bounded:
            low, high = &self.lower[first], &self.upper[first]
            for j in range(count):
                values[j] = clip(values[j], low[j], high[j])


cdef class ModulusProx(Prox):
    """g is the weighted sum of the moduli of pairs (real, imaginary)."""

    cdef const double[::1] weights

    def __init__(self, weights):
        self.n, self.separable, self.weights = 2 * len(weights), True, sized(weights, len(weights))

    cdef void apply(self, double step, Py_ssize_t first, Py_ssize_t count, double* values) noexcept nogil:
        cdef Py_ssize_t j
        cdef double squared, threshold, factor
        for j in range(0, count, 2):
            squared = values[j] * values[j] + values[j + 1] * values[j + 1]
            threshold = step * self.weights[(first + j) // 2]
            factor = 1 - threshold / sqrt(squared) if squared > threshold * threshold else 0.0
            values[j] *= factor
            values[j + 1] *= factor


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
