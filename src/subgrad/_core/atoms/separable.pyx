"""The atom that acts on each entry alone."""

import numpy as np

from libc.math cimport INFINITY, fabs

from subgrad._core.atoms.atom cimport CHUNK, Atom, Field, Gap, chunk_of, entry_of
from subgrad._core.linalg.arrays cimport View, fresh, read
from subgrad._core.linalg.vector cimport clip, combine, copy, dot

cdef extern from "platform.h":
    ctypedef void Wide "SG_WIDE"

cdef struct Chunk:
    const double* curvature
    const double* middle
    const double* left
    const double* right
    const double* kink
    const double* lower
    const double* upper

cdef double[CHUNK] ONES  # a product with these is a sum that uses the vector units
ONES = np.ones(CHUNK)


cdef inline double above(double value, double level) noexcept nogil:
    return value if value > level else level


cdef inline double below(double value, double level) noexcept nogil:
    return value if value < level else level


cdef bint differs(Field field, Py_ssize_t n, double value) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n if field.stride else min(n, 1)):
        if field.data[i] != value:
            return True
    return False


cdef inline bint is_at_rest(Chunk at, Py_ssize_t j, double v) noexcept nogil:
    return (v <= at.lower[j]) | (v >= at.upper[j]) | ((v == at.kink[j]) & (at.left[j] < at.right[j]))


cdef Wide find_maximizers(Py_ssize_t count, Chunk at, const double* slopes, double* out) noexcept nogil:
    cdef double[CHUNK] best
    cdef double reach, rising, falling
    cdef Py_ssize_t j
    # Without curvature the reach is infinite, and a slope that just balances gives NaN, which loses to the kink.
    for j in range(count):
        reach = 1 / at.curvature[j]
        rising = at.middle[j] + (slopes[j] - at.right[j]) * reach
        falling = at.middle[j] + (slopes[j] - at.left[j]) * reach
        best[j] = clip(above(rising, below(falling, at.kink[j])), at.lower[j], at.upper[j])
    copy(count, best, out)


cdef Wide clip_slopes(Py_ssize_t count, Chunk at, double* slopes) noexcept nogil:
    cdef double[CHUNK] clipped
    cdef double least, most
    cdef Py_ssize_t j
    for j in range(count):
        least, most = at.left[j], at.right[j]
        least = least if (at.curvature[j] == 0) & (at.lower[j] == -INFINITY) else -INFINITY
        most = most if (at.curvature[j] == 0) & (at.upper[j] == INFINITY) else INFINITY
        clipped[j] = clip(slopes[j], least, most)
    copy(count, clipped, slopes)


cdef Wide find_distances(Py_ssize_t count, Chunk at, const double* values, double* out) noexcept nogil:
    cdef double[CHUNK] found
    cdef double nearest, to_middle, to_kink
    cdef Py_ssize_t j
    for j in range(count):
        nearest = below(fabs(values[j] - at.lower[j]), fabs(values[j] - at.upper[j]))
        to_middle, to_kink = fabs(values[j] - at.middle[j]), fabs(values[j] - at.kink[j])
        nearest = below(nearest, to_middle) if at.curvature[j] > 0 else nearest
        nearest = below(nearest, to_kink) if at.left[j] < at.right[j] else nearest
        found[j] = nearest if nearest < INFINITY else 0.0
    copy(count, found, out)


cdef Wide find_margins(
    Py_ssize_t count, Chunk at, const double* values, const double* slopes, double* out
) noexcept nogil:
    cdef double[CHUNK] found
    cdef double v, slope, kink, left, right, falling, rising
    cdef Py_ssize_t j
    for j in range(count):
        v, kink, left, right = values[j], at.kink[j], at.left[j], at.right[j]
        slope = slopes[j] - at.curvature[j] * (v - at.middle[j])
        falling, rising = slope - (right if v > kink else left), (left if v < kink else right) - slope
        falling, rising = INFINITY if v <= at.lower[j] else falling, INFINITY if v >= at.upper[j] else rising
        slope = below(falling, rising)
        found[j] = slope if is_at_rest(at, j, v) else -INFINITY
    copy(count, found, out)


