"""The atoms that see only the Euclidean length of each group of entries."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from subgrad._core.atoms.atom cimport CHUNK, Atom, Field, Gap, add_share, chunk_of, entry_of
from subgrad._core.linalg.vector cimport clear, clip, combine, dot, length

cdef extern from "platform.h":
    ctypedef void Wide "SG_WIDE"

# Keeps the direction of a zero group at zero.
cdef double TINY = 1e-300
# Below this length a plain loop beats the call of a kernel.
cdef Py_ssize_t SHORT = 16


cdef inline double inner(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    cdef double total = 0.0
    cdef Py_ssize_t j
    if n > SHORT:
        return dot(n, x, y)
    for j in range(n):
        total += x[j] * y[j]
    return total


cdef Wide confine_pairs(Py_ssize_t count, const double* radius, double* values) noexcept nogil:
    cdef Py_ssize_t g
    cdef double first, second, kept
    for g in range(count):
        first, second = values[2 * g], values[2 * g + 1]
        kept = radius[g] / (sqrt(first * first + second * second) + TINY)
        kept = kept if kept < 1.0 else 1.0
        values[2 * g], values[2 * g + 1] = kept * first, kept * second


cdef class RadialAtom(Atom):
    """Σ weight ρ + ½ curvature ρ² over the lengths ρ ≤ radius of the groups. Group g begins at starts[g]."""

    cdef const Py_ssize_t[::1] edges
    cdef Field weights, curvatures, radii
    cdef Py_ssize_t count
    cdef bint only_confines

    def __init__(self, starts, weight, curvature, radius):
        self.edges, self.count = starts, len(starts) - 1
        self.n = self.edges[self.count]
        self.separable = self.n == 2 * self.count and (np.diff(starts) == 2).all()
        self.weights, self.curvatures = self.field(weight, self.count), self.field(curvature, self.count)
        self.radii = self.field(radius, self.count)
        self.only_confines = not (np.count_nonzero(weight) or np.count_nonzero(curvature))

    cdef void measure(self, Py_ssize_t group, Py_ssize_t count, const double* values, double* out) noexcept nogil:
        """The lengths of `count` groups. `values` points at the first of them."""
        cdef Py_ssize_t g, size
        if self.separable:
            for g in range(count):
                out[g] = sqrt(values[2 * g] * values[2 * g] + values[2 * g + 1] * values[2 * g + 1])
            return
        for g in range(count):
            size = self.edges[group + g + 1] - self.edges[group + g]
            out[g] = sqrt(inner(size, values, values))
            values += size

    cdef double* stretch(self, Py_ssize_t group, Py_ssize_t count, double* values, const double* by) noexcept nogil:
        """Multiply each group by its factor, and return where the next one begins."""
        cdef Py_ssize_t g, j, size
        if self.separable:
            for g in range(count):
                values[2 * g] *= by[g]
                values[2 * g + 1] *= by[g]
            return values + 2 * count
        for g in range(count):
            size = self.edges[group + g + 1] - self.edges[group + g]
            for j in range(size):
                values[j] *= by[g]
            values += size
        return values

    cdef void apply(self, double step, Py_ssize_t first, Py_ssize_t count, double* values) noexcept nogil:
        cdef Py_ssize_t group = first // 2, end = (first + count) // 2 if self.separable else self.count, size, g
        cdef double[CHUNK] factors
        cdef const double* radius
        cdef const double* weight
        cdef const double* curvature
        cdef double kept
        while group < end:
            size, radius = min(<Py_ssize_t>CHUNK, end - group), chunk_of(self.radii, group)
            if self.only_confines and self.separable:
                confine_pairs(size, radius, values)
                values += 2 * size
            else:
                weight, curvature = chunk_of(self.weights, group), chunk_of(self.curvatures, group)
                self.measure(group, size, values, factors)
                for g in range(size):
                    kept = clip((factors[g] - step * weight[g]) / (1 + step * curvature[g]), 0.0, radius[g])
                    factors[g] = kept / (factors[g] + TINY) if kept != factors[g] else 1.0
                values = self.stretch(group, size, values, factors)
            group += size

    cdef void confine_slopes(self, double* slopes) noexcept nogil:
        cdef Py_ssize_t g
        cdef double size
        for g in range(self.count):
            if entry_of(self.radii, g) == INFINITY and entry_of(self.curvatures, g) == 0:
                self.measure(g, 1, slopes + self.edges[g], &size)
                if size > entry_of(self.weights, g):
                    size = entry_of(self.weights, g) / size
                    self.stretch(g, 1, slopes + self.edges[g], &size)

    cdef inline double best_length(self, Py_ssize_t g, double steepness) noexcept nogil:
        cdef double excess = steepness - entry_of(self.weights, g), radius = entry_of(self.radii, g)
        if entry_of(self.curvatures, g):
            return clip(excess / entry_of(self.curvatures, g), 0.0, radius)
        # Confined slopes may be too long by their rounding.
        return radius if excess > 0 and radius < INFINITY else 0.0

    cdef void maximize(self, Py_ssize_t first, Py_ssize_t count, double* slopes) noexcept nogil:
        cdef Py_ssize_t group = first // 2, end = (first + count) // 2 if self.separable else self.count, size, g
        cdef double[CHUNK] factors
        while group < end:
            size = min(<Py_ssize_t>CHUNK, end - group)
            self.measure(group, size, slopes, factors)
            for g in range(size):
                factors[g] = self.best_length(group + g, factors[g]) / (factors[g] + TINY)
            slopes = self.stretch(group, size, slopes, factors)
            group += size

    cdef double evaluate(self, const double* values) noexcept nogil:
        cdef double total = 0.0, size
        cdef Py_ssize_t g
        for g in range(0 if self.only_confines else self.count):
            self.measure(g, 1, values + self.edges[g], &size)
            total += (entry_of(self.weights, g) + 0.5 * entry_of(self.curvatures, g) * size) * size
        return total

    cdef void add_gap(self, const double* values, const double* slopes, const double* noise, Gap* gap) noexcept nogil:
        cdef double[CHUNK] sizes, steepness, noises
        cdef Py_ssize_t group = 0, count, g, j, at
        cdef double best, share, both
        cdef Gap total = gap[0]
        while group < self.count:
            count, at = min(<Py_ssize_t>CHUNK, self.count - group), self.edges[group]
            self.measure(group, count, values + at, sizes)
            self.measure(group, count, slopes + at, steepness)
            self.measure(group, count, noise + at, noises)
            for j in range(count):
                g = group + j
                at, best = self.edges[g], self.best_length(g, steepness[j])
                both = sizes[j] + best
                share = sizes[j] * steepness[j] - inner(self.edges[g + 1] - at, values + at, slopes + at)
                share += (entry_of(self.weights, g) - steepness[j] + 0.5 * entry_of(self.curvatures, g) * both) * (
                    sizes[j] - best
                )
                add_share(&total, share, (noises[j] + DBL_EPSILON * steepness[j]) * both)
            group += count
        gap[0] = total


cdef class ConeAtom(Atom):
    """The indicator of ‖tail‖ ≤ sign · head for each group. The heads come first; tail g begins starts[g] later."""

    cdef const Py_ssize_t[::1] edges
    cdef Py_ssize_t count
    cdef double orientation

    def __init__(self, starts, double sign):
        self.edges, self.count, self.orientation = starts, len(starts) - 1, sign
        self.n = self.count + self.edges[self.count]

    cdef void project(self, double sign, double* values) noexcept nogil:
        cdef Py_ssize_t g, size
        cdef double head, spread
        cdef double* tail
        for g in range(self.count):
            tail, size = values + self.count + self.edges[g], self.edges[g + 1] - self.edges[g]
            head, spread = sign * values[g], sqrt(inner(size, tail, tail))
            if spread <= head:
                continue
            head = 0.5 * (head + spread) if head + spread > 0 else 0.0
            values[g] = sign * head
            combine(size, head / (spread + TINY), tail, 0.0, tail, tail)

    cdef void apply(self, double step, Py_ssize_t first, Py_ssize_t count, double* values) noexcept nogil:
        self.project(self.orientation, values)

    cdef void confine_slopes(self, double* slopes) noexcept nogil:
        self.project(-self.orientation, slopes)

    cdef void maximize(self, Py_ssize_t first, Py_ssize_t count, double* slopes) noexcept nogil:
        clear(count, slopes)

    cdef void add_gap(self, const double* values, const double* slopes, const double* noise, Gap* gap) noexcept nogil:
        cdef Py_ssize_t g, at, size
        cdef double share
        for g in range(self.count):
            at, size = self.count + self.edges[g], self.edges[g + 1] - self.edges[g]
            share = -values[g] * slopes[g] - inner(size, values + at, slopes + at)
            add_share(gap, share, fabs(values[g]) * (noise[g] + length(size, noise + at)))
