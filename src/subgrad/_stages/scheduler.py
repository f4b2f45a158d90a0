"""Gives the stages turns by their expected work, until one of them has a proof or none can do more."""

import math

from subgrad._model.certificate import Certificate
from subgrad._stages.first_order import Accelerated, FirstOrder, PrimalDual
from subgrad._stages.newton import Newton
from subgrad._stages.reductions import Merger, merged_rows
from subgrad._stages.stage import Job
from subgrad._stages.working_set import WorkingSet
from subgrad._types import Vector

# A dear stage waits until the work so far is this share of its own, so a wrong guess costs a bounded factor.
_SHARE_BEFORE_NEWTON, _SHARE_BEFORE_WORKING_SET = 0.2, 0.7
# Newton's method goes first if it costs no more than this many first-order steps, or this much work.
_DIRECT_STEPS, _DIRECT_WORK = 100, 5e6
# First-order steps have stalled once this many times the steps of their last gain, and some more, gained nothing.
_PATIENCE, _FEWEST_IDLE = 8, 5000


def solve(job: Job, *, in_parts: bool = True) -> Newton | None:
    """Returns the Newton stage if it has run. Unless `in_parts`, the problem is a working set already."""
    certificate = job.certificate
    if certificate.proven:
        return None
    if in_parts and (merger := merged_rows(job.problem)):
        job.take_turn(Presolved(job, merger))
        if certificate.proven:
            return None
    steps: FirstOrder = Accelerated(job) if Accelerated.suits(job) else PrimalDual(job)
    newton, sets = Newton(job), WorkingSet(job, lambda part: solve(part, in_parts=False)) if in_parts else None
    head_start = _DIRECT_WORK + _DIRECT_STEPS * job.problem.step_work
    if not (in_parts or Accelerated.suits(job)):
        head_start = math.inf  # first-order steps have had their turn on the whole problem
    while not certificate.proven:
        dear = newton.expected_work()
        allowance = max(
            job.work / _SHARE_BEFORE_NEWTON, head_start * (isinstance(steps, PrimalDual) or dear < _DIRECT_WORK)
        )
        # Steps that promise to finish for less get up to as much work as Newton's method would take.
        is_closing = steps.steps_to_go() * job.problem.step_work < 0.5 * dear and job.work < dear
        has_stalled = _has_stalled(steps)
        if (
            sets
            and dear > _DIRECT_WORK
            and not newton.is_thin
            and (steps.steps or sets.is_safe or certificate.is_warm)
            and ((cost := sets.expected_work()) < 0.5 * dear or (cost < math.inf and not newton.is_analysed))
            and cost * _SHARE_BEFORE_WORKING_SET <= job.work + (head_start if certificate.is_warm else 0)
        ):
            job.take_turn(sets)
        elif dear < math.inf and (newton.is_thin or has_stalled or (dear <= allowance and not is_closing)):
            job.take_turn(newton)
        elif has_stalled or newton.has_run:
            break
        else:
            job.take_turn(steps)
    return newton if newton.has_run else None


def _has_stalled(steps: FirstOrder) -> bool:
    least, since = math.inf, 0
    for count, error in steps.errors:
        if error < 0.5 * least:
            least, since = error, count
    return steps.steps > _PATIENCE * since + _FEWEST_IDLE


class Presolved:
    """Solves the problem with its equal rows merged."""

    name = "presolve"

    def __init__(self, job: Job, merger: Merger) -> None:
        self._job, self._merger = job, merger
        certificate = Certificate(merger.problem, 0.5 * job.certificate.tol)
        certificate.begin(*merger.reduced(*job.latest))
        self._inner = Job(certificate, job.run)

    def expected_work(self) -> float:
        return 0.0

    def advance(self) -> None:
        solve(self._inner)
        best = self._inner.certificate.best
        self._job.certificate.offer(*self._merger.expanded(best.point.x, best.dual.y), preferred=True)

    def estimate(self) -> tuple[Vector, Vector] | None:
        inner = self._inner
        return self._merger.expanded(*((inner.stage and inner.stage.estimate()) or inner.latest))
