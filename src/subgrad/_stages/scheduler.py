"""Gives the stages turns by their expected work, until one of them has a proof or none can do more."""

import math
from collections.abc import Iterator

from subgrad._model.certificate import Certificate
from subgrad._stages import first_order
from subgrad._stages.coordinates import Coordinates
from subgrad._stages.highs import Highs
from subgrad._stages.newton import Newton, most_work
from subgrad._stages.pursuit.form import Pursuit
from subgrad._stages.pursuit.recovery import Recovery
from subgrad._stages.pursuit.residual import check_consistency
from subgrad._stages.rays import Rays
from subgrad._stages.reductions import Merger, Restriction, merged_rows, without_wild_rows
from subgrad._stages.simplex import MOST_WORK, Simplex, pivoting_allowance
from subgrad._stages.stage import ROUGH_TOL, Job, Stage
from subgrad._stages.volume.ascent import Volume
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
# Up to this work, the simplex method costs less than preparing any other stage.
_QUICK_PIVOTING = 1e7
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
    schedule = Schedule(job, in_parts=in_parts and not job.is_screened, has_estimate=not in_parts)
    schedule.run()
    return schedule.newton if schedule.is_past_openings and schedule.newton.has_run else None


def solve_by_steps(job: Job) -> None:
    """With primal-dual steps alone, which a tol of zero keeps going."""
    check_consistency(job)
    steps = first_order.PrimalDual(job)
    while not (job.is_settled or (steps.has_stalled and job.certificate.tol)):
        job.take_turn(steps)


class Schedule:
    """If the job `has_estimate`, primal-dual steps have had their turn on a larger problem."""

    def __init__(self, job: Job, *, in_parts: bool, has_estimate: bool) -> None:
        self.job, self._in_parts, self._has_estimate, self.is_past_openings = job, in_parts, has_estimate, False
        self._recovery: Recovery | None = None

    def run(self) -> None:
        job = self.job
        for opening in self._openings():
            job.take_turn(opening)
            if job.is_settled or (isinstance(opening, Simplex) and job.should_move):
                return
        self._prepare()
        while not job.is_settled and (stage := self.next_stage()):
            job.take_turn(stage)
        if self._recovery:
            self._recovery.purify()

    def _openings(self) -> Iterator[Stage]:
        """The stages that recognize a structure, and often leave nothing for the others."""
        job, problem = self.job, self.job.problem
        if not (self._has_estimate or job.is_presolved):
            if job.scales.wild and (tame := without_wild_rows(problem, job.scales.wild)):
                yield Presolved(job, tame)
            if merger := merged_rows(problem):
                yield Presolved(job, merger)
        if not self._has_estimate and (form := Pursuit.of(job)):
            self._recovery = Recovery(form)
            yield from self._recovery.openings()
        if self._has_estimate and Coordinates.suits(job):
            yield Coordinates(job)
        if (simplex := Simplex(job)).expected_work() <= self._most_pivoting():
            yield simplex
        elif not self._has_estimate and Volume.pays(job):
            yield Volume(job, finishes=True)

    def _most_pivoting(self) -> float:
        job, problem = self.job, self.job.problem
        if self._in_parts or not job.certificate.tol:
            return _QUICK_PIVOTING
        filled = most_work(problem.m, problem.n, problem.entries, is_dense=problem.is_dense)
        return min(_PREFERENCE * filled if self._has_estimate else pivoting_allowance(filled), MOST_WORK)

    def _prepare(self) -> None:
        job, self.is_past_openings = self.job, True
        self.newton, self._highs = Newton(job), Highs(job)
        self._steps, self._rays = first_order.choose(job), Rays(job, solve)
        self._sets = WorkingSet(job, lambda part: solve(part, in_parts=False)) if self._in_parts else None
        steps = _DIRECT_STEPS if job.problem.is_dense else _DIRECT_SPARSE_STEPS
        self._head_start = math.inf if self._has_estimate else _LEAST_PRIMAL_DUAL + steps * job.problem.step_work

    def next_stage(self) -> Stage | None:
        if self._steps.has_stalled and isinstance(self._steps, first_order.Nested):
            self._steps = first_order.PrimalDual(self.job)  # which converges whatever the errors
        dear = self.newton.expected_work()
        has_failed = self.newton.has_run or (self._steps.has_stalled and dear == math.inf)
        if self._recovery and (check := self._recovery.due(is_last=has_failed)):
            return check
        if has_failed:
            return None if self.job.is_tentative or self.job.should_move else self._after_failure(dear)
        if self.job.is_awkward and self._highs_is_affordable():
            return self._highs
        if dear <= _DIRECT_WORK or (dear < math.inf and self.newton.is_thin):
            return self.newton
        cheap = self._work_of_a_set()
        if self._sets and self._set_is_due(cheap, dear):
            return self._sets
        # A set waits for a greater share of its work than Newton's method does, and must not lose its turn by that.
        is_set_ahead = cheap < _CLEARLY_LESS * dear and not self._steps.has_stalled
        return self.newton if dear < math.inf and not is_set_ahead and self._newton_is_due(dear) else self._steps

    def _after_failure(self, dear: float) -> Stage | None:
        may_be_empty = not self._has_estimate and not self.job.is_awkward and self._rays.expected_work() < math.inf
        if may_be_empty and self.job.certificate.best.point.violation > _FAR_FROM_FEASIBLE:
            return self._rays
        if self._highs_is_affordable():
            return self._highs
        if dear < math.inf or may_be_empty:
            return self.newton if dear < math.inf else self._rays
        return (
            None if self._has_estimate or self.job.certificate.tol else self._steps
        )  # a tol of zero runs to the limits

    def _highs_is_affordable(self) -> bool:
        return self._highs.expected_work() <= _MOST_FOR_HIGHS * max(self.job.work, _DIRECT_WORK)

    def _work_of_a_set(self) -> float:
        sets = self._sets
        knows_what_rests = sets and (self._steps.steps or sets.is_safe or self.job.certificate.is_warm)
        return sets.expected_work() if sets and knows_what_rests else math.inf

    def _set_is_due(self, cheap: float, dear: float) -> bool:
        job = self.job
        is_cheaper = cheap < (_CLEARLY_LESS * dear if self.newton.is_analysed else math.inf)
        head_start = self._head_start if job.certificate.is_warm else 0.0
        return is_cheaper and cheap * _SHARE_BEFORE_WORKING_SET <= job.work + head_start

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
        self._inner.is_screened, self._inner.is_tentative = job.is_screened, job.is_tentative
        certificate.scales.stake_elsewhere = job.scales.stake_elsewhere

    def expected_work(self) -> float:
        return 0.0

    def advance(self) -> None:
        solve(self._inner)
        best, certificate = self._inner.certificate.best, self._job.certificate
        before = certificate.latest
        certificate.offer(*self._reduction.expanded(best.point.x, best.dual.y), preferred=True)
        if certificate.latest.point.value > before.point.value and not self._inner.certificate.proven:
            certificate.latest = before  # a problem without some of its rows may have run away

    def estimate(self) -> tuple[Vector, Vector] | None:
        return self._reduction.expanded(*self._inner.current)
