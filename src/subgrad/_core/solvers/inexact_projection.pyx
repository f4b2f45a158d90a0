"""Algorithm 1 of Aguiar, Ferreira and Prudente, with their Frank-Wolfe procedure (32)-(33)."""

from libc.stdint cimport int64_t

from subgrad._core.linalg.vector cimport combine, copy, dot, length, zeros
from subgrad._core.run.method cimport NO_LINEAR_MINIMIZER, RUNNING
from subgrad._core.solvers.ruled cimport RuledSearch
from subgrad._core.steps.rules cimport StepRule


cdef class FrankWolfeSteps(RuledSearch):
    cdef double gamma, theta, lam
    cdef int64_t max_inner
    cdef double[::1] source, gradient, vertex, difference
    cdef readonly int64_t oracle_calls

    def __init__(self, setting, StepRule rule, double gamma, double theta, double lam, int64_t max_inner):
        super().__init__(setting, rule)
        self.gamma, self.theta, self.lam, self.max_inner = gamma, theta, lam, max_inner
        self.source, self.gradient, self.vertex, self.difference = [zeros(self.n) for _ in range(4)]

    cdef int step(self) except -1 nogil:
        return self.prepare() or self.step_off() or self.project_inexactly() or self.land()

    cdef int project_inexactly(self) except -1 nogil:
        """From u = x, move w = trial toward the projection of v = source."""
        cdef Py_ssize_t n = self.n
        cdef double* w = self.trial
        cdef double* gradient = &self.gradient[0]
        cdef double* difference = &self.difference[0]
        cdef double allowed, gap, square, stride = self.step_size * self.norm
        cdef int64_t _
        copy(n, w, &self.source[0])
        copy(n, self.x, w)
        for _ in range(self.max_inner):
            self.budget.spend(self.overhead)
            combine(n, 1.0, w, -1.0, &self.source[0], gradient)
            combine(n, 1.0, w, -1.0, self.x, difference)
            allowed = self.gamma * stride * stride + self.theta * dot(n, gradient, gradient)
            allowed += self.lam * dot(n, difference, difference)
            self.oracle_calls += 1
            if not self.feasible_set.minimize_linear(gradient, &self.vertex[0]):
                return NO_LINEAR_MINIMIZER
            combine(n, 1.0, &self.vertex[0], -1.0, w, difference)
            gap, square = -dot(n, gradient, difference), dot(n, difference, difference)
            if gap <= allowed or gap <= 1e-16 * length(n, w) * length(n, difference):
                break
            if gap >= square:
                copy(n, &self.vertex[0], w)  # exactly, to keep its zeros
            else:
                combine(n, 1.0, w, gap / square, difference, w)
        return RUNNING
