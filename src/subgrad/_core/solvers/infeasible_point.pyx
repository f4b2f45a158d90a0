"""Algorithms 1 and 2 of Tillmann, Lorenz and Pfetsch. Numbers in brackets are theirs."""

from libc.math cimport INFINITY, fabs, fmax, fmin, pow, sqrt
from libc.stdint cimport int64_t

from subgrad._core.linalg.vector cimport copy, zeros
from subgrad._core.run.method cimport MINIMIZER, RUNNING, TARGET_REACHED
from subgrad._core.solvers.ruled cimport RuledSearch
from subgrad._core.steps.rules cimport Polyak, StepRule
from subgrad._core.steps.sequence cimport Sequence


cdef class PredeterminedSteps(RuledSearch):
    """Algorithm 1. Without an accuracy sequence, the accuracies follow from the steps."""

    cdef Sequence accuracy
    cdef Py_ssize_t max_inner
    cdef readonly double last_accuracy

    def __init__(self, setting, StepRule rule, Sequence accuracy, max_inner, double violation, double relative):
        super().__init__(setting, rule)
        self.accuracy, self.max_inner = accuracy, max_inner or 2**62
        self.violation, self.relative_violation = violation, relative

    cdef double allowance(self, double value) except? -1 nogil:
        # Corollary 2 wants these summable.
        return self.rule.allowance(self.nit + 1, value) / (self.nit + 1)

    cdef double derived_accuracy(self) noexcept nogil:
        # For steps a/k these sum to (10) with equality.
        return self.step_size * fmin(1.0, self.norm) / (self.nit + 2)

    cdef int step(self) except -1 nogil:
        cdef int outcome = self.prepare()
        if outcome == MINIMIZER and self.relative_violation > 0:
            outcome = RUNNING
        outcome = outcome or self.step_off()
        if outcome:
            return outcome
        self.project_trial()
        return self.land()

    cdef int project_trial(self) except -1 nogil:
        self.last_accuracy = self.derived_accuracy() if self.accuracy is None else self.accuracy.at(self.nit + 1)
        return self.feasible_set.project_within(self.trial, self.last_accuracy, self.max_inner)

    cdef int project_iterate(self) except -1 nogil:
        self.feasible_set.project(self.x)
        self.violation = self.feasible_set.residual
        self.relative_violation = self.feasible_set.relative_residual
        if self.relative_violation < 1e-12:
            self.relative_violation = 0.0
        return self.evaluate(self.epsilon)


cdef class DynamicSteps(PredeterminedSteps):
    """Algorithm 2, restarted with a lower target whenever a feasible point meets the target."""

    cdef Polyak polyak
    cdef bint underestimate
    cdef double[::1] unprojected
    cdef double first_bound, greatest_relaxation, given_target, drop
    cdef int64_t trial_ends
    cdef readonly int restarts

    def __init__(self, setting, Polyak rule, accuracy, max_inner, violation, relative, bint underestimate):
        super().__init__(setting, rule, accuracy, max_inner, violation, relative)
        self.polyak, self.underestimate, self.unprojected = rule, underestimate, zeros(self.n)
        self.given_target = rule.target

    cdef double derived_accuracy(self) noexcept nogil:
        cdef double relaxation = self.rule.term, excess = self.value - self.rule.target
        cdef double stride = self.step_size * self.norm
        # Section 4.2 with the norm of the subgradient for the sharpness: a guide, not a bound.
        cdef double outside = self.feasible_set.error_bound
        cdef double reach = stride + excess / self.norm + (2 * outside if outside < INFINITY else 0.0)
        cdef double gain = stride * (2 - relaxation) * excess / self.norm  # (11)
        cdef double beta, optimum
        if self.underestimate:
            beta = self.greatest_relaxation = fmax(self.greatest_relaxation, relaxation)
            optimum = fmax(fmin(self.best_value, self.value), self.rule.target)
            gain = -self.step_size * ((2 - beta) * (optimum - self.value) + beta * (optimum - self.rule.target))  # (12)
        cdef double bound = fabs(gain) / (reach + sqrt(fmax(reach * reach + gain, 0.0)))
        self.first_bound = self.first_bound or bound
        return fmin(bound, self.first_bound / pow(self.nit + 1.0, 1.1))

    cdef int step(self) except -1 nogil:
        cdef int outcome = self.prepare()
        if (outcome == MINIMIZER or outcome == TARGET_REACHED) and self.relative_violation > 0:
            outcome = self.project_iterate()  # line 9, and a start below the target
            if outcome or self.norm == 0:
                return outcome or MINIMIZER
            outcome = TARGET_REACHED if self.reached(self.rule.target) else RUNNING
        if outcome == TARGET_REACHED:
            outcome = self.lower_target()
        if self.nit == self.trial_ends > 0 and self.target_was_right():
            return TARGET_REACHED
        outcome = outcome or self.step_off()
        if outcome:
            return outcome
        copy(self.n, self.trial, &self.unprojected[0])
        self.project_trial()
        outcome = self.land()
        if not outcome and self.value <= self.rule.target and self.relative_violation > 0:
            outcome = self.project_again()  # line 14
        return outcome

    cdef int project_again(self) except -1 nogil:
        # On an affine set the approximate projection has the same exact one as its source, and is nearer.
        if not self.feasible_set.keeps_projection:
            copy(self.n, &self.unprojected[0], self.x)
        return self.project_iterate()

    cdef int lower_target(self) noexcept nogil:
        """Line 16, followed by the restart that the paper suggests."""
        if not self.restarts:
            self.drop = 0.05 * (fmax(fabs(self.value), self.first_value - self.value) or self.norm)
            self.trial_ends = 2 * self.nit + 200
        self.drop *= 2
        self.restarts += 1
        self.polyak.retarget(fmin(self.value, self.rule.target) - self.drop)
        return RUNNING

    cdef bint target_was_right(self) noexcept nogil:
        """The given target was met, and a trial period with a lower one has found nothing better."""
        cdef double margin = self.tol * fabs(self.given_target or self.first_value)
        return self.tol > 0 and self.restarts == 1 and fmin(self.best_value, self.value) >= self.given_target - margin
