"""Finds the rows in doubt: L-BFGS on the loss with its kinks rounded off over a width that shrinks."""

from collections.abc import Callable

import numpy as np

from subgrad._core.run.method import Outcome
from subgrad._core.stages.descent import Descent, Envelope
from subgrad._core.stages.passes import Pass
from subgrad._model.basis import LARGEST_FULL
from subgrad._model.formulation import Formulation
from subgrad._model.problem import Problem
from subgrad._model.rounding import rounding
from subgrad._run.result import Status
from subgrad._run.run import Run, Stop
from subgrad._stages.tall.loss import Part, RowLoss
from subgrad._stages.tall.peaks import Peaks
from subgrad._types import Vector

STAGE = "subgradient"  # the slopes of a rounded kink are ε-subgradients
# The width shrinks to this share at a time, and to no more than the second where few rows are left within it.
NARROWING, _GENTLE = 0.25, 0.6
_STEPS_PER_WIDTH = 50
# The steps at one width end once the residuals move by about the root of this share of it.
_SETTLED = 1e-3
_GATHERED = 2  # rows in a part for each one in doubt
# Below this many rows in doubt for each variable, and some more, the steps crawl. The first number holds
# where the preconditioner is a full matrix, and the second where it is diagonal.
_FEWEST, _FEWEST_IF_DIAGONAL, _SOME_MORE = 2, 3, 20
_IF_TIED = 8  # times as many are gathered where more rows than that tie, as in an exact fit
_WARM_WIDTH = 0.1  # as a share of the usual first one
# The other terms curve this many times as much as the loss, so that a renewal of their multipliers gains a digit.
_STIFFER = 10.0
# A narrower width is of no use once the rows within it hold this share of the allowed gap.
_SPENT = 0.1
# Later steps read only the rows in doubt, if those are this share of the rows that they read now and of all rows.
_OF_ACTIVE, _OF_ALL = 1 / 3, 1 / 8
_DEAR_PASS = 1e6  # from this work on, that pays for gathering them
# Steps from a warm start read this share of the rows, if that is this many times the fewest in doubt.
_NEARBY, _NEARBY_ROOM = 1 / 12, 10
# The rows set aside have gone stale once they add this share of what the rounding off takes away.
_STALE = 0.1
_NARROWEST = 1e-280


def fewest_in_doubt(size: int) -> int:
    return (_FEWEST if size <= LARGEST_FULL else _FEWEST_IF_DIAGONAL) * size + _SOME_MORE


