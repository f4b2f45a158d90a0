"""The subgradient method with the non-monotone line search (2) of Ferreira, Grapiglia, Santos and Souza."""

from libc.math cimport isnan

from subgrad._core.linalg.vector cimport combine, copy, zeros
from subgrad._core.run.method cimport MINIMIZER, NO_MOVEMENT, NOT_FINITE
from subgrad._core.solvers.search cimport Search
from subgrad._core.steps.sequence cimport Sequence


cdef class NonMonotoneSearch(Search):
    cdef Sequence gamma
    cdef double alpha, beta, rho, c
    cdef double[::1] direction
    cdef bint unconstrained

    def __init__(self, setting, double alpha, double beta, double rho, double c, Sequence gamma, bint unconstrained):
        super().__init__(*setting)
        self.alpha, self.beta, self.rho, self.c, self.gamma = alpha, beta, rho, c, gamma
        self.direction, self.unconstrained = zeros(self.n), unconstrained

    cdef int step(self) except -1 nogil:
        if self.norm == 0:
            return MINIMIZER
        cdef double gamma = self.gamma.at(self.nit + 1), step = self.alpha, value
        cdef double* direction = &self.direction[0]
        # The exponent starts at zero, so that the step can grow.
        while step > self.c * self.beta * gamma:
            step *= self.beta
        copy(self.n, &self.subgradient[0], direction)
        cdef bint on_ray = self.unconstrained and self.objective.begin_ray(self.x, direction)
        while True:
            self.budget.spend(self.overhead)
            value = self.objective.along_ray(step) if on_ray else self.try_step(step)
            if value <= self.value - self.rho * step * self.norm * self.norm + gamma:
                break
            if isnan(value):
                return NOT_FINITE
            step *= self.beta
            if step < 1e-300:
                return NO_MOVEMENT
        self.add_cut(step, self.value - self.epsilon, direction, self.x)
        self.value = self.try_step(step) if on_ray else value
        self.x, self.trial = self.trial, self.x
        self.alpha, self.step_size = step / self.beta, step
        self.step_sum += step
        self.nit += 1
        return self.examine()

    cdef double try_step(self, double step) except? -1 nogil:
        cdef double value
        combine(self.n, 1.0, self.x, -step, &self.direction[0], self.trial)
        self.feasible_set.project(self.trial)
        self.objective.evaluate(self.trial, 0.0, &value, &self.subgradient[0])
        self.nfev += 1
        return value
