"""The interior-point stage: Newton's method on a sparse or dense factorization."""

import math
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from subgrad._core.factor.system import LibrarySystem, System
from subgrad._core.run.budget import Budget
from subgrad._core.run.method import Outcome
from subgrad._core.stages.barrier import Barrier
from subgrad._core.stages.cones import Cones
from subgrad._core.stages.interior import InteriorPoint
from subgrad._core.stages.intervals import Intervals
from subgrad._core.stages.watch import Watch
from subgrad._data.matrices import stored
from subgrad._model.atoms import Cone, Radial
from subgrad._model.gram import WORK_PER_FLOP
from subgrad._model.problem import Problem
from subgrad._model.ray import as_ray
from subgrad._run.memory import fits_in_memory
from subgrad._stages.conic import Conic
from subgrad._stages.elimination import NARROW_BAND, Elimination, plan
from subgrad._stages.fill import tangled_nodes
from subgrad._stages.reductions import Restriction, without_settled
from subgrad._stages.stage import Job
from subgrad._types import Indices, Mask, Vector

_TYPICAL_STEPS = 18
# The products go on to this share of the allowed gap, so that kinks are told apart. Cheap steps go much further.
_BEYOND, _BEYOND_IF_CHEAP, _CHEAP_STEP = 0.1, 1e-6, 1e5
# A point at the kinks gives way to one inside, if it violates a constraint by more than this share of tol.
_CLEAN = 1e-3
# An entry this far below the data is tried as zero. Relative to nothing, no other value is near enough.
_DUST = 1e-12
# Products that have fallen by this factor leave the method nothing to gain.
_LAST_DIGITS = 1e-12
# A second attempt factors the whole system with pivoting, if it has no more lines than this.
_MOST_PIVOTED = 1500
# Pivoting needs only this share of the usual softening. Without it, the second attempt takes this many times more.
_PIVOTED_SOFTNESS, _SECOND_SOFTNESS = 1e-4, 1e2
# It also starts this many times farther inside, which is slower and surer.
_WIDER_START = 30.0
# A warm start goes this share of the way from the usual one to the earlier solution.
_WARM_SHARE = 0.99
# A dual that a solve left unbalanced is repaired for the price of this many steps.
_REPAIR_STEPS = 5
# What each entry of a cone adds to a whole solve.
_CONE_WORK = 12000.0
# With fewer entries the analysis takes a few milliseconds, and is not worth putting off.
_MANY_ENTRIES = 5e4


def least_work(m: float, n: float, entries: float, *, is_dense: bool) -> float:
    """Of a whole solve, if a sparse matrix does not fill in."""
    short, long = min(m, n), max(m, n)
    gram = WORK_PER_FLOP * short * short * (long + short / 3) if is_dense else 0.6 * entries * entries / long
    return _TYPICAL_STEPS * (2e4 + gram + (4 if is_dense else 12) * entries + 60 * (m + n))


def _dense_factors(size: float) -> float:
    return _TYPICAL_STEPS * WORK_PER_FLOP * size**3 / 3


def most_work(m: float, n: float, entries: float, *, is_dense: bool) -> float:
    filled = 0.0 if is_dense else _dense_factors(min(m, n))
    return least_work(m, n, entries, is_dense=is_dense) + filled


def _pivoted(matrix: Any, budget: Budget) -> System:
    """LU on the whole system keeps the digits that normal equations lose to ill-conditioned columns."""
    m, n = matrix.shape

    def factored(diagonal: Vector) -> Callable[[Vector], Vector]:
        budget.charge(WORK_PER_FLOP * (m + n) ** 3)
        whole = np.diag(diagonal)
        whole[n:, :n] = matrix.toarray() if sparse.issparse(matrix) else matrix
        whole[:n, n:] = whole[n:, :n].T
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            factors = linalg.lu_factor(whole, overwrite_a=True, check_finite=False)
        return lambda rhs: linalg.lu_solve(factors, rhs, check_finite=False)

    return LibrarySystem(m + n, factored)


