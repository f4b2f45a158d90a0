"""The driver: it owns the limits, Ctrl-C, the callback, progress and history of one solve."""

import copy
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from subgrad._core.run.budget import Budget, OutOfTime
from subgrad._core.run.method import Method, Outcome
from subgrad._data import values
from subgrad._data.matrices import NonFiniteProduct
from subgrad._run.progress import Progress
from subgrad._run.result import Result, Status, relative_gap
from subgrad._run.set_up import end_set_up
from subgrad._types import Array, Vector

_TRACE_ROWS = 4096
_LAST_DIGITS = 1e-12
_NO_PROOF_YET = "before the gap was proven. x is the best point found; pass it as x0 to go on"


class Stop(BaseException):
    """Ends a run from any depth. Not an Exception, so that no handler swallows it."""

    def __init__(self, status: Status, message: str) -> None:
        self.status, self.message = status, message


@dataclass
class Answer:
    """The best that a run knows, on the caller's data."""

    x: Array
    fun: float
    maxcv: float
    x_last: Array
    lower_bound: float
    dual: Array | None
    proven: bool
    extras: dict[str, Any] = field(default_factory=dict)  # fields of the result that differ from the usual
    feasible: bool = False  # whether maxcv, if it is positive, is within the tolerance


class Incumbent(Protocol):
    """Keeps the best point and the best bound of a run."""

    def standing(self) -> tuple[float, float, float]:
        """Value, lower bound and violation. Cheap, and safe to call in the middle of a step."""

    def answer(self) -> Answer:
        """A copy of the best so far, which may first take in the running method's latest state."""


