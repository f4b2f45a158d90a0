"""A bundle's second look before it ends, in variables where no valley is thin."""

import math

import numpy as np

from subgrad._core.run.method import Outcome
from subgrad._core.solvers.bundle import BundleSteps
from subgrad._core.solvers.whitening import Whitening
from subgrad._run.run import Run
from subgrad._solvers.callables.certificate import Certificate
from subgrad._solvers.solver import Task

# Up to this many variables an enclosure of the minimum is affordable. It takes a few cuts for each at most.
_ENCLOSED, _STEPS_PER_VARIABLE = 500, 10
# Beyond that, a probe that finds nothing is given up after this share of the steps so far, within these limits.
_SHARE_OF_STEPS, _FEWEST_STEPS, _MOST_STEPS = 0.8, 30, 200
# It is also given up once its SVDs have cost this much, which is about a fifth of a second.
_MOST_WORK = 4e8
# Idle cuts show how steep each direction can be. Where that many would make the SVD dear, a few have to do.
_IDLE_CUTS_PER_VARIABLE, _FEW_IDLE_CUTS = 2, 100
# With fewer slopes than this for each dimension they span, a direction may look flat for want of a sample.
_SAMPLED = 1.5
# Then the directions are stretched no more than it takes to find a step. A probe sees slopes down to a millionth.
_MOST_GAINS = 1.0, 1e5, math.inf
# Of the descent to rule out. The steps promise twice this, and the best point need not be the bundle's center.
_SHARE_SOUGHT = 0.4
_FIRST_PAUSE = 10
# A run that is still going after this many steps is checked for a variable this much steeper than most.
_FIRST_RENEWAL, _UNEVEN = 200, 300
# The bundle's own merit can fall, or its model fail, while the answer gains nothing. It gets this many tries.
_MOST_FRUITLESS = 3
_UNDECIDED = Outcome.RUNNING, Outcome.NO_MOVEMENT, Outcome.TARGET_REACHED


class Probe:
    """Lengths in the caller's variables can hide a long, thin valley, from the stopping test and from the steps.

    `outcome` is the bundle's state after the last look.
    """

    def __init__(self, bundle: BundleSteps, task: Task, run: Run, certificate: Certificate) -> None:
        self._bundle, self._run, self._certificate, self._n = bundle, run, certificate, len(task.x0)
        self._task = task
        self._record = math.inf, math.inf
        self._fruitless, self._pause, self._pause_ends = 0, 0, 0
        self._renewal, self._is_whitened = _FIRST_RENEWAL, False
        self.outcome = Outcome.RUNNING

    @property
    def is_paused(self) -> bool:
        """After a descent was found the steps need time to grow, or the same test would pass again at once."""
        return self._bundle.nit < self._pause_ends

    def needs_new_variables(self) -> bool:
        """Asked each time the run has doubled. The caller's own are kept unless their units are very uneven."""
        if self._bundle.nit < self._renewal:
            return False
        self._renewal = 2 * self._bundle.nit
        return self._has_uneven_units() or self._is_whitened

    def _has_uneven_units(self) -> bool:
        """If so, they are noted for the methods that follow."""
        peaks = np.abs(self._bundle.leading_slopes(_FEW_IDLE_CUTS)).max(axis=0)
        typical = np.median(peaks[peaks > 0]) if peaks.any() else math.inf
        if peaks.max() > _UNEVEN * typical:
            self._task.units = 1 / np.where(peaks > 0, peaks, typical)
        return bool(peaks.max() > _UNEVEN * typical)

    def is_exhausted(self, descent: float) -> bool:
        """Counts one more try, and says whether the last few have gained nothing."""
        (value, _, violation), (lowest, least_violation) = self._certificate.standing(), self._record
        has_gained = value < lowest - descent or violation < 0.5 * least_violation
        if has_gained:
            self._record = min(value, lowest), min(violation, least_violation)
        self._fruitless = 0 if has_gained else self._fruitless + 1
        return self._fruitless >= _MOST_FRUITLESS

    def rules_out(self, descent: float, *, is_claimed: bool = True) -> bool:
        """Look for that descent, which the stopping test may have claimed to rule out. The new variables stay."""
        bundle, certificate = self._bundle, self._certificate
        is_uneven, found = self._has_uneven_units(), self._search(_SHARE_SOUGHT * descent)
        certificate.is_distorted |= is_claimed and found == Outcome.TARGET_REACHED
        if found == Outcome.NO_MOVEMENT:
            is_ruled_out = certificate.merit - bundle.lowest_level() <= descent
        else:
            # Many variables need as many cuts for an enclosure. A vain search will do, unless there is doubt.
            is_ruled_out = found == Outcome.RUNNING and self._n > _ENCLOSED
            is_ruled_out = is_ruled_out and not (certificate.is_distorted or is_uneven)
        self.outcome = bundle.end_probe() if found in _UNDECIDED else found
        self._renewal, self._is_whitened = 2 * bundle.nit + _FIRST_PAUSE, True
        return is_ruled_out

    def pause(self) -> None:
        """After a claim was not borne out."""
        self._pause = max(2 * self._pause, _FIRST_PAUSE)
        self._pause_ends = self._bundle.nit + self._pause

    def _search(self, descent: float) -> Outcome:
        """TARGET_REACHED if the descent is found, NO_MOVEMENT if no step promises it, and RUNNING if steps run out."""
        bundle, n, outcome = self._bundle, self._n, Outcome.RUNNING
        steps = int(min(max(_SHARE_OF_STEPS * bundle.nit, _FEWEST_STEPS), _MOST_STEPS))
        end = bundle.nit + (steps if n > _ENCLOSED else _FEWEST_STEPS + _STEPS_PER_VARIABLE * n)
        work, gains = 0, list(_MOST_GAINS)
        while outcome == Outcome.RUNNING and bundle.nit < end and (n <= _ENCLOSED or work < _MOST_WORK):
            slopes = bundle.leading_slopes(_IDLE_CUTS_PER_VARIABLE * (n + 5) if n <= _ENCLOSED else _FEW_IDLE_CUTS)
            if not (0 < descent < math.inf and slopes.any() and np.isfinite(slopes).all()):
                return Outcome.NO_MOVEMENT
            work += slopes.size * min(slopes.shape)
            whitening = Whitening(slopes, gains[-1])
            if len(slopes) > _SAMPLED * whitening.rank:
                gains = gains[-1:]
            elif len(gains) > 1:
                whitening.cap(gains[0])
            outcome = bundle.begin_probe(whitening, descent)
            if outcome == Outcome.RUNNING:
                # The variables are renewed when the slopes may have doubled in number, or one fits them badly.
                outcome = self._run.advance(bundle, min(len(slopes), end - bundle.nit))
            if outcome == Outcome.NO_MOVEMENT and bundle.has_outgrown_whitening:
                outcome = Outcome.RUNNING
            elif outcome == Outcome.NO_MOVEMENT and len(gains) > 1:
                outcome, gains, work = Outcome.RUNNING, gains[1:], 0
        return outcome
