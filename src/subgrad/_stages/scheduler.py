"""Gives the stages turns by their expected work, until one of them has a proof or none can do more."""

import math

from subgrad._model.certificate import Certificate
from subgrad._stages import first_order
from subgrad._stages.highs import Highs
from subgrad._stages.newton import Newton, most_work
from subgrad._stages.rays import Rays
from subgrad._stages.reductions import Merger, Restriction, merged_rows, without_wild_rows
from subgrad._stages.simplex import MOST_WORK, Simplex
from subgrad._stages.stage import Job, Stage
from subgrad._stages.working_set import WorkingSet
from subgrad._types import Vector

# A dear stage waits until the work so far is this share of its own, so a wrong guess costs a bounded factor.
_SHARE_BEFORE_NEWTON, _SHARE_BEFORE_WORKING_SET = 0.2, 0.7
# Newton's method waits for this share only, if the steps are forecast to need this many times its work.
# The first strides of steps often gain nothing, and do not count for that.
_SHARE_IF_HOPELESS, _HOPELESS, _FAIR_TRIAL = 0.05, 10.0, 10
# Newton's method goes first if it costs no more than this much work, or this many primal-dual steps.
# A sparse matrix with so little fill has a structure, and is seldom well-conditioned.
_DIRECT_WORK, _DIRECT_STEPS, _DIRECT_SPARSE_STEPS = 5e6, 100, 400
# Primal-dual steps seldom finish for less than this, whatever the size.
_LEAST_PRIMAL_DUAL = 3e7
# After a failure, HiGHS gets a turn if it is expected to need at most this many times the work so far.
_MOST_FOR_HIGHS = 1e3
# From this tol on, first-order steps often suffice, and get the first turns.
ROUGH_TOL = 3e-5
# A presolved problem is solved to this share of tol, since it measures its gap against another value.
_PRESOLVED_TOL = 0.05
# A failure that leaves this relative violation suggests that there is no feasible point.
_FAR_FROM_FEASIBLE = 0.05
# On a working set the simplex method starts near the answer, so it may be expected to cost this many times more.
_PREFERENCE = 4.0
# One stage is preferred to another if it promises to finish with this share of the work.
_CLEARLY_LESS = 0.5


def solve(job: Job, *, in_parts: bool = True) -> Newton | None:
    """Returns the Newton stage if it has run. Unless `in_parts`, the problem is a working set already."""
    if job.is_settled:
        return None
    schedule = Schedule(job, in_parts=in_parts, has_estimate=not in_parts)
    schedule.run()
    return schedule.newton if schedule.newton.has_run else None


def solve_by_steps(job: Job) -> None:
    """With primal-dual steps alone, which a tol of zero keeps going."""
    steps = first_order.PrimalDual(job)
    while not (job.is_settled or (steps.has_stalled and job.certificate.tol)):
        job.take_turn(steps)


