"""The barrier of piecewise-linear and square terms."""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from subgrad._core.linalg.vector cimport clip, sized
from subgrad._core.stages.barrier cimport CENTERING, CORRECTOR, PREDICTOR, Aim, Barrier, Steps

# An equation has this in place of no curvature, which keeps its weight finite.
cdef double RIGID = 1e-60
# Gondzio's correctors leave alone the products within this factor of the target.
cdef double CENTERED = 10.0


cdef inline double recentering(double product, double target) noexcept nogil:
    return clip(clip(product, target / CENTERED, target * CENTERED) - product, -target * CENTERED, INFINITY)


cdef class Intervals(Barrier):
    """Each piece is the maximum over lower ≤ y ≤ upper of y (r - offset) - ½ curvature y², on one line.

    The slack s pairs with the room y - lower, and t with upper - y, so that r - offset - curvature y + s - t = 0.
    The rooms are kept apart from y, since one may be far below y's rounding. A missing side has no slack.
    """

    cdef Py_ssize_t n
    cdef const int[::1] lines
    cdef const double[::1] offset, lower, upper, curvature
    cdef double[::1] y, s, t, below, above, per_below, per_above, residual, weight, share, pull, low_aim, high_aim
    cdef double[:, ::1] dy, ds, dt

    def __init__(self, lines, offset, lower, upper, curvature):
        n = self.n = len(lines)
        self.lines, self.offset, self.curvature = lines.astype(np.intc), sized(offset, n), sized(curvature, n)
        self.lower, self.upper = sized(lower, n), sized(upper, n)
        self.degree = np.count_nonzero(np.isfinite(lower)) + np.count_nonzero(np.isfinite(upper))
        self.is_curved = np.count_nonzero(curvature)
        self.y, self.s, self.t, self.below, self.above, self.per_below, self.per_above = np.zeros((7, n))
        self.residual, self.weight, self.share, self.pull, self.low_aim, self.high_aim = np.zeros((6, n))
        self.dy, self.ds, self.dt = np.zeros((3, 2, n))

    cdef inline bint is_slack(self, Py_ssize_t p, double distance) noexcept nogil:
        """Whether the piece is a constraint that holds."""
        if distance < 0:
            return self.upper[p] == INFINITY and self.lower[p] > -INFINITY
        return self.lower[p] == -INFINITY and self.upper[p] < INFINITY

    cdef void pull_toward(self, const double* r, Steps sizes, double* weights, double* forces) noexcept nogil:
        cdef Py_ssize_t p
        cdef double distance, width, weight
        for p in range(self.n):
            distance, width = r[self.lines[p]] - self.offset[p], self.upper[p] - self.lower[p]
            # A far piece pulls no harder than a near one, so that a wild value does not drag the start along.
            weight = min(width, sizes.dual) / max(fabs(distance), sizes.primal)
            if self.curvature[p] and fabs(distance) < self.curvature[p] * width:
                weight = 1 / self.curvature[p]
            weights[self.lines[p]] += weight
            forces[self.lines[p]] += 0.0 if self.is_slack(p, distance) else weight * distance

    cdef void measure_start(self, const double* r, double most, double* sums) noexcept nogil:
        cdef Py_ssize_t p
        cdef double distance
        for p in range(self.n):
            distance = r[self.lines[p]] - self.offset[p]
            sums[0] += 1
            sums[1] += min(fabs(distance), most)
            if self.upper[p] - self.lower[p] == INFINITY and not self.curvature[p] and not self.is_slack(p, distance):
                sums[2] = max(sums[2], fabs(distance))

    cdef void start(self, const double* r, double slack, double product) noexcept nogil:
        cdef Py_ssize_t p
        cdef double distance, width, spread, room
        for p in range(self.n):
            distance, width = r[self.lines[p]] - self.offset[p], self.upper[p] - self.lower[p]
            if width < INFINITY:
                spread = fabs(distance) * width / product
                room = 2 * width / (2 + spread + (sqrt(4 + spread * spread) if spread < 1e100 else spread))
                self.below[p], self.above[p] = (width - room, room) if distance > 0 else (room, width - room)
            else:
                self.below[p] = product / max(-distance, slack) if self.lower[p] > -INFINITY else INFINITY
                self.above[p] = product / max(distance, slack) if self.upper[p] < INFINITY else INFINITY
                self.y[p] = distance / self.curvature[p] if self.curvature[p] else 0.0
            self.s[p], self.t[p] = product / self.below[p], product / self.above[p]

    cdef void approach(self, const double* r, double* y, double share) noexcept nogil:
        cdef Py_ssize_t p
        cdef double own, distance
        for p in range(self.n):
            own = clip(y[self.lines[p]], self.lower[p], self.upper[p])
            y[self.lines[p]] -= own
            distance = r[self.lines[p]] - self.offset[p] - self.curvature[p] * own
            self.y[p] += share * (own - self.y[p])
            if self.lower[p] > -INFINITY:
                self.below[p] = (1 - share) * self.below[p] + share * (own - self.lower[p])
                self.s[p] = (1 - share) * self.s[p] + share * max(-distance, 0.0)
            if self.upper[p] < INFINITY:
                self.above[p] = (1 - share) * self.above[p] + share * (self.upper[p] - own)
                self.t[p] = (1 - share) * self.t[p] + share * max(distance, 0.0)

    cdef double linearize(self, const double* r, double* y, double* weights, double* sums) noexcept nogil:
        cdef Py_ssize_t p
        cdef double products = 0.0, value = 0.0, worst = sums[1], own, distance, s, t, residual, weight, q
        cdef double below, above, per_below, per_above
        for p in range(self.n):
            s, t, below, above, q = self.s[p], self.t[p], self.below[p], self.above[p], self.curvature[p]
            own = self.lower[p] + below if below < above else self.upper[p] - above if above < INFINITY else self.y[p]
            per_below, per_above = 1 / below, 1 / above
            distance = r[self.lines[p]] - self.offset[p]
            residual, weight = distance - q * own + s - t, 1 / (q + s * per_below + t * per_above or RIGID)
            self.y[p], self.per_below[p], self.per_above[p] = own, per_below, per_above
            self.residual[p], self.weight[p] = residual, weight
            y[self.lines[p]] += own
            weights[self.lines[p]] += weight
            products += (s * below if s else 0.0) + (t * above if t else 0.0)
            value += own * (distance - 0.5 * q * own)
            worst = max(worst, fabs(residual) - 0.5 * (s + t))
        sums[0], sums[1] = sums[0] + value, worst
        return products

    cdef void share_out(self, const double* weights) noexcept nogil:
        cdef Py_ssize_t p
        for p in range(self.n):
            self.share[p] = self.weight[p] / weights[self.lines[p]]

    cdef void aim(self, Aim aim, double target, Steps steps, double* pulls) noexcept nogil:
        """The aims are the wanted changes of the products, each over its room."""
        cdef const double* dy = &self.dy[self.slot, 0]
        cdef const double* ds = &self.ds[self.slot, 0]
        cdef const double* dt = &self.dt[self.slot, 0]
        cdef Py_ssize_t p
        cdef double low = 0.0, high = 0.0, pull, trust = steps.primal * steps.dual, move
        for p in range(self.n):
            if aim == PREDICTOR:
                low, high = -self.s[p], -self.t[p]
            elif aim == CORRECTOR:
                low = (target - trust * ds[p] * dy[p]) * self.per_below[p] - self.s[p]
                high = (target + trust * dt[p] * dy[p]) * self.per_above[p] - self.t[p]
            elif aim == CENTERING:
                low, high, move = self.low_aim[p], self.high_aim[p], steps.dual * dy[p]
                if self.s[p]:
                    pull = recentering((self.s[p] + steps.primal * ds[p]) * (self.below[p] + move), target)
                    low += pull * self.per_below[p]
                if self.t[p]:
                    pull = recentering((self.t[p] + steps.primal * dt[p]) * (self.above[p] - move), target)
                    high += pull * self.per_above[p]
            pull = self.residual[p] + low - high
            self.low_aim[p], self.high_aim[p], self.pull[p] = low, high, pull
            pulls[self.lines[p]] += self.share[p] * pull

    cdef void follow(self, const double* dy, const double* dr, const double* pulls, Steps* rates) noexcept nogil:
        cdef double* own = &self.dy[self.slot, 0]
        cdef double* ds = &self.ds[self.slot, 0]
        cdef double* dt = &self.dt[self.slot, 0]
        cdef double primal = rates.primal, dual = rates.dual, move, falling, rising, low, high
        cdef Py_ssize_t p, line
        for p in range(self.n):
            line = self.lines[p]
            # In this form a piece that is alone on its line gets the line's change exactly, whatever its weight.
            move = self.share[p] * dy[line] + self.weight[p] * (self.pull[p] - pulls[line])
            falling, rising = -move * self.per_below[p], move * self.per_above[p]
            low, high = self.low_aim[p] + self.s[p] * falling, self.high_aim[p] + self.t[p] * rising
            own[p], ds[p], dt[p], dual = move, low, high, max(dual, max(falling, rising))
            if -low > primal * self.s[p]:
                primal = -low / self.s[p]
            if -high > primal * self.t[p]:
                primal = -high / self.t[p]
        rates.primal, rates.dual = primal, dual

    cdef double products_after(self, Steps steps) noexcept nogil:
        cdef double total = 0.0, move
        cdef Py_ssize_t p
        for p in range(self.n):
            move = steps.dual * self.dy[self.slot, p]
            if self.s[p]:
                total += (self.s[p] + steps.primal * self.ds[self.slot, p]) * (self.below[p] + move)
            if self.t[p]:
                total += (self.t[p] + steps.primal * self.dt[self.slot, p]) * (self.above[p] - move)
        return total

    cdef void move(self, Steps steps) noexcept nogil:
        cdef double move
        cdef Py_ssize_t p
        for p in range(self.n):
            move = steps.dual * self.dy[self.slot, p]
            self.y[p], self.below[p], self.above[p] = self.y[p] + move, self.below[p] + move, self.above[p] - move
            self.s[p] += steps.primal * self.ds[self.slot, p]
            self.t[p] += steps.primal * self.dt[self.slot, p]
