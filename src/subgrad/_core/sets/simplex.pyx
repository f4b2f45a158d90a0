"""The simplex and the ℓ1 ball, projected onto in linear expected time."""

from libc.math cimport copysign, fabs, fmax
from libc.stdint cimport uint64_t

from subgrad._core.linalg.vector cimport clear, combine, copy, kernels, sized, zeros
from subgrad._core.sets.convex_set cimport ConvexSet


cdef double threshold(Py_ssize_t count, double* values, double total) noexcept nogil:
    """The t with Σ max(value - t, 0) = total, for values whose largest is zero. They are overwritten."""
    cdef Py_ssize_t known = 0, kept, j
    cdef double known_sum = 0.0, open_sum, level = -total, pivot, value
    cdef uint64_t state = 1
    cdef bint slow, estimated = False
    while True:
        kept, open_sum = 0, 0.0
        for j in range(count):
            value = values[kept] = values[j]
            kept += value > level
            open_sum += value if value > level else 0.0
        if not known + kept or estimated and kept == count:
            return level
        # Counting all open values as above t gives a level below t, which rules out the values under it.
        level, estimated = (known_sum + open_sum - total) / (known + kept), True
        slow, count = 4 * kept > 3 * count > 48, kept
        if slow:
            # A random pivot settles half of the rest, on average.
            state = state * 6364136223846793005ULL + 1442695040888963407ULL
            pivot, kept, open_sum, estimated = values[(state >> 16) % <uint64_t>count], 0, 0.0, False
            for j in range(count):
                kept += values[j] >= pivot
                open_sum += values[j] if values[j] >= pivot else 0.0
            if known_sum + open_sum - (known + kept) * pivot >= total:
                level = fmax(level, pivot)
            else:
                known, known_sum, kept = known + kept, known_sum + open_sum, 0
                for j in range(count):
                    value = values[kept] = values[j]
                    kept += value < pivot
                count = kept


cdef void project_onto_simplex(Py_ssize_t n, double total, double* x, double* scratch) noexcept nogil:
    # Measured from the top, large entries lose no digits.
    cdef double top = x[kernels.largest(n, x, False)]
    cdef Py_ssize_t j
    for j in range(n):
        scratch[j] = x[j] - top
    cdef double level = threshold(n, scratch, total)
    for j in range(n):
        x[j] = (x[j] - top) - level if x[j] - top > level else 0.0


cdef bint project_onto_l1_ball(Py_ssize_t n, double radius, double* x, double* sizes, double* scratch) noexcept nogil:
    """Returns whether x lay outside."""
    cdef double norm = 0.0
    cdef Py_ssize_t j
    for j in range(n):
        sizes[j] = fabs(x[j])
        norm += sizes[j]
    if not norm > radius:
        return False
    project_onto_simplex(n, radius, sizes, scratch)
    for j in range(n):
        x[j] = copysign(sizes[j], x[j])
    return True


cdef class SimplexSet(ConvexSet):
    cdef double total
    cdef double[::1] scratch

    def __init__(self, Py_ssize_t n, double total):
        super().__init__(n, 8.0 * n)
        self.total, self.scratch = total, zeros(n)

    cdef int project(self, double* x) except -1 nogil:
        project_onto_simplex(self.n, self.total, x, &self.scratch[0])
        return 0

    cdef int minimize_linear(self, const double* c, double* x) except -1 nogil:
        combine(self.n, -1.0, c, 0.0, c, &self.scratch[0])
        clear(self.n, x)
        x[kernels.largest(self.n, &self.scratch[0], False)] = self.total
        return 1


cdef class L1BallSet(SimplexSet):
    cdef const double[::1] center
    cdef double[::1] sizes, offset

    def __init__(self, center, double radius):
        super().__init__(len(center), radius)
        self.center, self.sizes, self.offset = sized(center, self.n), zeros(self.n), zeros(self.n)

    cdef int project(self, double* x) except -1 nogil:
        cdef double* offset = &self.offset[0]
        combine(self.n, 1.0, x, -1.0, &self.center[0], offset)
        if project_onto_l1_ball(self.n, self.total, offset, &self.sizes[0], &self.scratch[0]):
            combine(self.n, 1.0, offset, 1.0, &self.center[0], x)
        return 0

    cdef int minimize_linear(self, const double* c, double* x) except -1 nogil:
        cdef Py_ssize_t j = kernels.largest(self.n, c, True)
        copy(self.n, &self.center[0], x)
        x[j] -= copysign(self.total, c[j])
        return 1