cdef Wide add_values(Py_ssize_t count, Chunk at, const double* values, double* total) noexcept nogil:
    cdef double[CHUNK] shares
    cdef double distance, square
    cdef Py_ssize_t j
    for j in range(count):
        distance = values[j] - at.middle[j]
        square = 0.5 * at.curvature[j] * distance * distance
        distance = values[j] - at.kink[j]
        shares[j] = square + above(at.left[j] * distance, at.right[j] * distance)
    total[0] += dot(count, shares, ONES)


cdef Wide add_gaps(
    Py_ssize_t count, Chunk at, const double* values, const double* slopes, const double* noise, Gap* gap
) noexcept nogil:
    """As `add_share` does for one entry."""
    cdef double[CHUNK] best, whole, beyond
    cdef double v, b, kink, share, rounding
    cdef Py_ssize_t j
    find_maximizers(count, at, slopes, best)
    for j in range(count):
        v, b, kink = values[j], best[j], at.kink[j]
        share = (at.right[j] - slopes[j]) * (above(v, kink) - above(b, kink))
        share += (at.left[j] - slopes[j]) * (below(v, kink) - below(b, kink))
        share += 0.5 * at.curvature[j] * (v - b) * ((v - at.middle[j]) + (b - at.middle[j]))
        rounding = noise[j] * fabs(v - b)
        whole[j] = 0.0 if (v == b) | (share < 0) else share
        beyond[j] = 0.0 if (v == b) | (share < rounding) else share - rounding
    gap.whole += dot(count, whole, ONES)
    gap.beyond_rounding += dot(count, beyond, ONES)


cdef Wide add_gaps_of_kinks(
    Py_ssize_t count, Chunk at, const double* values, const double* slopes, const double* noise, Gap* gap
) noexcept nogil:
    """As `add_gaps`, where there are neither squares nor bounds. The kink is then a maximizer."""
    cdef double[CHUNK] whole, beyond
    cdef double distance, share, rounding
    cdef Py_ssize_t j
    for j in range(count):
        distance = values[j] - at.kink[j]
        share = above((at.right[j] - slopes[j]) * distance, (at.left[j] - slopes[j]) * distance)
        rounding = noise[j] * fabs(distance)
        whole[j] = 0.0 if (distance == 0) | (share < 0) else share
        beyond[j] = 0.0 if (distance == 0) | (share < rounding) else share - rounding
    gap.whole += dot(count, whole, ONES)
    gap.beyond_rounding += dot(count, beyond, ONES)


