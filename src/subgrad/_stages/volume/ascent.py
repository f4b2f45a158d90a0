"""The volume algorithm on a core of promising columns. Only the full passes between its bursts give a bound."""

import math

import numpy as np

from subgrad._core.objectives.lagrangian import CoreDual
from subgrad._core.run.method import Outcome
from subgrad._core.sets.simple import BoxSet
from subgrad._core.solvers.volume import VolumeSteps
from subgrad._model.ray import as_ray
from subgrad._model.rounding import rounding
from subgrad._solvers import untuned
from subgrad._stages.stage import Estimate, Job
from subgrad._stages.volume.core import Core
from subgrad._stages.volume.relaxation import Relaxation, is_relaxation
from subgrad._types import Vector

# The ascent pays on covers with this many columns for each row, and entries in all.
_WIDE, _MANY_ENTRIES = 8, 1e5
_FIRST_BURST, _SHORTEST_BURST, _LONGEST_BURST = 10, 5, 200
# A burst is lost if it ends this share below the best bound. After one, the steps aim for at most the second share.
_LOST, _AFTER_A_LOSS = 0.03, 0.01
# Losses, less the sound bursts between them, after which the core counts as too small.
_MOST_LOSSES = 6
# The gain over the last quarter of the steps at which the ascent hands over, or gives up.
_GAIN_BEFORE_FINISHING, _LEAST_GAIN, _GAIN_PER_TOL = 3e-3, 3e-5, 1.5
_STEPS_BEFORE_FINISHING = 20_000
# The gain is judged over at least the first number of steps, and not so soon after a start, a loss or a restart.
_LEAST_WINDOW, _AFTER_START, _AFTER_LOSS, _AFTER_RESTART = 100, 300, 200, 800
# Below this tol, steps that have shrunk are restarted, aiming for that share of the bound with more patience.
_PERSISTENT, _PATIENCE = 1e-3, 3
_BURSTS_PER_OFFER = 16  # an offer costs about as much as four bursts


