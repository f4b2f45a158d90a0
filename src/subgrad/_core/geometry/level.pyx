"""The step (3.10): the Bregman projection onto {y : every linearization + ψ(y) ≤ level}.

Newton's method runs on the multipliers of a working set of pieces, with an exact line search.
The curvature comes from differences of the geometry's prox, so every set and geometry is served.
"""

import numpy as np

from libc.math cimport INFINITY, NAN, copysign, fabs, fmax, fmin

from subgrad._core.geometry.bregman cimport Geometry
from subgrad._core.linalg.vector cimport add_multiple, clear, clip, combine, copy, dot, kernels, length, zeros
from subgrad._core.run.budget cimport Budget

# Multipliers that push this many times further than x and the violation are long mean an empty set.
cdef double LONGEST = 1e9


cdef class LevelProjection(Equation):
    """Afterwards the pieces `chosen[:count]` have the multipliers `weights`, whose sum is `total`."""

    def __init__(self, Geometry geometry, Pieces pieces, Budget budget):
        super().__init__(geometry, budget)
        cdef Py_ssize_t capacity = min(pieces.count, 2 * self.n + 8, max(50, 20_000_000 // self.n), 2000)
        self.pieces, self.qp, self.excess = pieces, NonNegativeQP(capacity, budget), zeros(pieces.count)
        self.gradients, self.chosen = np.zeros((capacity, self.n)), np.zeros(capacity, np.intp)
        self.weights, self.norms = zeros(capacity), zeros(capacity)
        self.aggregate, self.direction, self.moved, self.offset, self.probe = [zeros(self.n) for _ in range(5)]
        self.penalty_norm = length(self.n, &geometry.weights[0])

    cdef int project(self, const double* x, double level, double* out) except -1 nogil:
        """The pieces must have been evaluated at x. Returns 0 where the set appears to be empty."""
        cdef Py_ssize_t i, worst = 0, _
        cdef double* values = &self.pieces.values[0]
        self.x, self.level, self.out, self.count, self.total = x, level, out, 0, 0.0
        clear(self.n, &self.aggregate[0])
        copy(self.n, x, out)
        for i in range(self.pieces.count):
            worst = i if values[i] > values[worst] else worst
        cdef double penalty = self.geometry.penalty(x), first = values[worst] + penalty - level
        if not first > 0:
            return 1
        self.admit(worst)
        if self.norms[0] == 0:
            self.weights[0] = self.total = 1.0
            return 0
        cdef double size = length(self.n, x), distance = first / self.norms[0], scale = distance
        cdef double tolerance = 1e-12 * first + 4e-16 * (fabs(values[worst]) + penalty + size * self.norms[0])
        self.excess[worst] = first
        for _ in range(100 + 4 * self.chosen.shape[0]):
            if not self.newton_step(scale):
                break
            combine(self.n, 1.0, out, -1.0, x, &self.offset[0])
            scale = fmax(scale, length(self.n, &self.offset[0]))
            if self.settled(tolerance):
                break
            if dot(self.count, &self.weights[0], &self.norms[0]) >= LONGEST * (size + distance):
                # A set of one point has no finite multipliers either.
                return self.excess[kernels.largest(self.pieces.count, &self.excess[0], False)] <= 1e-6 * first
        return 1

    cdef bint settled(self, double tolerance) except -1 nogil:
        """Bring `excess` up to date, renew the working set, and say whether the optimality conditions hold."""
        cdef Py_ssize_t at, i, worst, kept = 0, _
        cdef double* excess = &self.excess[0]
        cdef double shift = self.geometry.penalty(self.out) - self.level, error = 0.0
        self.budget.spend(self.pieces.cost)
        self.pieces.slopes(&self.offset[0], excess)
        for i in range(self.pieces.count):
            excess[i] += self.pieces.values[i] + shift
        for at in range(self.count):
            if self.weights[at] > 0:
                i = self.chosen[kept] = self.chosen[at]
                self.weights[kept], self.norms[kept] = self.weights[at], self.norms[at]
                if kept < at:
                    copy(self.n, &self.gradients[at, 0], &self.gradients[kept, 0])
                error = fmax(error, fabs(excess[i]))
                kept += 1
        self.count = kept
        # The excesses of the working set wait in the QP while the others are searched.
        for at in range(kept):
            self.qp.gradient[at], excess[self.chosen[at]] = excess[self.chosen[at]], -INFINITY
        for _ in range(min(2 + kept // 2, self.chosen.shape[0] - kept)):
            worst = 0
            for i in range(self.pieces.count):
                worst = i if excess[i] > excess[worst] else worst
            if not excess[worst] > tolerance:
                break
            self.qp.gradient[self.count], excess[worst] = excess[worst], -INFINITY
            self.admit(worst)
        for at in range(self.count):
            excess[self.chosen[at]] = self.qp.gradient[at]
        return self.count == kept and error <= tolerance

    cdef int admit(self, Py_ssize_t i) except -1 nogil:
        cdef double* gradient = &self.gradients[self.count, 0]
        self.budget.spend(self.pieces.count)
        self.pieces.gradient(i, gradient)
        self.chosen[self.count], self.weights[self.count] = i, 0.0
        self.norms[self.count] = self.geometry.dual_norm(gradient) + self.penalty_norm
        self.count += 1
        return 0

    cdef int estimate_curvature(self, double scale) except -1 nogil:
        cdef Py_ssize_t i, j
        cdef double* probe = &self.probe[0]
        cdef double step, penalty = self.geometry.penalty(self.out), change
        cdef bint linear = self.geometry.is_free
        cdef double reach = scale + length(self.n, self.x)
        reach = reach if linear else fmax(1e-6 * scale, 1e-10 * (reach + length(self.n, &self.aggregate[0])))
        for j in range(self.count):
            self.budget.spend(self.n * (5 + 0.3 * j) + self.geometry.feasible_set.cost)
            step = reach / (self.norms[j] or 1.0)
            combine(self.n, 1.0, &self.aggregate[0], step, &self.gradients[j, 0], &self.moved[0])
            self.geometry.prox(self.x, &self.moved[0], 1.0, self.total + step, probe)
            change = penalty - self.geometry.penalty(probe)
            combine(self.n, 1.0, self.out, -1.0, probe, probe)
            for i in range(j + 1):
                self.qp.H[i, j] = self.qp.H[j, i] = (dot(self.n, &self.gradients[i, 0], probe) + change) / step
            self.qp.H[j, j] = fmax(self.qp.H[j, j], 0.0) + (1e-14 if linear else 1e-8) * self.norms[j] ** 2
        return 0

    cdef bint newton_step(self, double scale) except -1 nogil:
        """Returns whether the multipliers moved."""
        cdef Py_ssize_t at, count = self.count
        cdef double* change = &self.qp.u[0]
        cdef double ascent = 0.0, push = 0.0, ceiling = INFINITY
        self.estimate_curvature(scale)
        self.qp.count = count
        for at in range(count):
            self.qp.u[at] = self.weights[at]
            self.qp.linear[at] = -self.excess[self.chosen[at]] - dot(count, &self.qp.H[at, 0], &self.weights[0])
        self.qp.refactor()
        self.qp.solve()
        add_multiple(count, -1.0, &self.weights[0], change)
        clear(self.n, &self.direction[0])
        self.total_change = self.constant = 0.0
        for at in range(count):
            add_multiple(self.n, change[at], &self.gradients[at, 0], &self.direction[0])
            self.total_change += change[at]
            self.constant += change[at] * (self.pieces.values[self.chosen[at]] - self.level)
            ascent += change[at] * self.excess[self.chosen[at]]
            push += fabs(change[at]) * self.norms[at]
            if change[at] < 0:
                ceiling = fmin(ceiling, -self.weights[at] / change[at])
        if not (ascent > 0 and push > 0):
            return False
        ceiling = fmin(ceiling, 2 * LONGEST * (length(self.n, self.x) + scale) / push)
        cdef double t = self.root(-ascent, 1.0, ceiling, (1e-13 if count == 1 else 1e-4) * ascent)
        for at in range(count):
            self.weights[at] = 0.0 if self.weights[at] <= -t * change[at] else self.weights[at] + t * change[at]
        self.total += t * self.total_change
        add_multiple(self.n, t, &self.direction[0], &self.aggregate[0])
        return True

    cdef double residual(self, double t) except? -1 nogil:
        """Minus the slope of the dual function along the Newton direction."""
        combine(self.n, 1.0, &self.aggregate[0], t, &self.direction[0], &self.moved[0])
        self.geometry.prox(self.x, &self.moved[0], 1.0, self.total + t * self.total_change, self.out)
        combine(self.n, 1.0, self.out, -1.0, self.x, &self.offset[0])
        self.slope = NAN
        cdef double linear = self.constant + dot(self.n, &self.direction[0], &self.offset[0])
        return -linear - self.total_change * self.geometry.penalty(self.out)

    cdef double combined_cut(self, double* slope) noexcept nogil:
        """The multipliers' average of the linearizations, plus one of ψ. Returns its value at x."""
        cdef Py_ssize_t at, j
        cdef double value = 0.0, weight, sign, total = 0.0
        clear(self.n, slope)
        for at in range(self.count):
            total += self.weights[at]
        for at in range(self.count):
            value += self.weights[at] / total * self.pieces.values[self.chosen[at]]
            add_multiple(self.n, self.weights[at] / total, &self.gradients[at, 0], slope)
        for j in range(self.n if self.geometry.has_penalty else 0):
            weight = self.geometry.weights[j]
            sign = copysign(weight, self.out[j]) if self.out[j] else clip(self.x[j] / total - slope[j], -weight, weight)
            slope[j] += sign
            value += sign * self.x[j]
        return value
