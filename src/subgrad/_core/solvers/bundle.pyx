"""A proximal bundle method. Constraints and the feasible set enter its model as cuts, like the objective."""

import numpy as np

from libc.math cimport INFINITY, fabs, fmax, isfinite

from subgrad._core.linalg.vector cimport (
    add_multiple,
    clear,
    clip,
    combine,
    copy,
    kernels,
    length,
    multiply,
    sized,
    zeros,
)
from subgrad._core.objectives.pieces cimport Pieces
from subgrad._core.run.method cimport MINIMIZER, NO_FEASIBLE_POINT, NO_MOVEMENT, RUNAWAY, RUNNING
from subgrad._core.solvers.constrained cimport ConstrainedSearch
from subgrad._core.solvers.pool cimport NORMAL, OBJECTIVE, CutPool

# The share of the predicted descent that moves the center.
cdef double SERIOUS = 0.05
cdef int MOST_ROUNDS = 60


cdef class BundleSteps(ConstrainedSearch):
    """The trial point minimizes the model plus ‖x - center‖² / (2 step_size). `favourite` is the center.

    Descent is measured by the value plus the violations, each at a price above its multiplier.
    `facets` describe the set exactly where it is a polyhedron of modest size; any other is cut off by its normals.
    """

    cdef CutPool pool
    cdef Pieces facets
    cdef double[::1] center_excess, prices, excess, direction, planned
    cdef double center_distance, distance, distance_price, predicted, model, reach
    cdef int streak, idle
    cdef object seed
    cdef bint looks_infeasible, is_scaled

    def __init__(self, setting, pieces, geometry, Pieces facets, Py_ssize_t capacity, seed=None, metric=None):
        """`seed` holds cuts to start from: owners, values at x0, slopes and payloads. `metric` scales the steps."""
        super().__init__(setting, pieces, geometry)
        self.facets, self.seed = facets, seed
        self.pool = CutPool(self.n, capacity, self.pieces.count, self.payload.shape[0], self.budget)
        self.is_scaled = metric is not None
        if self.is_scaled:
            self.pool.metric[:] = sized(metric, self.n)
        self.center_excess, self.prices = zeros(self.pieces.count), zeros(self.pieces.count)
        self.excess = zeros(max(self.pieces.count, facets.count, 1))
        self.direction, self.planned = zeros(self.n), zeros(self.n)

    cdef int start(self) except -1 nogil:
        cdef int outcome = ConstrainedSearch.start(self)
        if outcome:
            return outcome
        cdef double reach = self.natural_length(), steepness = self.norm or 1.0
        self.reach = reach
        self.distance = self.distance_to_constraints()
        self.distance_price, self.step_size = steepness, fmax(0.1 * reach, self.distance) / steepness
        self.move_center()
        self.pool.qp.u[self.add_objective_cut()] = 1.0
        if self.is_scaled:
            # In these units the steepest slope of each variable is one.
            self.step_size = 0.1 * (fmax(self.pool.center_size, fabs(self.value)) or 1.0) / self.n
        if self.facets.count:
            self.facets.evaluate(self.x)
        with gil:
            self.sow(reach)
        return self.plan()

    cdef int sow(self, double reach) except -1:
        if self.seed is None:
            return 0
        cdef const double[::1] slope, payload
        for owner, value, slope, payload in zip(*self.seed):
            self.pool.add(owner, value, &sized(slope, self.n)[0], self.x, &payload[0] if len(payload) else NULL)
        # A long step makes the weights cancel the slopes, which is what a proof needs.
        self.step_size = reach * reach / (fmax(self.tol * fabs(self.value), 1e-3 * reach * self.norm) or 1.0)
        self.seed = None
        return 0

    cdef double distance_to_constraints(self) noexcept nogil:
        if self.farthest < 0:
            return 0.0
        return self.pieces.values[self.farthest] / (self.pieces.norms[self.farthest] or 1.0)

    cdef Py_ssize_t add_objective_cut(self) except -1 nogil:
        cdef const double* payload = &self.payload[0] if self.payload.shape[0] else NULL
        return self.pool.add(OBJECTIVE, self.value - self.epsilon, &self.subgradient[0], self.x, payload)

    cdef void move_center(self) noexcept nogil:
        cdef Py_ssize_t i
        copy(self.n, self.x, &self.favourite[0])
        self.favourite_value, self.center_distance = self.value - self.epsilon, self.distance
        for i in range(self.pieces.count):
            self.center_excess[i] = fmax(self.pieces.values[i], 0.0)
        self.pool.recenter(&self.favourite[0], self.favourite_value)

    cdef double penalty(self, const double* values, double distance) noexcept nogil:
        cdef double total = self.distance_price * distance
        cdef Py_ssize_t i
        for i in range(self.pieces.count):
            total += self.prices[i] * values[i] if values[i] > 0 else 0.0
        return total

    cdef int step(self) except -1 nogil:
        if self.norm == 0 and self.violation == 0 and self.value < INFINITY:
            return MINIMIZER
        cdef double before = self.favourite_value, after
        copy(self.n, &self.planned[0], self.x)
        cdef int outcome = self.inspect(self.x) or self.evaluate(0.0)
        self.nit += 1
        self.pool.clock += 1
        if outcome:
            return self.retreat() if self.value == INFINITY or self.violation == INFINITY else outcome
        if self.has_run_away():
            return RUNAWAY
        self.distance, after = self.distance_to_constraints(), self.value - self.epsilon
        if self.pieces.count:
            before += self.penalty(&self.center_excess[0], self.center_distance)
            after += self.penalty(&self.pieces.values[0], self.distance)
        cdef double ratio = (before - after) / self.predicted
        if ratio >= SERIOUS:
            self.move_center()
        cdef double error = self.pool.qp.linear[self.add_objective_cut()]
        if error < 0:
            # Only an inexact oracle gives a cut above the center's value.
            self.favourite_value -= error
            self.pool.recenter(&self.favourite[0], self.favourite_value)
        if self.value - self.epsilon < self.model + 1e-3 * self.predicted:
            error = after - self.model  # the constraints' model was at fault
        self.adapt_step(ratio, error)
        return self.plan()

    cdef int retreat(self) except -1 nogil:
        """The trial point was outside a function's domain."""
        self.step_size *= 0.3
        self.streak, self.idle = 0, self.idle + 1
        combine(self.n, 0.3, self.x, 0.7, &self.favourite[0], &self.planned[0])
        self.predicted *= 0.3
        return NO_MOVEMENT if self.idle > 200 else RUNNING

    cdef void adapt_step(self, double ratio, double error) noexcept nogil:
        """After Kiwiel's proximity control: fit a parabola, and change the step when a streak calls for it."""
        cdef double fitted = 0.5 / (1 - ratio) if ratio < 1 else INFINITY
        cdef bint wild
        if ratio >= SERIOUS:
            self.streak = self.streak + 1 if self.streak > 0 else 1
            if ratio > 0.5 or self.streak > 3:
                self.step_size *= clip(fitted, 2.0 if self.streak > 3 else 1.0, 10.0)
        else:
            self.streak = self.streak - 1 if self.streak < 0 else -1
            wild = error > 1e3 * self.predicted and self.nit < 20
            if wild or error > self.predicted and self.streak < -3:
                self.step_size *= clip(fitted, 0.1 if wild else 0.7, 1.0)
                self.streak = -1

    cdef int plan(self) except -1 nogil:
        """Find the next trial point. Where it promises next to nothing, look further afield."""
        cdef double noise, wanted
        cdef int outcome, attempt
        # Normals describe a curved set only nearby, so there the step must not outgrow the set.
        cdef double longest = INFINITY
        if not (self.geometry.is_free or self.facets.count):
            longest = 30 * (self.pool.center_size + self.reach) / (self.pool.mass(True) or self.norm or 1.0)
        for attempt in range(12):
            self.step_size = min(self.step_size, longest)
            outcome = self.find_proximal_point()
            if outcome:
                return outcome
            noise = 1e-14 * (fabs(self.favourite_value) + self.pool.mass(True) * self.pool.center_size)
            wanted = 0.01 * self.tol * fabs(self.favourite_value)
            if self.predicted > fmax(noise, wanted) or self.predicted > noise and attempt:
                self.idle = 0
                return RUNNING
            self.step_size *= 4
        return NO_MOVEMENT

    cdef int find_proximal_point(self) except -1 nogil:
        cdef double* planned = &self.planned[0]
        cdef double* direction = &self.direction[0]
        cdef int rounds = 0
        while True:
            rounds += 1
            self.pool.solve(self.step_size)
            self.looks_infeasible = self.pool.mass(False) > 1e10 * (
                self.pool.mass(True) + (self.center_distance + self.distance) / self.step_size
            ) > 0
            if self.looks_infeasible:
                return NO_FEASIBLE_POINT
            clear(self.n, direction)
            self.pool.aggregate(False, direction)
            combine(self.n, 1.0, &self.favourite[0], -self.step_size, direction, self.trial)
            self.pool.aggregate(True, direction)
            multiply(self.n, direction, &self.pool.metric[0], direction)
            combine(self.n, 1.0, &self.favourite[0], -self.step_size, direction, planned)
            if not isfinite(length(self.n, planned)):
                return NO_MOVEMENT  # the model broke down, not the function; a fresh bundle can go on
            if rounds < MOST_ROUNDS and self.add_violated(self.pieces, False) + self.add_violated(self.facets, True):
                continue
            self.update_prices()
            self.predicted = self.descent_to(planned)
            if self.geometry.is_free:
                return RUNNING
            if self.facets.count:
                return self.feasible_set.project(planned)
            if not self.cut_off_by_set(rounds < MOST_ROUNDS):
                return RUNNING

    cdef bint cut_off_by_set(self, bint may_add) except -1 nogil:
        """Project the step without its normals. Keep that point if it promises nearly as much, or add its normal."""
        cdef double* planned = &self.planned[0]
        copy(self.n, self.trial, planned)
        self.feasible_set.project(planned)
        cdef double descent = self.descent_to(planned)
        combine(self.n, 1.0, self.trial, -1.0, planned, self.trial)
        cdef double size = length(self.n, self.trial)
        if descent >= 0.7 * self.predicted or not may_add:
            self.predicted = descent if descent > 0 else self.predicted
            return False
        if size > 0:
            combine(self.n, 1 / size, self.trial, 0.0, self.trial, self.trial)
            self.pool.add(NORMAL, 0.0, self.trial, planned, NULL)
        return size > 0

    cdef double descent_to(self, const double* point) noexcept nogil:
        """What the model promises at a point."""
        cdef double value, violations = 0.0, descent = self.favourite_value
        cdef Py_ssize_t i
        self.pool.apply(point)
        self.model = -INFINITY
        for i in range(self.pool.qp.count):
            value = self.pool.offsets[i] + self.pool.products[i]
            if self.pool.owners[i] == OBJECTIVE:
                self.model = fmax(self.model, value)
            elif self.pool.owners[i] != NORMAL and value > 0:
                violations += 2 * self.pool.qp.u[i] * value
        if self.pieces.count:
            descent += self.penalty(&self.center_excess[0], self.center_distance)
        return descent - self.model - violations

    cdef void update_prices(self) noexcept nogil:
        cdef Py_ssize_t i
        if self.pieces.count:
            self.pool.write_multipliers(self.pieces.count, &self.multiplier_sums[0])
            self.distance_price = self.pool.mass(True) or self.distance_price
        for i in range(self.pieces.count):
            self.prices[i] = fmax(1.5 * self.multiplier_sums[i], 0.9 * self.prices[i])

    cdef Py_ssize_t add_violated(self, Pieces pieces, bint of_set) except -1 nogil:
        """Add the linearizations at x that cut the planned point off, the deepest first. Returns how many."""
        if not pieces.count:
            return 0
        cdef double* excess = &self.excess[0]
        cdef double* slope = &self.slope[0]
        cdef const double* base = self.x
        cdef Py_ssize_t i, added = 0, deepest
        self.budget.spend(pieces.cost)
        if of_set:
            base = &self.planned[0]
            pieces.evaluate(base)
            copy(pieces.count, &pieces.values[0], excess)
        else:
            combine(self.n, 1.0, &self.planned[0], -1.0, base, slope)
            pieces.slopes(slope, excess)
            add_multiple(pieces.count, 1.0, &pieces.values[0], excess)
        cdef double noise = 3e-14 * (length(self.n, base) + length(self.n, &self.planned[0])) * (not self.is_scaled)
        noise += 1e-14 * self.step_size * (self.pool.mass(True) + self.pool.mass(False)) * (not self.is_scaled)
        for i in range(pieces.varying.shape[0]):
            if excess[pieces.varying[i]] > 0:
                pieces.gradient(pieces.varying[i], slope)
                pieces.norms[pieces.varying[i]] = length(self.n, slope)
        for i in range(pieces.count):
            excess[i] = excess[i] / (pieces.norms[i] + 1e-300) if excess[i] > 0 else 0.0
        while added < min(self.pool.capacity // 4, 4 + self.pool.qp.factor.size // 2):
            deepest = kernels.largest(pieces.count, excess, False)
            if not excess[deepest] > noise:
                break
            self.budget.spend(0.3 * pieces.count)
            pieces.gradient(deepest, slope)
            self.pool.add(NORMAL if of_set else deepest, pieces.values[deepest], slope, base, NULL)
            excess[deepest], added = 0.0, added + 1
        return added

    def window(self):
        self.pool.write_cuts(self.cuts, not self.looks_infeasible)
        if self.pieces.count:
            self.pool.write_multipliers(self.pieces.count, &self.multiplier_sums[0])
        return np.array(self.multiplier_sums), None, np.array(self.favourite)