class Volume:
    """Unless it `finishes`, which leaves the rest to other stages, it goes on until the bound all but stops rising."""

    name = "volume"

    def __init__(self, job: Job, *, finishes: bool) -> None:
        self._job, self._run, self._finishes, tol = job, job.run, finishes, job.run.tol
        self._gain = _GAIN_BEFORE_FINISHING if finishes else tol and max(_GAIN_PER_TOL * tol, _LEAST_GAIN)
        self._problem, self._rows, self._columns = Relaxation.of(job.problem).in_natural_units()
        self._core, self._most = Core(self._problem), self._problem.most
        self._u = np.clip(-job.latest[1] / self._rows, *self._problem.signs)
        self._value, self._reduced = self._problem.price(self._u)
        if not self._u.any():
            value, reduced = self._problem.price(u := self._problem.first_prices())
            if value > self._value:
                self._u, self._value, self._reduced = u, value, reduced
        self._mean: Vector | None = None

    @staticmethod
    def pays(job: Job) -> bool:
        """Whether it is likely to find the few columns that matter, or to reach a cutoff, sooner than the others."""
        problem = job.problem
        if not is_relaxation(problem):
            return False
        is_wide = problem.n >= _WIDE * problem.m and problem.entries >= _MANY_ENTRIES
        return job.certificate.cutoff < math.inf or (is_wide and problem.primal.only.is_box)  # type: ignore[union-attr]

    def expected_work(self) -> float:
        return _AFTER_START * self._job.problem.step_work

    def _start(self, mean: Vector) -> VolumeSteps:
        """From the best multipliers, for the core's present size."""
        problem, run = self._problem, self._run
        self._objective = CoreDual(problem.lb, problem.ub, self._core.size)
        self._mean = None
        self._core.renew(self._objective, self._reduced, mean, afresh=True)
        setting = self._objective, BoxSet(*problem.signs), self._u, run.budget, run.tol, True
        search = VolumeSteps(setting, untuned.Volume.weight, untuned.Volume.patience)
        search.begin()
        self._mean = search.cuts.payload
        return search

    def advance(self) -> None:
        run, self._run.shows_iterates = self._run, False
        self._climb(run.nit)
        self._job.certificate.is_warm, run.shows_iterates = True, True

    def _climb(self, first: int) -> None:
        run, core, search, burst, losses = self._run, self._core, self._start(np.zeros(0)), _FIRST_BURST, 0
        values, at_restart, quiet_until = [(0, self._value)], -math.inf, _AFTER_START
        while True:
            outcome, steps = run.advance(search, burst), run.nit - first
            u, mean, promised = search.pivot, search.cuts.payload, -search.center_value
            self._mean, (value, reduced) = mean, self._problem.price(u)
            # A core that promised more than the full pass gives has gone stale, and needs shorter bursts.
            is_stale = promised - value > (promised - self._value) / 2 + rounding(len(reduced)) * abs(value)
            burst = max(_SHORTEST_BURST, 2 * burst // 3) if is_stale else min(2 * burst, _LONGEST_BURST)
            # A little below the best, the new core will recover. Far below, the steps were too bold.
            is_lost = self._value - value > _LOST * abs(self._value)
            if value > self._value:
                self._u, self._value, self._reduced = u, value, reduced
            losses = max(losses + (1 if is_lost else -1), 0)
            if (losses > _MOST_LOSSES or (is_lost and outcome != Outcome.RUNNING)) and not core.is_whole:
                core.grow()
                search, losses, quiet_until = self._start(mean), 0, steps + _AFTER_START
                continue
            if not core.is_whole:
                # A lost burst says nothing about how far the bound can still rise.
                quiet_until = max(quiet_until, steps + _AFTER_LOSS) if is_lost else quiet_until
                reduced = np.minimum(reduced, self._reduced) if is_lost else reduced
                mean = self._mean = core.renew(self._objective, reduced, mean, afresh=is_lost)
                aim = min(search.gain, _AFTER_A_LOSS * abs(self._value) or math.inf) if is_lost else search.gain
                search.resume(self._u if is_lost else u, mean, aim)
            values.append((steps, self._value))
            earlier = next(value for at, value in reversed(values) if at <= max(0, 3 * steps // 4 - _LEAST_WINDOW))
            is_done = steps > quiet_until and self._value - earlier <= self._gain * abs(self._value) > 0
            is_done |= outcome != Outcome.RUNNING or (self._finishes and steps >= _STEPS_BEFORE_FINISHING)
            if self._offer(is_due=is_done or len(values) % _BURSTS_PER_OFFER == 0) or not math.isfinite(self._value):
                return
            if is_done:
                # The steps may have shrunk too soon. Longer ones get another try, for as long as that pays.
                persists = not self._finishes and run.tol < _PERSISTENT
                if not (persists and self._value - at_restart > self._gain * abs(self._value) > 0):
                    return
                at_restart, quiet_until = self._value, steps + _AFTER_RESTART
                search.patience = _PATIENCE * untuned.Volume.patience
                search.resume(self._u, mean, _PERSISTENT * abs(self._value))

    def _offer(self, *, is_due: bool) -> bool:
        """Returns whether the problem is settled."""
        job, certificate = self._job, self._job.certificate
        if is_due or self._value + job.problem.constant >= certificate.cutoff or self._value > self._most:
            certificate.offer(*self.estimate())
            if self._value > self._most and not certificate.is_feasible(certificate.best.point):
                job.ray, self._most = (
                    as_ray(job.problem, certificate.first_point, job.latest[1], 0.0),
                    2 * abs(self._value),
                )
        return job.is_settled and (bool(self._run.tol) or not certificate.proven)

    def estimate(self) -> Estimate:
        return None if self._mean is None else self._core.point(self._mean) * self._columns, -self._u * self._rows
