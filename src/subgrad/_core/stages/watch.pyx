"""Tells the interior-point method when its iterate is worth a certificate's look, and when to give up."""

from libc.math cimport INFINITY, fabs

from subgrad._core.run.method cimport NO_FEASIBLE_POINT, NO_MOVEMENT, RUNAWAY, RUNNING, TARGET_REACHED

# Steps without a halving of the products or of the residuals, after which the method gives up, and steps in all.
cdef int PATIENCE = 12, MOST_STEPS = 300
# Before the residuals are the first of these, no estimate is worth its price. Below the second they are rounding.
cdef double NEARLY_FEASIBLE = 1e-3, FEASIBLE = 1e-14
# Products that have fallen by this factor are rounding, and ones that have grown by the second show a ray.
cdef double EXHAUSTED = 1e-17, DIVERGED = 1e15
# A Lagrangian that rises by this many times the first products suggests that the multipliers follow a ray.
cdef double SOARING = 1e3


cdef class Watch:
    """The allowed gap is `absolute` plus `tol` of the value. The goal is the share `beyond` of it, or `wanted`.

    A `wary` watch gives up at the first sign of a ray.
    """

    def __init__(self, double tol, double absolute, double constant, double beyond, double first_products, bint wary):
        self.tol, self.absolute, self.constant, self.beyond = tol, absolute, constant, beyond
        self.first, self.wanted, self.wary = first_products, INFINITY, wary
        self.least_products = self.least_infeasibility = INFINITY

    cdef int judge(self, double products, double infeasibility, double lagrangian, double step) noexcept nogil:
        self.steps += 1
        self.waited += 1
        if products < 0.5 * self.least_products or FEASIBLE < infeasibility < 0.5 * self.least_infeasibility:
            self.least_products, self.waited = min(products, self.least_products), 0
            self.least_infeasibility = min(infeasibility, self.least_infeasibility)
        self.goal = min(self.wanted, self.beyond * (self.absolute + self.tol * fabs(lagrangian + self.constant)))
        if products > DIVERGED * self.first:
            return RUNAWAY
        if self.steps == 1:
            self.floor, self.ceiling = lagrangian - SOARING * self.first, lagrangian + SOARING * self.first
        elif self.wary and not self.floor <= lagrangian <= self.ceiling:
            return RUNAWAY
        elif lagrangian > self.ceiling:
            self.ceiling = SOARING * fabs(lagrangian)
            return NO_FEASIBLE_POINT
        if self.waited >= PATIENCE or self.steps >= MOST_STEPS or 0 < products <= EXHAUSTED * self.first:
            return NO_MOVEMENT
        # Late steps can lose the digits that earlier ones had, so a method that falters reports at once.
        cdef bint falters = (self.waited or step < 0.5) and products * self.beyond <= self.goal
        return TARGET_REACHED if infeasibility <= NEARLY_FEASIBLE and (products <= self.goal or falters) else RUNNING
