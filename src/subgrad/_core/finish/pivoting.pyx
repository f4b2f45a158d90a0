"""The dual simplex method for min Σ g_j(x_j) with Ax = b, where each g_j is straight but for a kink at zero.

It starts from any multipliers y whose slopes Aᵀy the terms allow. The first basis is made of artificial
terms, which are fixed at zero and priced at y. The row to leave is that of the steepest edge.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from subgrad._core.finish.ratio_test cimport Crossing, RatioTest
from subgrad._core.linalg.basis cimport Basis
from subgrad._core.linalg.matrix cimport Matrix
from subgrad._core.linalg.vector cimport add_multiple, clear, clip, combine, length, sized, zeros
from subgrad._core.run.method cimport MINIMIZER, NO_FEASIBLE_POINT, NO_MOVEMENT, RUNNING, Method

cdef Py_ssize_t ARTIFICIAL = -1
# Relative violations: below DRIFT one may stem from the updates, and below ROUNDING it is none.
cdef double DRIFT = 1e-9, ROUNDING = 2e-15
# As shares of a typical price: how far a slope may overshoot, and how far ties are pulled apart.
cdef double OVERSHOOT = 1e-13, PERTURBATION = 1e-9


cdef class DualSimplex(Method):
    """Columns have about unit length. The basic terms `members` have the `values`, allowed from `least` to `most`."""

    cdef Matrix matrix, transposed
    cdef Basis basis
    cdef RatioTest test
    cdef const double[::1] b, left, right, lower, upper
    cdef Py_ssize_t[::1] members
    cdef double[::1] point, multipliers, values, least, most, prices, rates, jumps, row, column, solved
    cdef double size, typical
    cdef Py_ssize_t since_refresh, stalled
    cdef readonly bint is_perturbed

    def __init__(self, Matrix matrix, b, left, right, lower, upper, x, y, double typical):
        """x holds a breakpoint for each term that suits Aᵀy. `typical` is the size of the prices."""
        cdef Py_ssize_t m = matrix.m, n = matrix.n, j
        super().__init__(matrix.budget, 2.0 * n + 20.0 * m)
        self.matrix, self.transposed, self.basis = matrix, matrix.transposed(), Basis(m)
        self.b, self.left, self.right = sized(b, m), sized(left, n), sized(right, n)
        self.lower, self.upper, self.typical = sized(lower, n), sized(upper, n), typical
        self.point, self.multipliers, self.prices = np.array(sized(x, n)), np.array(sized(y, m)), np.array(y)
        self.members, self.rates, self.jumps = np.full(m, ARTIFICIAL, np.intp), zeros(n), zeros(n)
        self.values, self.least, self.most, self.row, self.column, self.solved = np.zeros((6, m))
        self.test = RatioTest(n, OVERSHOOT * typical)
        self.test.slopes = matrix.rdot(y)
        for j in range(n):
            self.rest(j, self.point[j])
        self.refresh()

    cdef inline bint has_kink(self, Py_ssize_t j) noexcept nogil:
        return self.lower[j] < 0 < self.upper[j] and (
            self.left[j] < self.right[j] or self.lower[j] == -INFINITY and self.upper[j] == INFINITY
        )

    cdef void rest(self, Py_ssize_t j, double x) noexcept nogil:
        """Leave term j out of the basis, at the breakpoint x."""
        self.point[j] = x
        self.test.low[j] = -INFINITY if x <= self.lower[j] else self.right[j] if x > 0 else self.left[j]
        self.test.high[j] = INFINITY if x >= self.upper[j] else self.left[j] if x < 0 else self.right[j]
        self.test.spans[j] = INFINITY if self.has_kink(j) else self.upper[j] - self.lower[j]

    cdef double next_breakpoint(self, Py_ssize_t j, bint upward) noexcept nogil:
        if self.has_kink(j) and (self.point[j] < 0 if upward else self.point[j] > 0):
            return 0.0
        return self.upper[j] if upward else self.lower[j]

    cdef int refresh(self) except -1 nogil:
        """Correct the basic values by the true residual. Returns whether the inverse was good enough for that."""
        cdef Py_ssize_t m = self.matrix.m, i
        cdef double* residual = &self.column[0]
        for _ in range(4):
            for i in range(m):
                if self.members[i] != ARTIFICIAL:
                    self.point[self.members[i]] = self.values[i]
            self.matrix.forward(&self.point[0], residual)
            for i in range(m):
                residual[i] = self.b[i] - residual[i] - (self.values[i] if self.members[i] == ARTIFICIAL else 0.0)
            self.size = length(m, &self.b[0]) + length(self.matrix.n, &self.point[0])
            self.basis.add_solution(residual, &self.values[0])
            if length(m, residual) <= 1e-12 * self.size:
                self.since_refresh = 0
                return True
        return False

    cdef Py_ssize_t leaving(self, double floor) noexcept nogil:
        """The position with the steepest violation above the floor, or -1."""
        cdef Py_ssize_t i, best = -1
        cdef double excess, steepest = floor * floor
        for i in range(self.matrix.m):
            excess = self.values[i] - clip(self.values[i], self.least[i], self.most[i])
            if excess * excess > steepest * self.basis.weights[i]:
                best, steepest = i, excess * excess / self.basis.weights[i]
        return best

    cdef int step(self) except -1 nogil:
        cdef Py_ssize_t m = self.matrix.m, n = self.matrix.n, position = self.leaving(DRIFT * self.size)
        if position < 0 or self.since_refresh > 100 + m:
            if not self.refresh():
                return NO_MOVEMENT
            position = self.leaving(ROUNDING * self.size)
            if position < 0:
                return MINIMIZER
        cdef double* row = &self.row[0]
        cdef double* rates = &self.rates[0]
        cdef double bound = clip(self.values[position], self.least[position], self.most[position])
        cdef double excess = self.values[position] - bound, sign = 1.0 if excess > 0 else -1.0
        self.budget.spend(0.35 * m * self.basis.row(position, row))
        combine(m, sign, row, 0.0, row, &self.column[0])
        self.matrix.adjoint(&self.column[0], rates)
        if self.members[position] != ARTIFICIAL:
            self.rest(self.members[position], bound)
        cdef double row_length = sqrt(self.basis.weights[position])
        cdef Py_ssize_t chosen = self.test.choose(rates, fabs(excess), 1e-10 * row_length)
        if chosen < 0:
            # The multipliers go far along the ray, which shows the terms that are missing.
            add_multiple(m, 1e6 * self.typical / row_length, &self.column[0], &self.multipliers[0])
            return NO_FEASIBLE_POINT
        cdef Crossing entering = self.test.crossings[chosen]
        add_multiple(m, entering.step, &self.column[0], &self.multipliers[0])
        add_multiple(n, entering.step, rates, &self.test.slopes[0])
        self.flip_passed(entering)
        self.nit += 1
        self.since_refresh += 1
        self.stalled = self.stalled + 1 if entering.step * row_length <= self.test.tolerance else 0
        if self.stalled > 10 and self.members[position] != ARTIFICIAL:
            self.perturb()
        return self.exchange(position, bound, entering.term, sign * rates[entering.term])

    cdef int flip_passed(self, Crossing entering) except -1 nogil:
        """Move the terms whose slopes have crossed their price to their other bound."""
        cdef Py_ssize_t m = self.matrix.m, k, j, flipped = 0
        cdef bint singly = self.test.passed * m <= 2 * self.matrix.n
        cdef double target
        clear(m, &self.solved[0])
        for k in range(self.test.passed):
            j = self.test.crossings[k].term
            if j == entering.term or self.test.crossings[k].step > entering.step:
                continue
            target, flipped = self.next_breakpoint(j, self.rates[j] > 0), flipped + 1
            if singly:
                self.transposed.row(j, &self.column[0])
                add_multiple(m, self.point[j] - target, &self.column[0], &self.solved[0])
            else:
                self.jumps[j] = self.point[j] - target
            self.rest(j, target)
        if flipped and not singly:
            self.matrix.forward(&self.jumps[0], &self.solved[0])
            clear(self.matrix.n, &self.jumps[0])
        if flipped:
            self.basis.add_solution(&self.solved[0], &self.values[0])
        return 0

    cdef int exchange(self, Py_ssize_t position, double bound, Py_ssize_t j, double pivot) except -1 nogil:
        cdef double* solved = &self.solved[0]
        cdef bint upward = self.rates[j] > 0
        self.transposed.row(j, &self.column[0])
        clear(self.matrix.m, solved)
        self.basis.add_solution(&self.column[0], solved)
        if not fabs(solved[position] - pivot) <= 1e-4 * fabs(pivot):
            return NO_MOVEMENT
        cdef double move = (self.values[position] - bound) / solved[position]
        cdef double start = self.point[j], end = self.next_breakpoint(j, upward)
        add_multiple(self.matrix.m, -move, solved, &self.values[0])
        self.basis.exchange(position, &self.row[0], solved)
        self.members[position], self.values[position] = j, start + move
        self.least[position], self.most[position] = min(start, end), max(start, end)
        self.prices[position] = self.test.high[j] if upward else self.test.low[j]
        self.test.low[j], self.test.high[j] = -INFINITY, INFINITY
        return RUNNING if isfinite(move) else NO_MOVEMENT

    cdef void perturb(self) noexcept nogil:
        """Move the slopes that lie at a limit a little inside it, each by an amount of its own."""
        cdef Py_ssize_t j
        cdef double margin
        for j in range(self.matrix.n):
            margin = PERTURBATION * self.typical * (1 + (0.6180339887 * (j + self.nit)) % 1)
            margin = min(margin, 0.5 * (self.test.high[j] - self.test.low[j]))
            self.test.slopes[j] = clip(self.test.slopes[j], self.test.low[j] + margin, self.test.high[j] - margin)
        self.stalled, self.is_perturbed = 0, True

    @property
    def x(self):
        result, members = np.array(self.point), np.asarray(self.members)
        real = members != ARTIFICIAL
        # Snapping to a breakpoint gives exact zeros.
        least, most, values = np.array([self.least, self.most, self.values])[:, real]
        margin = 0.1 * ROUNDING * self.size * np.sqrt(np.asarray(self.basis.weights)[real]).clip(max=100)
        result[members[real]] = np.where(values - least < margin, least, np.where(most - values < margin, most, values))
        return result

    @property
    def y(self):
        """The multipliers as the steps left them, with any perturbation."""
        return np.array(self.multipliers)

    def vertex_multipliers(self):
        """The multipliers that give each basic term exactly its price."""
        cdef Py_ssize_t i, j
        y = self.y
        for _ in range(2):
            self.rates = self.matrix.rdot(y)
            for i in range(self.matrix.m):
                j = self.members[i]
                self.column[i] = 0.0 if j == ARTIFICIAL else self.prices[i] - self.rates[j]
            self.basis.solve_transposed(&self.column[0], &self.solved[0])
            y += self.solved
        return y
