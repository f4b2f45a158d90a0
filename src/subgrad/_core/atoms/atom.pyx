"""An atom is a simple convex function φ whose conjugate φ*(s) = max over v of s·v - φ(v) is known."""

import numpy as np

from subgrad._core.linalg.vector cimport dot, sized


cdef class Atom(Prox):
    """φ takes `values` and φ* takes `slopes`. Each function expects them inside its domain."""

    is_entrywise = False

    cdef Field field(self, values, Py_ssize_t size) except *:
        cdef bint varies = isinstance(values, np.ndarray) and values.ndim > 0
        cdef const double[::1] view = sized(values, size) if varies else np.full(min(size, CHUNK), values, np.float64)
        self.arrays = [*(self.arrays or ()), view]
        return Field(&view[0], varies)

    cdef void confine(self, double* values) noexcept nogil:
        """Move to the nearest point of the domain of φ."""
        self.apply(0.0, 0, self.n, values)

    cdef void confine_slopes(self, double* slopes) noexcept nogil:
        """Move to the nearest point of the domain of φ*."""

    cdef void maximize(self, Py_ssize_t first, Py_ssize_t count, double* slopes) noexcept nogil:
        """Replace s by a v that attains φ*(s), which is a subgradient of φ*. Ranges are as for `apply`."""

    cdef double evaluate(self, const double* values) noexcept nogil:
        return 0.0

    cdef void add_gap(self, const double* values, const double* slopes, const double* noise, Gap* gap) noexcept nogil:
        """Add φ(v) + φ*(s) - s·v, as a sum of shares that are never negative. `noise` is the rounding of s."""

    def prox(self, values, double step):
        result = np.array(sized(values, self.n))
        cdef double[::1] out = result
        with nogil:
            self.apply(step, 0, self.n, &out[0])
        return result

    def confined(self, values):
        result = np.array(sized(values, self.n))
        cdef double[::1] out = result
        self.confine(&out[0])
        return result

    def confined_slopes(self, slopes):
        result = np.array(sized(slopes, self.n))
        cdef double[::1] out = result
        self.confine_slopes(&out[0])
        return result

    def maximizer(self, slopes):
        result = np.array(sized(slopes, self.n))
        cdef double[::1] out = result
        self.maximize(0, self.n, &out[0])
        return result

    def value(self, values):
        return self.evaluate(&sized(values, self.n)[0])

    def conjugate(self, slopes):
        cdef const double[::1] given = sized(slopes, self.n), best = self.maximizer(slopes)
        return dot(self.n, &given[0], &best[0]) - self.evaluate(&best[0])

    def gap(self, values, slopes, noise):
        """The Fenchel-Young gap, and the part of it that `noise` in the slopes does not explain."""
        cdef const double[::1] v = sized(values, self.n), s = sized(slopes, self.n), e = sized(noise, self.n)
        cdef Gap gap = Gap(0.0, 0.0)
        self.add_gap(&v[0], &s[0], &e[0], &gap)
        return gap.whole, gap.beyond_rounding
