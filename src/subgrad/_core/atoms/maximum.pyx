"""The simplex and the ℓ1 ball as atoms. Their conjugates are the maximum, the mean of the largest, and ‖·‖∞."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs
from libc.stdint cimport uint64_t

from subgrad._core.atoms.atom cimport Atom, Gap, add_share
from subgrad._core.linalg.vector cimport clear, clip, copy, kernels, zeros
from subgrad._core.sets.simplex cimport project_onto_l1_ball, project_onto_simplex

# A sum this near its total is mended on the entries that have room, so that those at a bound stay there.
cdef double NEARLY = 1e-6
# Bisection alone has closed any bracket of doubles by then.
cdef int MOST_LEVELS = 2200


cdef double ranked(Py_ssize_t n, double* values, Py_ssize_t rank) noexcept nogil:
    """The value that `rank` others precede in falling order. The values are overwritten."""
    cdef uint64_t state = 1
    cdef Py_ssize_t j, higher, equal, kept
    cdef double pivot, value, side
    while True:
        state = state * 6364136223846793005ULL + 1442695040888963407ULL
        pivot, higher, equal, kept = values[(state >> 16) % <uint64_t>n], 0, 0, 0
        for j in range(n):
            higher += values[j] > pivot
            equal += values[j] == pivot
        side = 1.0 if rank < higher else -1.0
        for j in range(n):
            value = values[kept] = values[j]
            kept += side * value > side * pivot
        if higher <= rank < higher + equal or not kept:
            return pivot
        n, rank = kept, rank if rank < higher else min(rank - higher - equal, kept - 1)


cdef class SimplexAtom(Atom):
    """The indicator of 0 ≤ v ≤ cap with Σ v = total. The cap may be infinite."""

    cdef double mass, most, level
    cdef double[::1] scratch

    def __init__(self, Py_ssize_t n, double total, double cap):
        self.n, self.mass, self.most, self.scratch = n, total, cap if cap < total else INFINITY, zeros(n)

    cdef void apply(self, double step, Py_ssize_t first, Py_ssize_t count, double* values) noexcept nogil:
        cdef Py_ssize_t j
        if self.most == INFINITY:
            project_onto_simplex(self.n, self.mass, values, &self.scratch[0])
            return
        self.find_level(values)
        for j in range(self.n):
            values[j] = clip(values[j] - self.level, 0.0, self.most)

    cdef void find_level(self, const double* values) noexcept nogil:
        """Newton's method on Σ clip(v - level) = total, from the last call's level and inside a bracket."""
        cdef double low = -INFINITY, high = INFINITY, excess, share, inside, level
        cdef Py_ssize_t j
        for _ in range(MOST_LEVELS):
            excess, inside = -self.mass, 0.0
            for j in range(self.n):
                share = clip(values[j] - self.level, 0.0, self.most)
                excess += share
                inside += (share > 0) & (share < self.most)
            if not fabs(excess) > DBL_EPSILON * self.n * self.mass:
                return
            low, high = (self.level, high) if excess > 0 else (low, self.level)
            level = self.level + excess / inside
            if not low < level < high and high - low == INFINITY:
                level = self.deciding_slope(values)
                low, high = max(low, level - self.most), min(high, level)
            if not low < level < high:
                level = 0.5 * (low + high)
            if level == self.level:
                return
            self.level = level

    cdef void confine(self, double* values) noexcept nogil:
        cdef double missing = self.mass, room = 0.0
        cdef Py_ssize_t j
        cdef bint inside = True
        for j in range(self.n):
            inside &= -NEARLY * self.mass <= values[j] <= self.most * (1 + NEARLY)
            missing -= clip(values[j], 0.0, self.most)
        if not (inside and fabs(missing) <= NEARLY * self.mass):
            self.apply(0.0, 0, self.n, values)
        missing = self.mass
        for j in range(self.n):
            values[j] = clip(values[j], 0.0, self.most)
            missing -= values[j]
            room += min(values[j], self.most - values[j])
        if fabs(missing) < room:
            for j in range(self.n):
                values[j] += missing / room * min(values[j], self.most - values[j])
        elif fabs(missing) > DBL_EPSILON * self.n * self.mass:
            self.apply(0.0, 0, self.n, values)

    cdef double deciding_slope(self, const double* slopes) noexcept nogil:
        """Entries with a steeper slope get the cap in the maximizer, and those with a flatter one nothing."""
        if self.most == INFINITY:
            return slopes[kernels.largest(self.n, slopes, False)]
        copy(self.n, slopes, &self.scratch[0])
        return ranked(self.n, &self.scratch[0], min(<Py_ssize_t>(self.mass / self.most), self.n - 1))

    cdef void maximize(self, Py_ssize_t first, Py_ssize_t count, double* slopes) noexcept nogil:
        cdef double level = self.deciding_slope(slopes), rest = self.mass, ties = 0.0
        cdef Py_ssize_t j
        for j in range(self.n):
            rest -= self.most if slopes[j] > level else 0.0
            ties += slopes[j] == level
        rest = clip(rest / ties, 0.0, self.most)
        for j in range(self.n):
            slopes[j] = self.most if slopes[j] > level else rest if slopes[j] == level else 0.0

    cdef void add_gap(self, const double* values, const double* slopes, const double* noise, Gap* gap) noexcept nogil:
        cdef double level = self.deciding_slope(slopes), level_noise = 0.0, move
        cdef Py_ssize_t j
        for j in range(self.n):
            if slopes[j] == level:
                level_noise = noise[j]
        for j in range(self.n):
            move = (self.most if slopes[j] > level else 0.0) - values[j]
            add_share(gap, move * (slopes[j] - level), fabs(move) * (noise[j] + level_noise))


cdef class L1BallAtom(Atom):
    """The indicator of ‖v‖₁ ≤ radius."""

    cdef double reach
    cdef double[::1] sizes, scratch

    def __init__(self, Py_ssize_t n, double radius):
        self.n, self.reach, self.sizes, self.scratch = n, radius, zeros(n), zeros(n)

    cdef void apply(self, double step, Py_ssize_t first, Py_ssize_t count, double* values) noexcept nogil:
        project_onto_l1_ball(self.n, self.reach, values, &self.sizes[0], &self.scratch[0])

    cdef void maximize(self, Py_ssize_t first, Py_ssize_t count, double* slopes) noexcept nogil:
        cdef Py_ssize_t top = kernels.largest(self.n, slopes, True)
        cdef double vertex = copysign(self.reach, slopes[top]) if slopes[top] else 0.0
        clear(self.n, slopes)
        slopes[top] = vertex

    cdef void add_gap(self, const double* values, const double* slopes, const double* noise, Gap* gap) noexcept nogil:
        cdef Py_ssize_t j, top = kernels.largest(self.n, slopes, True)
        cdef double level = fabs(slopes[top]), unused = self.reach
        for j in range(self.n):
            add_share(gap, fabs(values[j]) * level - values[j] * slopes[j], fabs(values[j]) * (noise[j] + noise[top]))
            unused -= fabs(values[j])
        add_share(gap, unused * level, unused * noise[top] + DBL_EPSILON * self.reach * level)