cdef Wide clip_to_kinks(Py_ssize_t count, Chunk at, double* slopes) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count):
        slopes[j] = clip(slopes[j], at.left[j], at.right[j])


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
        self.is_curved = differs(self.curvatures, n, 0.0)
        self.is_kinked = differs(self.lefts, n, 0.0) or differs(self.rights, n, 0.0)
        self.is_bounded = differs(self.lowers, n, -INFINITY) or differs(self.uppers, n, INFINITY)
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
        cdef Py_ssize_t first = 0
        while first < self.n and not self.is_plain_square:
            if self.is_curved or self.is_bounded:
                clip_slopes(self.room(first), self.chunk(first), slopes + first)
            else:
                clip_to_kinks(self.room(first), self.chunk(first), slopes + first)
            first += CHUNK

    cdef void maximize(self, Py_ssize_t first, Py_ssize_t count, double* slopes) noexcept nogil:
        cdef Py_ssize_t done = 0
        while done < count:
            self.maximize_chunk(first + done, min(<Py_ssize_t>CHUNK, count - done), slopes + done)
            done += CHUNK

    cdef void maximize_chunk(self, Py_ssize_t first, Py_ssize_t count, double* slopes) noexcept nogil:
        if self.is_plain_square:
            combine(count, 1 / self.curvatures.data[0], slopes, 1.0, chunk_of(self.middles, first), slopes)
        else:
            find_maximizers(count, self.chunk(first), slopes, slopes)

    cdef double evaluate(self, const double* values) noexcept nogil:
        cdef Py_ssize_t first = 0
        cdef double total = 0.0
        while first < self.n and (self.is_curved or self.is_kinked):
            add_values(self.room(first), self.chunk(first), values + first, &total)
            first += CHUNK
        return total

    cdef void add_gap(self, const double* values, const double* slopes, const double* noise, Gap* gap) noexcept nogil:
        cdef Py_ssize_t first = 0, count
        while first < self.n:
            count = self.room(first)
            if self.is_curved or self.is_bounded:
                add_gaps(count, self.chunk(first), values + first, slopes + first, noise + first, gap)
            else:
                add_gaps_of_kinks(count, self.chunk(first), values + first, slopes + first, noise + first, gap)
            first += count

    cdef inline Py_ssize_t room(self, Py_ssize_t first) noexcept nogil:
        return min(<Py_ssize_t>CHUNK, self.n - first)

    cdef inline Chunk chunk(self, Py_ssize_t first) noexcept nogil:
        return Chunk(
            chunk_of(self.curvatures, first), chunk_of(self.middles, first), chunk_of(self.lefts, first),
            chunk_of(self.rights, first), chunk_of(self.kinks, first), chunk_of(self.lowers, first),
            chunk_of(self.uppers, first),
        )

    cdef inline Py_ssize_t distinct_bounds(self) noexcept nogil:
        return self.n if self.lowers.stride or self.uppers.stride else min(self.n, 1)

    @property
    def is_point(self):
        """As a term it is linear."""
        cdef Py_ssize_t i
        for i in range(self.distinct_bounds()):
            if entry_of(self.lowers, i) != entry_of(self.uppers, i):
                return False
        return True

    @property
    def is_box(self):
        """As a term it is a kink at zero."""
        cdef Py_ssize_t i
        for i in range(self.distinct_bounds()):
            if not entry_of(self.uppers, i) - entry_of(self.lowers, i) < INFINITY:
                return False
        return not (self.is_curved or self.is_kinked)

    @property
    def is_interval(self):
        """As a term it is a constraint."""
        cdef Py_ssize_t i
        for i in range(self.distinct_bounds()):
            if 0 < fabs(entry_of(self.lowers, i)) < INFINITY or 0 < fabs(entry_of(self.uppers, i)) < INFINITY:
                return False
        return not self.is_curved

    @property
    def is_strongly_convex(self):
        cdef Py_ssize_t i
        for i in range(self.n if self.curvatures.stride else min(self.n, 1)):
            if not self.curvatures.data[i]:
                return False
        return True

    def table(self):
        """The parameters as rows, in the order of the constructor."""
        cdef View out = fresh(7 * self.n)
        cdef Field[7] fields = [
            self.curvatures, self.middles, self.lefts, self.rights, self.kinks, self.lowers, self.uppers
        ]
        cdef Py_ssize_t row, i
        for row in range(7):
            for i in range(self.n):
                out.data[row * self.n + i] = entry_of(fields[row], i)
        return out.array.reshape(7, self.n)

    def distances(self, values):
        """How far each entry lies from the nearest middle, kink or bound; zero if it has none."""
        cdef View given = read(values, self.n), result = fresh(self.n)
        cdef Py_ssize_t first
        for first in range(0, self.n, CHUNK):
            find_distances(self.room(first), self.chunk(first), given.data + first, result.data + first)
        return result.array

    def rests(self, values):
        """The entries at a kink or a bound."""
        cdef View v = read(values, self.n)
        result = np.empty(self.n, np.uint8)
        cdef unsigned char[::1] out = result
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = is_at_rest(self.chunk(i), 0, v.data[i])
        return result.view(bool)

    def margins(self, values, slopes):
        """How far a resting entry's slope may move before the entry does. It is -inf for an entry not at rest."""
        cdef View given = read(values, self.n), s = read(slopes, self.n), result = fresh(self.n)
        cdef Py_ssize_t first
        for first in range(0, self.n, CHUNK):
            find_margins(self.room(first), self.chunk(first), given.data + first, s.data + first, result.data + first)
        return result.array