class Schedule:
    """If the job `has_estimate`, primal-dual steps have had their turn on a larger problem."""

    def __init__(self, job: Job, *, in_parts: bool, has_estimate: bool) -> None:
        self.job, self.newton, self._highs = job, Newton(job), Highs(job)
        self._steps, self._rays, self._simplex = first_order.choose(job), Rays(job, solve), Simplex(job)
        self._sets = WorkingSet(job, lambda part: solve(part, in_parts=False)) if in_parts else None
        steps = _DIRECT_STEPS if job.problem.is_dense else _DIRECT_SPARSE_STEPS
        self._head_start = math.inf if has_estimate else _LEAST_PRIMAL_DUAL + steps * job.problem.step_work
        problem = job.problem
        filled = most_work(problem.m, problem.n, problem.entries, is_dense=problem.is_dense)
        self._most_pivoting = min(_PREFERENCE * filled, MOST_WORK) if has_estimate else 0.0
        self._may_presolve = not (has_estimate or job.is_presolved)

    def presolve(self) -> None:
        job, may, self._may_presolve = self.job, self._may_presolve, False
        if may and not job.is_settled and (tame := without_wild_rows(job.problem, job.scales.wild)):
            job.take_turn(Presolved(job, tame))
        if may and not job.is_settled and (merger := merged_rows(job.problem)):
            job.take_turn(Presolved(job, merger))

    def run(self) -> None:
        self.presolve()
        while not self.job.is_settled and (stage := self.next_stage()):
            self.job.take_turn(stage)

    def next_stage(self) -> Stage | None:
        if self._steps.has_stalled and isinstance(self._steps, first_order.Nested):
            self._steps = first_order.PrimalDual(self.job)  # which converges whatever the errors
        dear = self.newton.expected_work()
        if self.newton.has_run or (self._steps.has_stalled and dear == math.inf):
            return None if self.job.is_tentative else self._after_failure(dear)
        if self._simplex.expected_work() <= self._most_pivoting:
            return self._simplex
        if self.job.is_awkward and self._highs_is_affordable():
            return self._highs
        if dear <= _DIRECT_WORK or (dear < math.inf and self.newton.is_thin):
            return self.newton
        if self._sets and self._set_is_due(self._sets, dear):
            return self._sets
        return self.newton if dear < math.inf and self._newton_is_due(dear) else self._steps

    def _after_failure(self, dear: float) -> Stage | None:
        may_be_empty = self._sets is not None and not self.job.is_awkward and self._rays.expected_work() < math.inf
        if may_be_empty and self.job.certificate.best.point.violation > _FAR_FROM_FEASIBLE:
            return self._rays
        if self._highs_is_affordable():
            return self._highs
        if dear < math.inf or may_be_empty:
            return self.newton if dear < math.inf else self._rays
        return self._steps if self._sets and not self.job.certificate.tol else None  # a tol of zero runs to the limits

    def _highs_is_affordable(self) -> bool:
        return self._highs.expected_work() <= _MOST_FOR_HIGHS * max(self.job.work, _DIRECT_WORK)

    def _set_is_due(self, sets: WorkingSet, dear: float) -> bool:
        job, is_warm = self.job, self.job.certificate.is_warm
        if not (self._steps.steps or sets.is_safe or is_warm):
            return False  # nothing tells yet which entries rest
        cost = sets.expected_work()
        is_cheaper = cost < _CLEARLY_LESS * dear or not self.newton.is_analysed
        return is_cheaper and cost * _SHARE_BEFORE_WORKING_SET <= job.work + is_warm * self._head_start

    def _newton_is_due(self, dear: float) -> bool:
        steps, work = self._steps, self.job.work
        if steps.has_stalled:
            return True
        # It takes two turns to forecast the steps. Accelerated ones often finish soon, and always get those.
        has_forecast, to_go = len(steps.errors) > 1, steps.work_to_go()
        if has_forecast:
            is_hopeless = steps.steps >= _FAIR_TRIAL * steps.stride and to_go > _HOPELESS * dear
            allowance = work / (_SHARE_IF_HOPELESS if is_hopeless else _SHARE_BEFORE_NEWTON)
        else:
            allowance = 0.0
        if isinstance(steps, first_order.PrimalDual) and self.job.certificate.tol < ROUGH_TOL:
            allowance = max(allowance, self._head_start)
        # Steps that promise to finish for less get up to as much work as Newton's method would take.
        return dear <= allowance and not (to_go < _CLEARLY_LESS * dear and work < dear)


class Presolved:
    """Solves the problem with its equal rows merged, or without its wild ones."""

    name = "presolve"

    def __init__(self, job: Job, reduction: Merger | Restriction) -> None:
        self._job, self._reduction = job, reduction
        certificate = Certificate(reduction.problem, _PRESOLVED_TOL * job.certificate.tol)
        certificate.begin(*reduction.reduced(*job.latest))
        certificate.is_warm = job.certificate.is_warm
        self._inner = Job(certificate, job.run, is_presolved=isinstance(reduction, Merger))

    def expected_work(self) -> float:
        return 0.0

    def advance(self) -> None:
        solve(self._inner)
        best = self._inner.certificate.best
        self._job.certificate.offer(*self._reduction.expanded(best.point.x, best.dual.y), preferred=True)

    def estimate(self) -> tuple[Vector, Vector] | None:
        inner = self._inner
        return self._reduction.expanded(*((inner.stage and inner.stage.estimate()) or inner.latest))
