"""A limited store of cuts, and the weights that give the proximal point of their model."""

import numpy as np
from scipy.linalg import blas

from libc.math cimport INFINITY, fabs, sqrt

from subgrad._core.linalg.vector cimport (
    SG_PLAIN,
    add_multiple,
    clear,
    combine,
    copy,
    dot,
    kernels,
    length,
    sg_lines,
    zeros,
)
from subgrad._core.run.budget cimport Budget
from subgrad._core.solvers.search cimport sum_of_terms

# Each cut is lowered by its rounding, so that equations stay consistent and fresh cuts beat far ones.
cdef double ROUNDING = 2e-15
# The lift of the quadratic program is renewed when it is off by this factor, before it costs digits.
cdef double LIFT_RANGE = 1e3
# BLAS cannot be interrupted, so it measures this many cuts at a time.
cdef Py_ssize_t CUTS_PER_CALL = 128


cdef class CutPool:
    """Cut i is offsets[i] + slopes[i]·x. Its owner is the objective, its domain, the set, or the index of a constraint.

    Slopes are measured by their `images`: themselves, or what a `whitening` makes of them.
    """

    def __init__(self, Py_ssize_t n, Py_ssize_t capacity, Py_ssize_t constraints, Py_ssize_t payload, Budget budget):
        if capacity < 8:
            raise ValueError("merging needs two cuts of one kind among half of the slots")
        self.n, self.capacity, self.qp = n, capacity, NonNegativeQP(capacity, budget)
        self.slopes, self.payloads = np.zeros((capacity, n)), np.zeros((capacity, payload))
        self.offsets, self.sizes, self.products = zeros(capacity), zeros(capacity), zeros(capacity)
        self.owners, self.last_used = np.zeros(capacity, np.intp), np.zeros(capacity, np.intp)
        self.mix, self.images, self.scratch = zeros(constraints + 1), self.slopes, zeros(n)

    cdef void apply(self, const double* x) noexcept nogil:
        cdef sg_lines lines = sg_lines(&self.slopes[0, 0], NULL, NULL, self.n, self.n, 0)
        kernels.gather(&lines, SG_PLAIN, 0, self.qp.count, x, &self.products[0])

    cdef void price(self, Py_ssize_t i, double product) noexcept nogil:
        cdef double rounding = ROUNDING * (self.sizes[i] + sqrt(self.qp.H[i, i]) * self.center_size)
        self.qp.linear[i] = self.qp.summed[i] * self.center_value - self.offsets[i] - product + rounding

    cdef void recenter(self, const double* center, double value) noexcept nogil:
        cdef Py_ssize_t i
        self.center, self.center_value, self.center_size = center, value, length(self.n, center)
        if self.whitening is not None:
            # In these units no entry of a slope is much larger than its image is long.
            for i in range(self.n):
                self.scratch[i] = center[i] / self.whitening.units[i]
            self.center_size = length(self.n, &self.scratch[0])
        self.apply(center)
        for i in range(self.qp.count):
            self.price(i, self.products[i])

    cdef double measure(self, const double* slope) noexcept nogil:
        if self.whitening is None:
            return length(self.n, slope)
        self.whitening.map_slope(slope, &self.scratch[0])
        return length(self.n, &self.scratch[0])

    cdef int whiten(self, Whitening whitening) except -1:
        """Keep the cuts and their weights, and measure them anew. None stands for the caller's variables."""
        cdef Py_ssize_t first, end
        if whitening is None:
            self.images = self.slopes
        elif self.whitening is None:
            self.images = np.zeros((self.capacity, self.n))
        self.whitening = whitening
        slopes, images, products = np.asarray(self.slopes), np.asarray(self.images), np.asarray(self.qp.H)
        for first in range(0, self.qp.count, CUTS_PER_CALL):
            end = min(first + CUTS_PER_CALL, self.qp.count)
            self.qp.budget.spend((end - first) * self.n * (3 + 0.3 * self.qp.count))
            if whitening is not None:
                images[first:end] = whitening.images(slopes[first:end])
            block = blas.dgemm(1.0, images[:end].T, images[first:end].T, trans_a=1)
            products[:end, first:end], products[first:end, :end] = block, block.T
        with nogil:
            self.recenter(self.center, self.center_value)
            self.qp.lift = self.mass(True) ** 2 or 1.0
            self.qp.refactor()
        return 0

    cdef void install(self, Py_ssize_t i) noexcept nogil:
        cdef sg_lines lines = sg_lines(&self.images[0, 0], NULL, NULL, self.n, self.n, 0)
        cdef Py_ssize_t j
        if self.whitening is not None:
            self.whitening.map_slope(&self.slopes[i, 0], &self.images[i, 0])
        kernels.gather(&lines, SG_PLAIN, 0, self.qp.count, &self.images[i, 0], &self.products[0])
        for j in range(self.qp.count):
            self.qp.H[i, j] = self.qp.H[j, i] = self.products[j]
        self.qp.summed[i], self.last_used[i] = self.owners[i] == OBJECTIVE, self.clock
        self.price(i, dot(self.n, &self.slopes[i, 0], self.center))

    cdef Py_ssize_t add(
        self, Py_ssize_t owner, double value, const double* slope, const double* point, const double* payload
    ) except -1 nogil:
        """Add value + slope·(x - point), and return its slot."""
        self.qp.budget.spend(0.3 * self.n * self.qp.count + 5.0 * (self.n + self.qp.count))
        cdef Py_ssize_t i = self.free_slot()
        copy(self.n, slope, &self.slopes[i, 0])
        if owner == OBJECTIVE and self.payloads.shape[1]:
            copy(self.payloads.shape[1], payload, &self.payloads[i, 0])
        self.offsets[i], self.owners[i] = value - dot(self.n, slope, point), owner
        self.sizes[i] = fabs(value) + sum_of_terms(self.n, slope, point)
        self.install(i)
        return i

    cdef Py_ssize_t free_slot(self) noexcept nogil:
        cdef Py_ssize_t i, oldest = -1
        for i in range(self.qp.count):
            if not self.qp.active[i] and (oldest < 0 or self.last_used[i] < self.last_used[oldest]):
                oldest = i
        cdef Py_ssize_t age = self.clock - self.last_used[oldest] if oldest >= 0 else 0
        # Cuts that have long been idle only cost time, except that the next whitening needs two for each variable.
        cdef bint is_sample = self.whitening is not None and self.qp.count < 2 * self.n
        if self.qp.count < self.capacity and (is_sample or age <= 30 + 2 * self.qp.factor.size):
            self.qp.count += 1
            return self.qp.count - 1
        if age == 0 and 2 * self.qp.factor.size > self.capacity or oldest < 0:
            return self.merge()
        return oldest

    cdef Py_ssize_t merge(self) noexcept nogil:
        """Replace two active cuts of one kind by their weighted mean, which keeps the proximal point."""
        cdef Py_ssize_t[4] first, second
        cdef double[4] least, next_least
        cdef Py_ssize_t i, j, kind, best = 0
        cdef double key
        for kind in range(4):
            first[kind], second[kind], least[kind], next_least[kind] = -1, -1, INFINITY, INFINITY
        for i in range(self.qp.count):
            if self.qp.active[i]:
                kind = 0 if self.owners[i] == OBJECTIVE else 1 if self.owners[i] == NORMAL else 2
                kind += self.owners[i] == DOMAIN_EDGE
                key = -1.0 if self.owners[i] == MERGED else self.qp.u[i] * sqrt(self.qp.H[i, i])
                if key < least[kind] or first[kind] < 0:
                    second[kind], next_least[kind], first[kind], least[kind] = first[kind], least[kind], i, key
                elif key < next_least[kind] or second[kind] < 0:
                    second[kind], next_least[kind] = i, key
        for kind in range(4):
            if second[best] < 0 or second[kind] >= 0 and next_least[kind] < next_least[best]:
                best = kind
        i, j = first[best], second[best]
        cdef double total = self.qp.u[i] + self.qp.u[j], share = self.qp.u[j] / total if total > 0 else 0.5
        if best == 2:
            if self.owners[i] != MERGED:
                self.mix[:] = 0.0
                self.mix[self.owners[i]], self.owners[i] = 1.0, MERGED
            combine(self.mix.shape[0], 1 - share, &self.mix[0], 0.0, &self.mix[0], &self.mix[0])
            self.mix[self.owners[j]] += share
        combine(self.n, 1 - share, &self.slopes[i, 0], share, &self.slopes[j, 0], &self.slopes[i, 0])
        if best == 0 and self.payloads.shape[1]:
            combine(
                self.payloads.shape[1], 1 - share, &self.payloads[i, 0], share, &self.payloads[j, 0],
                &self.payloads[i, 0],
            )
        self.offsets[i] += share * (self.offsets[j] - self.offsets[i])
        self.sizes[i] += share * (self.sizes[j] - self.sizes[i])
        self.qp.deactivate(i)
        self.qp.deactivate(j)
        self.install(i)
        self.qp.u[i] = total
        self.qp.activate(i)
        return j

    cdef int solve(self, double step) except -1 nogil:
        cdef Py_ssize_t i
        cdef double typical = self.mass(True)
        typical = typical * typical or self.qp.lift or 1.0
        if not typical / LIFT_RANGE < self.qp.lift < LIFT_RANGE * typical:
            self.qp.lift = typical
            self.qp.refactor()
        self.qp.scale = step
        self.qp.solve()
        for i in range(self.qp.count):
            if self.qp.active[i]:
                self.last_used[i] = self.clock
        return 0

    cdef double mass(self, bint of_objective) noexcept nogil:
        """Σ weight ‖slope‖ over the objective's cuts, or over the others."""
        cdef double total = 0.0
        cdef Py_ssize_t i
        for i in range(self.qp.count):
            if self.qp.u[i] and (self.owners[i] == OBJECTIVE) == of_objective:
                total += self.qp.u[i] * sqrt(self.qp.H[i, i])
        return total

    cdef void aggregate(self, bint normals, double* out) noexcept nogil:
        """Add the weighted images of the set's normals, or of all other cuts."""
        cdef sg_lines lines = sg_lines(&self.images[0, 0], NULL, NULL, self.n, self.n, 0)
        cdef Py_ssize_t i
        for i in range(self.qp.count):
            self.products[i] = self.qp.u[i] if (self.owners[i] == NORMAL) == normals else 0.0
        kernels.scatter(&lines, SG_PLAIN, 0, self.qp.count, &self.products[0], out)

    cdef void write_multipliers(self, Py_ssize_t count, double* out) noexcept nogil:
        cdef Py_ssize_t i
        clear(count, out)
        for i in range(self.qp.count):
            if self.owners[i] >= 0:
                out[self.owners[i]] += self.qp.u[i]
            elif self.owners[i] == MERGED:
                add_multiple(count, self.qp.u[i], &self.mix[0], out)

    cdef void write_cuts(self, CutSum cuts, bint with_objective) noexcept nogil:
        cdef Py_ssize_t i
        cdef double weight
        cuts.reset()
        for i in range(self.qp.count):
            weight = self.qp.u[i]
            if weight and self.owners[i] != NORMAL and (with_objective or self.owners[i] != OBJECTIVE):
                cuts.offset += weight * self.offsets[i]
                cuts.size += weight * self.sizes[i]
                cuts.add_slope(weight, &self.slopes[i, 0])
                if self.owners[i] == OBJECTIVE:
                    cuts.credit(weight, &self.payloads[i, 0] if self.payloads.shape[1] else NULL)