class Run:
    """The options and the accounts of one solve."""

    def __init__(
        self,
        *,
        tol: float,
        max_iter: int | None,
        time_limit: float | None,
        callback: Callable[[Result], object] | None,
        progress: bool | None,
        history: bool,
        threads: int | None,
    ) -> None:
        self.budget = Budget(None if threads is None else min(values.count(threads, "threads", 1), 1024))
        self.tol = values.number(tol, "tol", 0, 1, ends="[)")
        self.max_iter = None if max_iter is None else values.count(max_iter, "max_iter", 0)
        self._time_limit = math.inf if time_limit is None else values.number(time_limit, "time_limit", 0, ends="[]")
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, got {callback!r}")
        self._callback = callback
        self._progress = Progress(None if progress is None else values.flag(progress, "progress"))
        self._history: list[Vector] | None = [np.empty((0, 5))] if values.flag(history, "history") else None
        self.nit = self.nfev = 0
        self.stage, self._shown_bound = "start", -math.inf
        self._details: dict[str, float] = {}
        self.shows_iterates = True  # unless the compiled method works on the dual, with values of its own

    def execute(self, solve: Callable[[], object], incumbent: Incumbent, default_max_iter: int) -> Result:
        """Call `solve`, which ends by raising Stop or by returning with a proof, and build the result."""
        end_set_up()
        self._incumbent = incumbent
        self._limit = default_max_iter if self.max_iter is None else self.max_iter
        try:
            stop = self._guarded(solve)
        except KeyboardInterrupt as interrupt:
            interrupt.result = self._result(Stop(Status.STOPPED, "Interrupted."))  # type: ignore[attr-defined]
            raise
        finally:
            self._progress.close(self.budget.elapsed, self._summary)
        result = self._result(stop)
        del self._incumbent  # a cycle, which would hold a cluster's blocks until the next collection
        return result

    def _guarded(self, solve: Callable[[], object]) -> Stop:
        try:
            self.budget.on_poll = self._poll
            self._poll()
            self.budget.limit(self._time_limit)
            solve()
            return Stop(Status.STALLED, "No stage made further progress. Loosen tol, or rescale the problem.")
        except Stop as stop:
            return Stop(stop.status, stop.message)  # a fresh one, without the traceback's frames
        except OutOfTime:
            return Stop(Status.TIME_LIMIT, f"time_limit was reached {_NO_PROOF_YET}, or raise the limit.")
        except NonFiniteProduct as error:
            return Stop(Status.NONFINITE, f"{error}. Check the operator; x is the best point before that.")
        finally:
            self.budget.limit(math.inf)
            self.budget.on_poll = None

    def aside(self) -> "Run":
        """For a check on the side. It shares the clock, but its steps are neither shown nor counted as iterations."""
        other = copy.copy(self)
        other._callback = other._history = None
        other.nit, other.nfev, other._limit = 0, 0, sys.maxsize
        return other

    @property
    def steps_left(self) -> int:
        return self._limit - self.nit

    def require_step(self) -> None:
        """End the run unless `max_iter` allows another iteration."""
        if self.steps_left <= 0:
            raise Stop(Status.ITERATION_LIMIT, f"max_iter was reached {_NO_PROOF_YET}, or raise the limit.")

    def advance(self, method: Method, steps: int) -> Outcome:
        """Run a compiled method for `steps` steps, for what is left of `max_iter`, or until it has an outcome."""
        self.require_step()
        end = self.nit + min(steps, self.steps_left)
        outcome = Outcome.RUNNING
        while self.nit < end and outcome == Outcome.RUNNING:
            chunk, trace = 1 if self._callback else end - self.nit, None
            if self._history is not None:
                chunk = min(chunk, _TRACE_ROWS)
                trace = np.empty((chunk, 4))
            nit, nfev = method.nit, method.nfev
            try:
                outcome = method.advance(chunk, trace)
            finally:
                self.nit += method.nit - nit
                self.nfev += method.nfev - nfev
                self._details = method.details() or self._details
                if trace is not None:
                    self._record(trace[: method.nit - nit])
            if method.nit > nit:
                self._call_back()
        return outcome

    def count_step(self) -> None:
        """Account for one iteration of a stage written in Python, before it starts."""
        self.require_step()
        self.budget.charge(0)
        self.nit += 1
        if self._history is not None:
            self._record(np.array([[math.nan, math.nan, math.nan, self.budget.elapsed]]))
        self._call_back()

    def _record(self, trace: Vector) -> None:
        assert self._history is not None
        value, bound, violation = self._incumbent.standing()
        rows = np.insert(trace, 1, bound, axis=1)
        # A stage that does not evaluate its iterates shows the best point's figures.
        unknown = np.isnan(rows[:, 0]) | (not self.shows_iterates)
        rows[unknown, 0], rows[unknown, 2] = value, violation
        self._history.append(rows)

    def _call_back(self) -> None:
        if self._callback is not None:
            result = self._result(Stop(Status.STOPPED, "The run is still going on."), final=False)
            # The same dual gives a bound whose last digits depend on the point that it is paired with.
            if math.isclose(result.lower_bound, self._shown_bound, rel_tol=_LAST_DIGITS):
                result.lower_bound = max(result.lower_bound, self._shown_bound)
            self._shown_bound = result.lower_bound
            try:
                self._callback(result)
            except StopIteration:
                raise Stop(Status.STOPPED, "The callback raised StopIteration.") from None

    def _summary(self) -> str:
        value, bound, violation = self._incumbent.standing()
        gap = max(relative_gap(value, bound), relative_gap(bound, value))  # an infeasible point may lie below
        return f"{self.stage}  iteration {self.nit}  value {value:.8g}  gap {gap:.1e}  violation {violation:.1e}"

    def _poll(self) -> None:
        if self._progress.is_due(self.budget.elapsed):
            self._progress.show(self.budget.elapsed, self._summary())

    def _result(self, stop: Stop, *, final: bool = True) -> Result:
        answer = self._incumbent.answer()
        status, message = stop.status, stop.message
        if answer.proven and status != Status.STOPPED:
            status, message = Status.OPTIMAL, "The gap and the violation are proven to be within tol."
        elif status == Status.OPTIMAL:
            # The best point may change after a stage has stopped, and only the one returned counts.
            status, message = Status.STALLED, "The proof does not hold for the final point. Pass it as x0 to go on."
        history = None
        if self._history is not None and final:
            columns = np.concatenate(self._history).T.copy()
            history = dict(zip(("value", "bound", "violation", "step", "time"), columns, strict=True))
        result = Result(
            x=answer.x,
            fun=float(answer.fun),
            maxcv=float(answer.maxcv),
            x_last=answer.x_last,
            lower_bound=float(answer.lower_bound),
            gap=relative_gap(answer.fun, answer.lower_bound),
            dual=answer.dual,
            status=status,
            success=status in (Status.OPTIMAL, Status.CONVERGED),
            message=message,
            stage=self.stage,
            nit=self.nit,
            nfev=self.nfev,
            elapsed=self.budget.elapsed,
            history=history,
            intercept=0.0,
            reduced_costs=None,
            primal=None,
            term_duals=None,
            details=self._details,
        )
        result.update(answer.extras)
        if not (answer.maxcv == 0 or answer.feasible or answer.proven):
            result.gap = math.inf  # the value of such a point says nothing about the optimum
        return result