class Smoothing:
    """`others` are the terms beside the loss."""

    def __init__(self, loss: RowLoss, others: Formulation, run: Run, x: Vector, *, is_warm: bool) -> None:
        self._loss, self._run, self._start, self._is_alone = loss, run, x, others.is_empty
        self._whole, metric = loss.smoothed(), loss.metric
        self.width = self._first_width = loss.first_width(x)
        self.width *= _WARM_WIDTH if is_warm else 1.0
        self._settled, self._extra = _SETTLED, np.zeros(loss.rows.n)
        self._others = None if others.is_empty else self._in_units(others)
        rest = self._others
        self._envelope = None if rest is None else Envelope(self._units, rest.primal, rest.matrix, rest.dual)
        self._steps = Descent(loss.size, run.budget, loss.masses[0], self._envelope)
        self._steps.precondition_by(*metric.inverse(self._extra))
        self.value = np.inf  # of the loss, at the last point that saw all rows
        self.first_value: float | None = None  # at the start, if that is known
        self._sees_all = False

    @staticmethod
    def takes(others: Formulation, x: Vector) -> bool:
        """The steps move only the caller's variables."""
        if others.is_empty:
            return True
        (model := others.model(x)).build()
        return model.keeps_variables

    def _in_units(self, others: Formulation) -> Problem | None:
        """In which each column of the loss and each row of the others has unit length."""
        problem = (model := others.model(self._start)).build()
        if not model.keeps_variables:
            return None
        scales = np.append(self._loss.metric.scales, np.ones(self._loss.size - self._loss.rows.n))
        self._units = 1 / problem.primal.evened(scales)
        return problem.scaled(problem.line_units(self._units, of_rows=True), self._units)

    @property
    def x(self) -> Vector:
        return self._steps.x if self._steps.nfev and self.value < np.inf else self._start

    @property
    def known_value(self) -> float | None:
        """Of the loss at x."""
        return self._steps.loss_value if self._sees_all else None

    def descend(self, is_cheap: Callable[[int], bool] | None) -> int:
        """Narrows the width until solving on the rows in doubt `is_cheap`, and returns how many to gather.

        Without that function it goes on for as long as it gains.
        """
        loss, steps, rows, fewest = self._loss, self._steps, self._loss.rows, fewest_in_doubt(self._loss.size)
        current, active = self._whole, rows.m
        while True:
            self._settle(current)
            if active < rows.m and self._has_gone_stale():
                current, active = self._whole, rows.m
                self._settle(current)
            count = int(_GATHERED * max(steps.count, fewest))
            if self._is_spent(finishes=is_cheap is not None):
                return min(count, _IF_TIED * fewest)
            if is_cheap and (steps.count * _GENTLE <= fewest * (1 - NARROWING) or is_cheap(count)):
                return count
            if count < min(_OF_ACTIVE * active, _OF_ALL * rows.m, rows.most_gathered / 2) and rows.cost > _DEAR_PASS:
                current, active = loss.gather(self.x, self.width, count, ()).smoothed(), count
            if not is_cheap or steps.count < 2 * fewest:
                steps.forget()
            self.width *= self._narrowing(fewest) if is_cheap else NARROWING

    @staticmethod
    def gains_by_staying_near(loss: RowLoss) -> bool:
        rows = loss.rows
        has_room = _NEARBY_ROOM * fewest_in_doubt(loss.size) < _NEARBY * rows.m < rows.most_gathered / 2
        return has_room and rows.cost > _DEAR_PASS and not (isinstance(loss, Peaks) or loss.metric.is_delicate)

    def descend_nearby(self) -> Part:
        """From a warm start, on the rows near their kinks there. Only a check can tell whether the others stay put."""
        loss, steps, fewest = self._loss, self._steps, fewest_in_doubt(self._loss.size)
        part = loss.gather(self._start, self.width, int(_NEARBY * loss.rows.m), ())
        self.value = self.first_value = loss.value(self._start)
        self._settle(nearby := part.smoothed())
        while steps.count > _GATHERED * fewest and not self._is_spent(finishes=True):
            self.width *= self._narrowing(fewest)
            self._settle(nearby)
        return part.narrowed(self.x, self.width, min(int(_GATHERED * max(steps.count, fewest)), _IF_TIED * fewest))

    def refine(self) -> None:
        """For a part that cannot grow: further steps must balance the rows outside it."""
        self._settled, self.width = _SETTLED * self._settled, NARROWING * self.width
        self._steps.forget()
        self._settle(self._whole)

    def _narrowing(self, fewest: int) -> float:
        if self._steps.count > (1 - _STALE) * self._loss.rows.m:
            return NARROWING**2
        return min(max(fewest / max(self._steps.count, 1), NARROWING), _GENTLE)

    def _has_gone_stale(self) -> bool:
        self._run.nfev += 1
        self.value = self._loss.value(self.x)
        return not self.value - self._steps.loss_value <= _STALE * self.width * self._steps.mass

    def _is_spent(self, *, finishes: bool) -> bool:
        steps, metric, weight = self._steps, self._loss.metric, self._loss.masses[1]
        tame = min(abs(steps.loss_value), weight * self._first_width)
        enough = _SPENT * self._run.tol * tame + rounding(self._loss.size) * weight * metric.terms(self.x)
        return (self.width * steps.mass <= enough and bool(steps.mass or not finishes)) or self.width <= _NARROWEST

    def _settle(self, current: Pass) -> None:
        run, steps, x, loss = self._run, self._steps, self.x, self._loss
        run.stage = STAGE
        run.require_step()
        if self._envelope:
            self._stiffen(self._envelope, x)
        run.nfev += 1
        steps.start(current, x, self.width, self._settled, current is self._whole)
        self._sees_all = current is self._whole
        self.value = steps.loss_value if self._sees_all else self.value
        is_open = isinstance(loss, Peaks) and self._is_alone and loss.floor < 0
        for _ in range(_STEPS_PER_WIDTH if is_open else 1):
            outcome = run.advance(steps, 1 if is_open else _STEPS_PER_WIDTH)
            if is_open and isinstance(loss, Peaks) and loss.falls_along(steps.x):
                raise Stop(Status.UNBOUNDED, "Ax is negative in every row, so the maximum falls without limit along x.")
            if outcome != Outcome.RUNNING:
                break
        if current is self._whole:
            self.value = steps.loss_value

    def _stiffen(self, envelope: Envelope, x: Vector) -> None:
        """Renews the multipliers, and tells the preconditioner which variables the other terms hold still."""
        assert self._others is not None
        loss, primal, n = self._loss, self._others.primal, self._loss.rows.n
        mass = self._steps.mass * NARROWING if self._steps.nfev else loss.masses[1]
        envelope.renew()
        envelope.stiffness = _STIFFER * max(mass, loss.masses[0]) / self.width
        target, step, nudge = envelope.target(x), 1 / envelope.stiffness, _SETTLED * self.width
        is_free = (
            (primal.prox(target + nudge, step) - primal.prox(target, step))[:n] / nudge if primal.separable else 1.0
        )
        extra = _STIFFER * (1 - np.clip(is_free, 0.0, 1.0)) + 0 * self._extra
        if np.abs(extra - self._extra).max() > 1:
            self._extra = extra
            self._steps.precondition_by(*loss.metric.inverse(extra))
        self._steps.forget()
