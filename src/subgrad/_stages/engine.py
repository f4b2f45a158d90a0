"""Solves a model: scales it, runs the stages, and carries what the certificate holds back to the caller."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from subgrad._core.linalg.vector import norm
from subgrad._driver.result import Status, relative_gap
from subgrad._driver.run import Answer, Run, Stop
from subgrad._inputs.matrices import NonFiniteProduct
from subgrad._model.certificate import Certificate
from subgrad._model.measures import Dual
from subgrad._model.model import Model
from subgrad._stages import scheduler
from subgrad._stages.rays import least_violation
from subgrad._stages.stage import Job
from subgrad._types import Array, Vector

# An unbounded problem's x lies this many times farther along the ray than the feasible point lies from zero.
_FAR = 1e6
_CONVERGED = (
    "x is feasible, and the dual residual and the gap are far within tol, but no relative gap could be proven: "
    "the optimum is zero, or the dual does not balance to rounding."
)
_STALLED = (
    "No stage made further progress, and x may not be optimal. Loosen tol, center and rescale the variables, "
    "or check that the constraints leave some room."
)


class Engine:
    """`judge(x)` gives the violation as the caller states it."""

    def __init__(
        self,
        make_model: Callable[[Vector], Model],
        judge: Callable[[Vector], float] | None,
        run: Run,
        x0: Vector,
        term_duals: list[Array] | None,
    ) -> None:
        self._make_model, self._violation, self._run = make_model, judge, run
        self._x0, self._term_duals = x0, term_duals
        self._job: Job | None = None
        self._ray: Dual | None = None
        self._direction: Vector | None = None

    def _set_up(self, x0: Vector, term_duals: list[Array] | None, *, in_haste: bool = False) -> Job:
        model = self._make_model(x0)
        whole = model.build()
        rows, columns = (np.ones(whole.m), np.ones(whole.n)) if in_haste else whole.units()

        def complete(x: Vector) -> Vector:
            return model.lifted(model.point(x * columns)) / columns

        problem = whole.scaled(rows, columns)
        certificate = Certificate(problem, self._run.tol, complete=complete if model.has_auxiliaries else None)
        certificate.begin(model.lifted(x0) / columns, np.zeros(problem.m))
        if term_duals is not None:
            certificate.offer(certificate.best.point.x, model.estimate(term_duals) / rows, preferred=True)
            certificate.is_warm = True
        self._model, self._rows, self._columns, self._job = model, rows, columns, Job(certificate, self._run)
        return self._job

    def solve(self) -> None:
        """Returns with a proof, or raises Stop."""
        job = self._set_up(self._x0, self._term_duals)
        self._run.budget.charge(0)
        self._run_stages(job)
        if not job.certificate.proven and self._model.epigraphs.has_squares:
            # The cones of squares are scaled by a guess, and now there is a better one.
            best = job.certificate.best.point
            nearest = best if job.certificate.is_feasible(best) else job.certificate.latest.point
            self._seek_rays(job)
            job = self._set_up(self._point(nearest.x), None)
            job.certificate.offer(self._model.lifted(self._x0) / self._columns, np.zeros(job.problem.m))
            self._run_stages(job)
        elif not job.certificate.proven:
            self._seek_rays(job)
        if not job.certificate.proven:
            raise (
                Stop(Status.CONVERGED, _CONVERGED)
                if job.certificate.has_converged()
                else Stop(Status.STALLED, _STALLED)
            )

    def _run_stages(self, job: Job) -> None:
        certificate, newton = job.certificate, scheduler.solve(job)
        if newton and newton.reached_its_limit and not certificate.proven:
            certificate.settle_for_the_value()
        best = certificate.best
        if (
            certificate.proven
            and (snapped := self._model.snapped(self._point(best.point.x), best.dual.y * self._rows)) is not None
        ):
            certificate.offer(self._model.lifted(snapped) / self._columns, best.dual.y, preferred=True)

    def _seek_rays(self, job: Job) -> None:
        certificate, problem, run = job.certificate, job.problem, self._run
        zeros = np.zeros(problem.m)
        if not certificate.is_feasible(certificate.best.point):
            nearest, self._ray = least_violation(problem, run, certificate.first_point)
            certificate.offer(nearest, zeros)
            if self._ray is not None:
                raise Stop(
                    Status.INFEASIBLE,
                    "No point meets the set and the constraints. term_duals and dual hold a ray that proves it.",
                )
        if certificate.best.dual.is_feasible or (ray := least_violation(problem.dualized(), run, zeros)[1]) is None:
            return
        # The iterates may have run far along the ray, so the feasible point is sought afresh.
        witness = Certificate(problem.feasibility(), run.tol)
        witness.begin(certificate.first_point, zeros)
        scheduler.solve(Job(witness, run))
        if witness.is_feasible(witness.best.point):
            start, direction = self._point(witness.best.point.x), self._point(ray.y)
            self._direction = start + _FAR * (norm(start) or 1.0) / norm(direction) * direction
            self._x0 = start
            raise Stop(
                Status.UNBOUNDED,
                "x_last is feasible, and the value falls without limit along x - x_last. Add bounds or constraints.",
            )

    def _point(self, x: Vector) -> Vector:
        return self._model.point(x * self._columns)

    def standing(self) -> tuple[float, float, float]:
        if self._job is None:
            return math.inf, -math.inf, math.inf
        best = self._job.certificate.best
        violation = float(np.abs(best.point.excess / self._rows).max()) if best.point.has_excess else 0.0
        return best.point.value, min(best.bound, best.point.value), violation

    def answer(self) -> Answer:
        """It changes nothing, not even the count of work, so that a callback does not change the course of the run."""
        budget, work = self._run.budget, self._run.budget.work
        try:
            return self._answer(self._job or self._set_up(self._x0, None, in_haste=True))
        except NonFiniteProduct:
            if self._job is None:
                return Answer(self._x0, math.nan, math.nan, self._x0, -math.inf, None, proven=False)
            self._job.stage, self._violation = None, None
            return self._answer(self._job)
        finally:
            budget.rewind(work)

    def _answer(self, job: Job) -> Answer:
        certificate, model = job.certificate.copy(), self._model
        if job.stage and (estimate := job.stage.estimate()):
            certificate.offer(*estimate)
        certificate.keep_a_better_start()
        best, last = certificate.best, certificate.latest.point.x
        x, value, bound, x_last = self._point(best.point.x), best.point.value, best.bound, self._point(last)
        dual = self._ray or best.dual
        size = 1.0 if self._ray is None else float(np.abs(dual.y * self._rows).max())
        duals = model.duals(
            dual.y * self._rows / size, dual.slopes / self._columns / size, is_ray=self._ray is not None
        )
        is_feasible, proven = certificate.is_feasible(best.point), certificate.proven and not job.stage
        gap = relative_gap(value, bound) if is_feasible else math.inf
        if certificate.proven:
            gap = min(gap, best.gap / (abs(value) or 1.0))
        if self._direction is not None:
            x, x_last, proven, bound, gap = self._direction, self._x0, False, -math.inf, math.inf
            with contextlib.suppress(FloatingPointError):
                value = certificate.value_at(model.lifted(x) / self._columns)
        multipliers = np.concatenate([read(duals) for read in model.multipliers]) if model.multipliers else None
        extras = {"gap": gap, "term_duals": [read(duals) for read in model.readers], "nfev": certificate.evaluations}
        return Answer(
            x,
            value,
            self._violation(x) if self._violation else self.standing()[2],
            x_last,
            min(bound, value) if is_feasible else bound,
            multipliers,
            proven,
            extras=extras,
            feasible=is_feasible,
        )
