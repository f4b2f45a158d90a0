"""The atom that acts on each entry alone."""

import numpy as np

from libc.math cimport INFINITY, fabs

from subgrad._core.atoms.atom cimport CHUNK, Atom, Field, Gap, add_share, chunk_of, entry_of
from subgrad._core.linalg.vector cimport clip, combine


cdef inline double above(double value, double level) noexcept nogil:
    return value if value > level else level


cdef inline double below(double value, double level) noexcept nogil:
    return value if value < level else level


cdef class SeparableAtom(Atom):
    """Σ ½ curvature (v - middle)² + max(left (v - kink), right (v - kink)), for lower ≤ v ≤ upper.

    Each parameter is a number or a vector. Only the bounds may be infinite.
    """

    cdef Field curvatures, middles, lefts, rights, kinks, lowers, uppers
    cdef readonly bint is_curved, is_kinked, is_bounded
    cdef bint is_plain_square

    is_entrywise = True

    def __init__(self, Py_ssize_t n, curvature, middle, left, right, kink, lower, upper):
        self.n, self.separable = n, True
        self.curvatures, self.middles = self.field(curvature, n), self.field(middle, n)
        self.lefts, self.rights, self.kinks = self.field(left, n), self.field(right, n), self.field(kink, n)
        self.lowers, self.uppers = self.field(lower, n), self.field(upper, n)
        self.is_curved, self.is_kinked = np.count_nonzero(curvature), np.count_nonzero(left) or np.count_nonzero(right)
        self.is_bounded = np.count_nonzero(np.isfinite(lower)) or np.count_nonzero(np.isfinite(upper))
        self.is_plain_square = self.is_curved and not (self.curvatures.stride or self.is_kinked or self.is_bounded)

    cdef void apply(self, double step, Py_ssize_t first, Py_ssize_t count, double* values) noexcept nogil:
        cdef Py_ssize_t done = 0
        while done < count:
            self.apply_chunk(step, first + done, min(<Py_ssize_t>CHUNK, count - done), values + done)
            done += CHUNK

    cdef void apply_chunk(self, double step, Py_ssize_t first, Py_ssize_t count, double* values) noexcept nogil:
        cdef const double* a = chunk_of(self.curvatures, first)
        cdef const double* middle = chunk_of(self.middles, first)
        cdef const double* kink = chunk_of(self.kinks, first)
        cdef const double* low = chunk_of(self.lefts, first)
        cdef const double* high = chunk_of(self.rights, first)
        cdef double[CHUNK] steps
        cdef double distance, pull, at, moved
        cdef Py_ssize_t j
        if self.is_curved and step:
            for j in range(count):
                steps[j] = step / (1 + step * a[j])
                values[j] -= steps[j] * a[j] * (values[j] - middle[j])
        elif self.is_kinked:
            for j in range(count):
                steps[j] = step
        for j in range(count if self.is_kinked and step else 0):
            at = kink[j]
            distance = values[j] - at
            pull = clip(distance, steps[j] * low[j], steps[j] * high[j])
            moved = values[j] - pull
            values[j] = at if pull == distance else moved
        low, high = chunk_of(self.lowers, first), chunk_of(self.uppers, first)
        for j in range(count if self.is_bounded else 0):
            values[j] = clip(values[j], low[j], high[j])

    cdef void confine_slopes(self, double* slopes) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            if entry_of(self.curvatures, i) == 0:
                if entry_of(self.uppers, i) == INFINITY:
                    slopes[i] = clip(slopes[i], -INFINITY, entry_of(self.rights, i))
                if entry_of(self.lowers, i) == -INFINITY:
                    slopes[i] = clip(slopes[i], entry_of(self.lefts, i), INFINITY)

    cdef void maximize(self, Py_ssize_t first, Py_ssize_t count, double* slopes) noexcept nogil:
        cdef Py_ssize_t done = 0
        while done < count:
            self.maximize_chunk(first + done, min(<Py_ssize_t>CHUNK, count - done), slopes + done)
            done += CHUNK

    cdef void maximize_chunk(self, Py_ssize_t first, Py_ssize_t count, double* slopes) noexcept nogil:
        cdef const double* a = chunk_of(self.curvatures, first)
        cdef const double* middle = chunk_of(self.middles, first)
        cdef const double* kink = chunk_of(self.kinks, first)
        cdef const double* low = chunk_of(self.lefts, first)
        cdef const double* high = chunk_of(self.rights, first)
        cdef double[CHUNK] best
        cdef double reach, rising, falling
        cdef Py_ssize_t j
        if self.is_plain_square:
            combine(count, 1 / a[0], slopes, 1.0, middle, slopes)
            return
        # Without curvature the reach is infinite, and a slope that just balances gives NaN, which loses to the kink.
        for j in range(count):
            reach = 1 / a[j]
            rising, falling = middle[j] + (slopes[j] - high[j]) * reach, middle[j] + (slopes[j] - low[j]) * reach
            best[j] = above(rising, below(falling, kink[j]))
        low, high = chunk_of(self.lowers, first), chunk_of(self.uppers, first)
        for j in range(count):
            slopes[j] = clip(best[j], low[j], high[j])

    cdef double evaluate(self, const double* values) noexcept nogil:
        cdef double total = 0.0, distance
        cdef Py_ssize_t i
        for i in range(self.n if self.is_curved else 0):
            distance = values[i] - entry_of(self.middles, i)
            total += 0.5 * entry_of(self.curvatures, i) * distance * distance
        for i in range(self.n if self.is_kinked else 0):
            distance = values[i] - entry_of(self.kinks, i)
            total += above(entry_of(self.lefts, i) * distance, entry_of(self.rights, i) * distance)
        return total

    cdef void add_gap(self, const double* values, const double* slopes, const double* noise, Gap* gap) noexcept nogil:
        cdef double[CHUNK] best
        cdef double v, b, kink, middle, share
        cdef Py_ssize_t first = 0, count, i, j
        cdef Gap total = gap[0]
        while first < self.n:
            count = min(<Py_ssize_t>CHUNK, self.n - first)
            for j in range(count):
                best[j] = slopes[first + j]
            self.maximize_chunk(first, count, best)
            for j in range(count):
                i = first + j
                v, b, kink, middle = values[i], best[j], entry_of(self.kinks, i), entry_of(self.middles, i)
                share = (entry_of(self.rights, i) - slopes[i]) * (above(v, kink) - above(b, kink))
                share += (entry_of(self.lefts, i) - slopes[i]) * (below(v, kink) - below(b, kink))
                share += 0.5 * entry_of(self.curvatures, i) * (v - b) * ((v - middle) + (b - middle))
                add_share(&total, share, noise[i] * fabs(v - b))
            first += count
        gap[0] = total