class Newton:
    """Its first turn analyses the pattern, its second solves, and a third does so again more carefully."""

    name = "interior-point"
    _elimination: Elimination
    _rigid: Mask
    _softened: Indices
    _may_start_warm: bool

    def __init__(self, job: Job) -> None:
        self._job, self._turns, problem = job, 0, job.problem
        self._method: InteriorPoint | None = None
        self._work = least_work(problem.m, problem.n, problem.entries, is_dense=problem.is_dense)
        atoms = [atom for side in (problem.primal, problem.dual) for atom, _ in side.atoms]
        self._work += _CONE_WORK * sum(atom.n for atom in atoms if isinstance(atom, Radial | Cone))
        self._work += sum(min(b.matrix.m, b.matrix.n) * b.matrix.cost for b in problem.blocks if b.matrix.is_operator)
        if not fits_in_memory(problem.entries):
            self._work = math.inf
        self.is_thin = self._work < math.inf and _is_banded(problem)
        self.is_analysed = self.has_run = self.reached_its_limit = self._has_looked = False

    def expected_work(self) -> float:
        return self._work

    def advance(self) -> None:
        if self._expects_fill():
            return
        self._turns, self.is_analysed = self._turns + 1, True
        if self._turns == 1:
            self._analyse()
            return
        careful = self._turns > 2
        self.has_run, self._work = True, math.inf if careful else self._work
        if careful and sum(self._array.shape) <= _MOST_PIVOTED:
            system, softened = _pivoted(self._array, self._job.run.budget), np.flatnonzero(self._rigid)
            softness = _PIVOTED_SOFTNESS
        else:
            system = self._elimination.system(self._array, varies=bool(len(self._conic.cone_sizes)))
            softened, softness = self._softened, _SECOND_SOFTNESS if careful else 1.0
        method = self._start(system, softened, softness, careful)
        first, job = method.products, self._job
        if is_warm := self._may_start_warm and not careful:
            x, y = self._part.reduced(*job.latest)
            method.approach(x, np.pad(y, (0, self._conic.m - len(y))), _WARM_SHARE)
        self._iterate(method, first)
        if is_warm and not job.certificate.proven:
            self._turns, self._work, self._may_start_warm, self.has_run = 1, 0.0, False, False

    def _expects_fill(self) -> bool:
        """Looks once, before a dear analysis, and raises the expected work if it finds any."""
        problem, has_looked, self._has_looked = self._job.problem, self._has_looked, True
        if has_looked or self.is_thin or problem.is_dense or problem.entries < _MANY_ENTRIES:
            return False
        filling = _dense_factors(tangled_nodes(problem))
        self._work += filling
        return 2 * filling > self._work

    def _analyse(self) -> None:
        job, self._work = self._job, math.inf
        part = without_settled(job.problem)
        if not isinstance(part, Restriction):
            job.run.count_step()
            job.certificate.offer(*part)
            self.has_run = self.reached_its_limit = True
            return
        self._part, self._conic = part, (conic := Conic(part.problem))
        self._array, self._positions = conic.matrix()
        self._pieces, count = conic.pieces(), len(conic.cone_sizes)
        self._may_start_warm = job.certificate.is_warm and conic.n == part.problem.n and not count
        self._rigid = conic.rigid_lines(self._pieces)
        self._signs = np.concatenate([np.ones(conic.n), np.tile([1.0, -1.0], count), -np.ones(conic.m)])
        self._elimination, self._softened = plan(self._array, self._signs, self._rigid, job.run.budget)
        self._solve_work = 2 * stored(self._array, job.run.budget).cost + 15 * len(self._signs)
        self._step_work = (
            self._elimination.work + 4 * self._solve_work + _CONE_WORK / _TYPICAL_STEPS * len(conic.cone_rows) / 2
        )
        self._work = _TYPICAL_STEPS * self._step_work

    def _start(self, system: System, softened: Indices, softness: float, careful: bool) -> InteriorPoint:
        job, conic, array = self._job, self._conic, self._array
        entries = array.data if sparse.issparse(array) else np.zeros(0)
        edges, first_row = np.append(0, np.cumsum(conic.cone_sizes)), array.shape[1]
        cones = Barrier()
        if len(conic.cone_rows):
            cones = Cones(first_row + conic.cone_rows, edges, conic.cone_offsets, entries, self._positions)
        entries[self._positions] = 0.0
        x = job.certificate.first_point if careful else job.certificate.best.point.x
        x = np.pad(self._part.reduced(x, job.latest[1])[0], (0, conic.n - self._part.problem.n))
        sizes = [size.typical * (_WIDER_START if careful else 1.0) for size in (job.scales.primal, job.scales.dual)]
        # A further solve pays where it costs little beside the factorization.
        centerings = 1 + min(int(self._elimination.work / (self._solve_work + self._elimination.entries) / 2), 3)
        matrix = stored(array, self._elimination.budget_for_products)
        lines, offset, lower, upper, curvature = self._pieces
        pieces = Intervals(lines, offset, lower, upper, curvature, matrix.budget)
        return InteriorPoint(
            matrix,
            system,
            pieces,
            cones,
            conic.polynomial,
            self._signs,
            softened,
            x,
            sizes,
            softness,
            centerings,
            job.run.budget,
        )

    def _iterate(self, method: InteriorPoint, first: float) -> None:
        job, certificate = self._job, self._job.certificate
        self._method = method
        beyond = _BEYOND_IF_CHEAP if self._step_work < _CHEAP_STEP else _BEYOND
        watch = method.watch = Watch(*certificate.allowance, job.problem.constant, beyond, first, job.is_tentative)
        while (outcome := job.run.advance(method, sys.maxsize)) not in (Outcome.RUNAWAY, Outcome.NOT_FINITE):
            if outcome == Outcome.RUNNING:
                continue  # max_iter ends the run
            if outcome == Outcome.NO_FEASIBLE_POINT:
                y = self._expanded(*method.iterate)[1]
                job.ray = as_ray(job.problem, certificate.first_point, y, _REPAIR_STEPS * self._step_work)
                if job.ray is not None:
                    break
                continue
            self._finish(method)
            is_done = certificate.proven and (method.products <= watch.goal or watch.waited > 1)
            if is_done or outcome == Outcome.NO_MOVEMENT:
                break
            watch.wanted = min(watch.goal, max(0.3 * method.products, beyond * certificate.allowed(certificate.latest)))
        if outcome == Outcome.RUNAWAY and not job.is_awkward:
            self._work = math.inf  # care would not help, and the search for a ray comes next
        self.reached_its_limit |= method.products <= _LAST_DIGITS * first
        self._method = None

    def _expanded(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return self._part.expanded(x[: self._part.problem.n], self._conic.own_multipliers(y))

    def _finish(self, method: InteriorPoint) -> None:
        """A full step lands on the kinks, nearly. One to feasibility alone stays inside, where the proof is safe."""
        job, certificate = self._job, self._job.certificate
        x, y = self._expanded(*method.leap(True))
        inner_x, inner_y = self._expanded(*method.leap(False))
        side = job.problem.primal
        with np.errstate(all="ignore"):
            snapped = side.snapped(x, -job.problem.matrix.rdot(y), job.step_ratio)
        certificate.offer(snapped, inner_y, preferred=True)
        if certificate.proven and (best := certificate.best).point.violation > _CLEAN * certificate.tol:
            certificate.offer(inner_x, inner_y, preferred=True)
            certificate.best = min(certificate.best, best, key=lambda pair: pair.point.violation)
        if not certificate.proven or self._step_work < _CHEAP_STEP:
            certificate.offer(snapped, y)
        if not certificate.proven:
            certificate.offer(inner_x, inner_y)
        if not certificate.proven:
            # Along dependent lines a full step may go astray, where the iterate itself is sound.
            certificate.offer(*self._expanded(*method.iterate))
        if not certificate.proven and (is_dust := np.abs(x) < _DUST * job.scales.primal.typical).any():
            certificate.offer(np.where(is_dust, 0.0, snapped), inner_y)
        if not certificate.proven and (is_dust := np.abs(inner_y) < _DUST * job.scales.dual.typical).any():
            certificate.offer(certificate.best.point.x, np.where(is_dust, 0.0, inner_y))
        if not certificate.proven and certificate.lacks_only_balance:
            certificate.repair(_REPAIR_STEPS * self._step_work)

    def estimate(self) -> tuple[Vector, Vector] | None:
        return None if self._method is None else self._expanded(*self._method.iterate)


def _is_banded(problem: Problem) -> bool:
    """Whether each row reads a few neighbouring variables, as in a filter or a monotone fit."""
    return all(block.matrix.row_span(NARROW_BAND) <= NARROW_BAND for block in problem.blocks)
