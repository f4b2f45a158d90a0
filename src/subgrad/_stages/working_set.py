"""Working sets: most entries of x and y rest at a kink or a bound, so a problem in the others gives the answer."""

import math
from collections.abc import Callable

import numpy as np

from subgrad._model.certificate import Certificate
from subgrad._model.side import Side
from subgrad._stages import newton, simplex
from subgrad._stages.reductions import Restriction
from subgrad._stages.stage import Job
from subgrad._types import Mask, Vector

# A set holds the entries that are not at rest, and this many times as many of the others, and at least the last.
_ROOM, _FEWEST = 0.5, 100
# A set pays only if it leaves out this share of the matrix.
_WORTHWHILE = 0.6
_MOST_ROUNDS = 12
# A smooth problem's set takes in this many entries for each violated one. It grows by no more than its moving entries,
# or than this share of all.
_SPARE, _FIRST_SHARE = 4, 0.025
# A smooth problem's early sets are solved to this share of the gap, and any last one to this share of the allowed.
_ROUGH, _FINE = 1e-2, 0.3


def _chosen(side: Side, margins: Vector, count: int) -> Mask:
    if count >= side.n:
        return np.ones(side.n, bool)
    return side.whole_groups(margins <= np.partition(margins, count)[count])


class WorkingSet:
    """`solve` takes the smaller problems."""

    name = "working-set"

    def __init__(self, job: Job, solve: Callable[[Job], object]) -> None:
        self._job, self._solve, self._room = job, solve, _ROOM
        self._inner: tuple[Job, Restriction] | None = None
        self._planned: tuple[object, Mask, Mask] | None = None
        self._not_before, self._is_warm = 0.0, job.certificate.is_warm  # later rounds move too far for a warm start
        self._holds_all = False  # the violated entries, so that it is likely to be the last
        # A smooth loss keeps every part of the problem bounded, so its sets can grow from nothing.
        self.is_safe = job.problem.dual.is_strongly_convex

    def _select(self, kept: tuple[Mask, Mask] | None = None) -> tuple[Mask, Mask]:
        problem, pair = self._job.problem, self._job.certificate.latest
        point, dual = pair.point, pair.dual
        of_rows = problem.dual.margins(dual.y, point.residuals + point.excess)
        of_columns = problem.primal.margins(point.x, dual.slopes + dual.excess)
        moving = [int(np.count_nonzero(margins == -np.inf)) for margins in (of_rows, of_columns)]
        if kept and not self.is_safe:
            # Each round adds to the last, so that no cycle can form.
            chosen = []
            for side, margins, before in ((problem.dual, of_rows, kept[0]), (problem.primal, of_columns, kept[1])):
                size = int(before.sum())
                added = min(2 * int(np.count_nonzero(margins[~before] < 0)), size)
                chosen.append(_chosen(side, np.where(before, -np.inf, margins), size + added))
            return chosen[0], chosen[1]
        if self.is_safe:
            violated = int(np.count_nonzero(of_columns < 0)) - moving[1]
            most = max(moving[1], int(_FIRST_SHARE * problem.n))
            count = moving[1] + max(min(_SPARE * violated, most), moving[1] // 10, _FEWEST)
            self._holds_all = count >= moving[1] + violated
            return np.ones(problem.m, bool), _chosen(problem.primal, of_columns, count)
        # A vertex has as many rows at their kink as it has moving variables.
        extra = int(
            self._room * max(*moving, _FEWEST)
            if max(moving) < 10 * min(moving)
            else self._room * 10 * max(min(moving), _FEWEST)
        )
        rows, columns = (
            _chosen(side, margins, max(count, min(moving), int(np.count_nonzero(margins < 0))) + extra)
            for side, margins, count in ((problem.dual, of_rows, moving[0]), (problem.primal, of_columns, moving[1]))
        )
        return rows, columns

    def expected_work(self) -> float:
        job, problem = self._job, self._job.problem
        if (problem.has_operator and self.is_safe) or job.work < self._not_before:
            return math.inf
        if self._planned is None or self._planned[0] is not job.certificate.latest:
            x, y = job.latest
            if self.is_safe and not y.any():
                job.certificate.offer(x, problem.dual.maximizer(problem.matrix.dot(x)))
            self._planned = job.certificate.latest, *self._select()
        m, n = (int(part.sum()) for part in self._planned[1:])
        share = m * n / (problem.m * problem.n)
        if share > 1 - _WORTHWHILE:
            self._not_before = 1.5 * job.work
            return math.inf
        if self.is_safe:
            return 0.0
        writing_out = min(m, n) * problem.matrix.cost * problem.has_operator
        exact = newton.most_work(m, n, share * problem.entries, is_dense=problem.is_dense)
        return writing_out + min(exact, simplex.work_on(problem, m, n, share * problem.entries))

    def advance(self) -> None:
        job, certificate = self._job, self._job.certificate
        assert self._planned is not None
        (rows, columns), before, whole = self._planned[1:], certificate.latest, job.problem.m * job.problem.n
        for _ in range(_MOST_ROUNDS * (1 + 2 * self.is_safe)):
            if not self._solve_on(rows, columns) or certificate.proven:
                break
            grown = self._select((rows, columns))
            is_same = np.array_equal(grown[0], rows) and np.array_equal(grown[1], columns)
            rows, columns = grown
            if (is_same and not self.is_safe) or int(rows.sum()) * int(columns.sum()) > (1 - _WORTHWHILE) * whole:
                break
        if not (self.is_safe or certificate.proven):
            certificate.latest = before
        self._room, self._not_before = 2 * self._room, math.inf if self.is_safe else 2 * job.work

    def _solve_on(self, rows: Mask, columns: Mask) -> bool:
        """Returns whether the smaller problem was solved."""
        job, certificate = self._job, self._job.certificate
        part = Restriction(job.problem, rows, columns, *job.latest)
        allowed = _FINE * certificate.allowed(certificate.latest)
        if self.is_safe and not self._holds_all:
            allowed = max(allowed, _ROUGH * min(certificate.best.gap, abs(certificate.best.point.value)))
        inner = Certificate(part.problem, _FINE * certificate.tol, absolute=allowed)
        inner.begin(*part.reduced(*job.latest))
        inner.is_warm, self._is_warm = self._is_warm, False
        self._inner = (inner_job := Job(inner, job.run, is_tentative=not self.is_safe)), part
        self._solve(inner_job)
        self._inner, job.run.stage = None, self.name
        certificate.evaluations += inner.evaluations
        if not inner.proven:
            return False
        certificate.offer(*part.expanded(inner.best.point.x, inner.best.dual.y), preferred=True)
        return True

    def estimate(self) -> tuple[Vector, Vector] | None:
        if self._inner is None:
            return None
        job, part = self._inner
        return part.expanded(*job.current)
