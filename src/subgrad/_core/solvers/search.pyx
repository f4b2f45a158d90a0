"""What the subgradient methods share: the iterate, the best point and the averaged cut."""

import numpy as np

from libc.math cimport INFINITY, NAN, fabs, fmax, isfinite

from subgrad._core.linalg.vector cimport add_multiple, clear, copy, dot, length, sized, zeros
from subgrad._core.run.budget cimport Budget
from subgrad._core.run.method cimport NOT_FINITE, RUNNING, Outcome

# The relative violation that rounding alone can cause.
cdef double ROUNDING = 1e-12


cdef class Search(Method):
    """Between steps, `value`, `subgradient` and `norm` belong to `x`."""

    def __init__(self, Objective objective, ConvexSet feasible_set, x0, Budget budget, double tol, bint keeps_cuts):
        if objective.n != feasible_set.n:
            raise ValueError("the objective and the set differ in dimension")
        super().__init__(budget, 30 + 3.0 * objective.n + objective.cost + feasible_set.cost)
        self.objective, self.feasible_set, self.n = objective, feasible_set, objective.n
        self.x, self.best_x = np.array(sized(x0, self.n)), np.array(sized(x0, self.n))
        self.subgradient, self.trial, self.cut_slope = zeros(self.n), zeros(self.n), zeros(self.n)
        self.tol, self.keeps_cuts = tol, keeps_cuts
        self.best_value = self.first_value = NAN
        self.best_excess, self.violation = INFINITY, 0.0

    cdef int start(self) except -1 nogil:
        return self.evaluate(0.0)

    cdef int evaluate(self, double epsilon) except -1 nogil:
        """Call the objective at x, and examine the result."""
        self.epsilon = epsilon if self.objective.inexact else 0.0
        self.objective.evaluate(&self.x[0], self.epsilon, &self.value, &self.subgradient[0])
        self.nfev += 1
        return self.examine()

    cdef int examine(self) noexcept nogil:
        """Keep x if it is the best point: the lowest of those within tolerance, else the least violated."""
        self.norm = length(self.n, &self.subgradient[0])
        if not (isfinite(self.value) and isfinite(self.norm)):
            return NOT_FINITE
        cdef double excess = self.relative_violation if self.relative_violation > fmax(self.tol, ROUNDING) else 0.0
        if excess < self.best_excess or (excess == self.best_excess and self.value < self.best_value):
            self.best_excess, self.best_value = excess, self.value
            copy(self.n, &self.x[0], &self.best_x[0])
        return RUNNING

    cdef void add_cut(self, double weight, double value, const double* slope, const double* point) noexcept nogil:
        """Add weight * (value + slope·(x - point)) to the sum of cuts."""
        cdef double inner = dot(self.n, slope, point)
        self.cut_offset += weight * (value - inner)
        self.cut_size += weight * (fabs(value) + fabs(inner))
        add_multiple(self.n, weight, slope, &self.cut_slope[0])

    cdef bint reached(self, double target) noexcept nogil:
        """Whether the value is within tol of the target. A target of zero is measured against the first value."""
        return self.value - target <= self.tol * fabs(target or self.first_value)

    def begin(self):
        """Evaluate the starting point."""
        cdef Outcome outcome = <Outcome>self.start()
        self.first_value = self.value
        return outcome

    @property
    def last(self):
        return np.array(self.x)

    @property
    def best(self):
        return np.array(self.best_x)

    def cut_sum(self):
        """(offset, slope, size): offset + slope·x ≤ cut_weight * f(x) on the feasible points, to rounding in size."""
        return self.cut_offset, np.array(self.cut_slope), self.cut_size

    def forget_cuts(self):
        clear(self.n, &self.cut_slope[0])
        self.cut_offset = self.cut_size = self.cut_weight = 0.0
