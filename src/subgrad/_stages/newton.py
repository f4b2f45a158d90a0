"""The interior-point stage: Newton's method on a sparse or dense factorization."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from subgrad._core.factor.system import LibrarySystem, System
from subgrad._core.linalg.stencil import Stencil
from subgrad._core.run.budget import Budget
from subgrad._core.run.method import Outcome
from subgrad._core.stages.cones import Cones
from subgrad._core.stages.interior import InteriorPoint
from subgrad._core.stages.intervals import Intervals
from subgrad._driver.memory import most_entries
from subgrad._inputs.matrices import stored
from subgrad._model.problem import Problem
from subgrad._stages.conic import Conic
from subgrad._stages.elimination import WORK_PER_FLOP, plan
from subgrad._stages.reductions import Restriction, without_settled
from subgrad._stages.stage import Job
from subgrad._types import Vector

_TYPICAL_STEPS, _MOST_STEPS = 18, 300
# Steps without a halving of the products or of the residuals, after which the method gives up.
_PATIENCE = 12
# The products go on to this share of the allowed gap, so that kinks are told apart. Cheap steps go much further.
_BEYOND, _BEYOND_IF_CHEAP, _CHEAP_STEP = 0.1, 1e-6, 1e6
# An entry this far below the data is tried as zero. Relative to nothing, no other value is near enough.
_DUST = 1e-12
# Before the residuals are this small, no estimate is worth its price.
_NEARLY_FEASIBLE = 1e-3
# Products that have fallen by this factor are rounding, and ones that have grown by the second show a ray.
_EXHAUSTED, _DIVERGED = 1e-17, 1e15
# A second attempt factors the whole system with pivoting, if it has no more lines than this.
_MOST_PIVOTED = 1500
# Pivoting needs only this share of the usual softening.
_PIVOTED_SOFTNESS = 1e-4
# It also starts this many times farther inside, which is slower and surer.
_WIDER_START = 30.0
# What lowering and ordering cost, for each entry and line.
_ANALYSIS_WORK = 100.0


def least_work(m: float, n: float, entries: float, *, is_dense: bool) -> float:
    """Of a whole solve, if a sparse matrix does not fill in."""
    short, long = min(m, n), max(m, n)
    gram = WORK_PER_FLOP * short * short * (long + short / 3) if is_dense else 0.6 * entries * entries / long
    return _TYPICAL_STEPS * (2e4 + gram + (4 if is_dense else 12) * entries + 60 * (m + n))


def most_work(m: float, n: float, entries: float, *, is_dense: bool) -> float:
    filled = 0.0 if is_dense else _TYPICAL_STEPS * WORK_PER_FLOP * min(m, n) ** 3 / 3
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

    def __init__(self, job: Job) -> None:
        self._job, self._turns, problem = job, 0, job.problem
        self._method: InteriorPoint | None = None
        self._work = least_work(problem.m, problem.n, problem.entries, is_dense=problem.is_dense)
        if not problem.is_dense:
            self._work = max(0.3 * self._work, _ANALYSIS_WORK * (problem.entries + problem.m + problem.n))
        self._work += sum(min(b.matrix.m, b.matrix.n) * b.matrix.cost for b in problem.blocks if b.matrix.is_operator)
        # The explicit matrix and its copies need room too.
        if 4 * problem.entries > most_entries(4 * problem.entries):
            self._work = math.inf
        self.is_thin = self._work < math.inf and _is_banded(problem)
        self.is_analysed = self.has_run = self.reached_its_limit = False

    def expected_work(self) -> float:
        return self._work

    def advance(self) -> None:
        self._turns, self.is_analysed = self._turns + 1, True
        if self._turns == 1:
            self._analyse()
            return
        careful, lines = self._turns > 2, sum(self._array.shape)
        self.has_run, self._work = True, math.inf if careful or lines > _MOST_PIVOTED else 0.0
        budget, varies = self._job.run.budget, bool(len(self._conic.cone_sizes))
        system = _pivoted(self._array, budget) if careful else self._elimination.system(self._array, varies=varies)
        self._iterate(self._start(system, np.flatnonzero(self._rigid) if careful else self._softened, careful))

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
        self._rigid = conic.rigid_lines(self._pieces)
        self._signs = np.concatenate([np.ones(conic.n), np.tile([1.0, -1.0], count), -np.ones(conic.m)])
        self._elimination, self._softened = plan(self._array, self._signs, self._rigid, job.run.budget)
        self._solve_work = 2 * stored(self._array, job.run.budget).cost + 15 * len(self._signs)
        self._work = _TYPICAL_STEPS * (self._elimination.work + 4 * self._solve_work)

    def _start(self, system: System, softened: np.ndarray, careful: bool) -> InteriorPoint:
        job, conic, array = self._job, self._conic, self._array
        entries = array.data if sparse.issparse(array) else np.zeros(0)
        edges, first_row = np.append(0, np.cumsum(conic.cone_sizes)), array.shape[1]
        cones = Cones(first_row + conic.cone_rows, edges, conic.cone_offsets, entries, self._positions)
        entries[self._positions] = 0.0
        x = job.certificate.first_point if careful else job.certificate.best.point.x
        x = np.pad(self._part.reduced(x, job.latest[1])[0], (0, conic.n - self._part.problem.n))
        sizes = [size.typical * (_WIDER_START if careful else 1.0) for size in (job.scales.primal, job.scales.dual)]
        # A further solve pays where it costs little beside the factorization.
        centerings = 1 + min(int(self._elimination.work / (self._solve_work + self._elimination.entries) / 2), 3)
        # Serial products, because OpenMP's threads would spin against those of BLAS.
        matrix, pieces = stored(array, Budget(1)), Intervals(*self._pieces)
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
            _PIVOTED_SOFTNESS if careful else 1.0,
            centerings,
            job.run.budget,
        )

    def _iterate(self, method: InteriorPoint) -> None:
        job, certificate = self._job, self._job.certificate
        self._method, first = method, method.products
        beyond = _BEYOND_IF_CHEAP if self._elimination.work + 4 * self._solve_work < _CHEAP_STEP else _BEYOND
        best, waited, wanted = (math.inf, math.inf), 0, math.inf
        for _ in range(_MOST_STEPS):
            if job.run.advance(method, 1) != Outcome.RUNNING or method.products > _DIVERGED * first:
                break
            now = method.products, method.infeasibility
            waited = 0 if now[0] < 0.5 * best[0] or 1e-14 < now[1] < 0.5 * best[1] else waited + 1
            best = (min(now[0], best[0]), min(now[1], best[1])) if not waited else best
            goal = min(wanted, beyond * certificate.allowed_at(method.lagrangian + self._held_value))
            is_over = waited >= _PATIENCE or 0 < method.products <= _EXHAUSTED * first
            # Late steps can lose the digits that earlier ones had, so a method that falters reports at once.
            falters = (waited or method.step_length < 0.5) and method.products <= goal / beyond
            is_near = method.infeasibility <= _NEARLY_FEASIBLE
            if is_over or (is_near and (method.products <= goal or falters)):
                self._finish(method)
                if is_over or (certificate.proven and (method.products <= goal or waited > 1)):
                    break
                wanted = min(goal, max(0.3 * method.products, beyond * certificate.allowed(certificate.latest)))
        self.reached_its_limit |= method.products <= 1e-12 * first
        self._method = None

    @property
    def _held_value(self) -> float:
        return self._job.problem.constant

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
        if not certificate.proven or job.problem.step_work < _CHEAP_STEP / 100:
            certificate.offer(snapped, y)
        if not certificate.proven:
            certificate.offer(inner_x, inner_y)
        if not certificate.proven and (is_dust := np.abs(x) < _DUST * job.scales.primal.typical).any():
            certificate.offer(np.where(is_dust, 0.0, snapped), inner_y)

    def estimate(self) -> tuple[Vector, Vector] | None:
        return None if self._method is None else self._expanded(*self._method.iterate)


# The factor of a band this wide costs about as much as a few products.
_NARROW_BAND = 16


def _is_banded(problem: Problem) -> bool:
    """Whether each row reads a few neighbouring variables, as in a filter or a monotone fit."""
    for block in problem.blocks:
        matrix = block.matrix
        if isinstance(matrix, Stencil):
            is_narrow = matrix.widest_stride <= _NARROW_BAND
        else:
            is_narrow = (
                matrix.is_sparse
                and matrix.entry_count <= _NARROW_BAND * matrix.m
                and matrix.lines.widest_span() <= _NARROW_BAND
            )
        if not is_narrow:
            return False
    return True
