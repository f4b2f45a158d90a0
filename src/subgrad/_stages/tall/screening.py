"""Solves a problem with a tall loss on the few rows that are in doubt, and checks that the others stay put.

The engine proves the smaller problem, whose bound holds for the whole. Nothing here needs a vector with an entry for
each row in one place, so the rows may stay on the workers of a cluster.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from subgrad._core.linalg.stored import StoredMatrix
from subgrad._core.linalg.summaries import extremes
from subgrad._data.rows import LocalRows, RowBlock, has_factors, scattered
from subgrad._model.atoms import L1Ball, Separable, Simplex, spread_over
from subgrad._model.formulation import Formulation
from subgrad._model.rounding import rounding
from subgrad._model.terms import Node, Term
from subgrad._run.result import relative_gap
from subgrad._run.run import Run
from subgrad._stages import newton, simplex
from subgrad._stages.engine import Engine, Guess
from subgrad._stages.setting import Verdict, gap_fields
from subgrad._stages.tall.kinks import Kinks
from subgrad._stages.tall.loss import Part, RowLoss, with_ones
from subgrad._stages.tall.peaks import Peaks
from subgrad._stages.tall.smoothing import Smoothing, fewest_in_doubt
from subgrad._stages.tall.vertex import plain_vertex
from subgrad._types import Array, Vector

_EXACT = 1e-12  # a violation below which a start counts as feasible, so that the answer must not be worse
_MOST_FAILURES = 3  # of parts, after which the engine takes all rows
# An exchange adds this many rows for each variable, and some more.
_EXCHANGED, _SOME_MORE = 16, 200
_MOST_EXCHANGES, _PASSES_PER_EXCHANGE = 10, 8
_MANY_LEVELS = 200  # of factors, beyond which a sparse factorization of all rows beats the steps
_SPARSE, _TALL = 0.1, 10  # entries in a row, and rows, for each variable
_QUICK_WORK = 8e6  # for a solve that needs no sparse factorization
_SMOOTHING_WORK = 1e6  # what the steps cost at the least
# Beyond this work for Newton's method, a part pays even if it has this share of the rows.
_DEAR_FACTOR, _MOST_GATHERED = 4e9, 0.75
# Up to this work, pivots on all rows take less than the engine's set-up: from the start, and after the steps.
_VERTEX_WORK, _VERTEX_WORK_IF_NEAR = 2e6, 2e7
# The rows in doubt are solved once that costs this share of the work so far, and some more.
_SHARE_OF_WORK, _ANYWAY = 0.7, 3e6


def tall_loss(formulation: Formulation) -> tuple[int, RowLoss] | None:
    """The summand with the most rows, if it is a sum of kinks or a maximum on a tall matrix in memory."""
    terms = [(k, part) for k, part in enumerate(formulation.parts) if isinstance(part, Term)]
    if not terms:
        return None
    position, term = max(terms, key=lambda pair: pair[1].atom.n)
    atom, matrix, budget = term.atom, term.map.matrix, formulation.budget
    if not (isinstance(matrix, StoredMatrix) and matrix.m > fewest_in_doubt(matrix.n) and matrix.n == formulation.n):
        return None
    if (
        isinstance(atom, Separable)
        and atom.is_box
        and extremes(weight := spread_over(atom.upper - atom.lower, atom.n))[0] > 0
    ):
        rows = LocalRows(RowBlock(matrix, term.map.explicit_offset, weight, atom.lower / weight))
        return position, Kinks(rows, budget, intercept=False)
    is_plain_ball = (
        isinstance(atom, L1Ball) and atom.starts is None and not atom.nonnegative and np.all(atom.weights == 1)
    )
    if is_plain_ball or (isinstance(atom, Simplex) and atom.cap == math.inf):
        rows = LocalRows(RowBlock(matrix, term.map.explicit_offset, np.ones(atom.n), np.zeros(atom.n)))
        factor = atom.total if isinstance(atom, Simplex) else atom.radius  # type: ignore[union-attr]
        return position, Peaks(rows, budget, absolute=bool(is_plain_ball), factor=float(factor))
    return None


class Screening:
    """The loss belongs at `position` among the summands of the `others`. This is the incumbent of its run."""

    pending: Callable[[], list[Guess]] | None = None  # as in the engine

    def __init__(
        self,
        loss: RowLoss,
        others: Formulation,
        run: Run,
        x0: Vector,
        *,
        position: int = 0,
        term_duals: list[Array] | None = None,
        is_warm: bool = False,
    ) -> None:
        self._loss, self._others, self._run, self._position = loss, others, run, position
        self._x0, self._term_duals, self._is_warm = x0, term_duals, is_warm
        self._entries_per_row = min(loss.size, loss.rows.entries / loss.rows.m + loss.size - loss.rows.n)
        self._smoothing: Smoothing | None = None
        self._engine: Engine | None = None
        self._part: Part | None = None  # what the engine is at, unless that is all rows
        self._kept: Verdict | None = None
        self._shown: Verdict | None = None  # the best that a callback has seen, which has no say in the run

    def _with(self, node: Node, part: Part | None = None) -> Formulation:
        others, k = self._others, self._position
        return replace(others, parts=[*others.parts[:k], node, *others.parts[k:]], held=part.held if part else None)

    def whole(self, *, is_screened: bool = False) -> Engine:
        """Hands all rows to the engine. They have to be in memory."""
        x = self._x0 if self._kept is None else self.answer().x
        duals = self._term_duals if self._kept is None else None
        self._engine = Engine(self._with(self._loss.whole()), self._run, x, duals, is_screened=is_screened)
        self._part = None
        return self._engine

    def _work(self, count: float) -> float:
        """Of solving on so many rows."""
        size, count = self._loss.size, int(min(count, self._loss.rows.m))
        if count > self._loss.rows.most_gathered:
            return math.inf
        entries = count * self._entries_per_row
        by_newton = newton.most_work(count, size, entries, is_dense=4 * self._entries_per_row >= size)
        return min(simplex.expected_work(size, count, entries), simplex.pivoting_allowance(by_newton))

    def _suits_the_engine(self) -> bool:
        """Whether steps on a smoothed loss would be slow, or could set few rows aside."""
        loss, rows = self._loss, self._loss.rows
        if isinstance(loss, Peaks) or rows.n <= _MANY_LEVELS or not _QUICK_WORK < self._work(rows.m) < math.inf:
            return False
        is_short = self._entries_per_row < _SPARSE * loss.size and rows.m <= _TALL * loss.size
        return (is_short and not self._needs_an_anchor()) or has_factors(rows)

    def _needs_an_anchor(self) -> bool:
        """Without a factor, only the slopes of a smoothed loss make room for the repair of the dual."""
        rows = self._loss.rows
        return (
            _DEAR_FACTOR < self._work(rows.m) < math.inf and fewest_in_doubt(self._loss.size) < _MOST_GATHERED * rows.m
        )

    def solve(self, *, finish: bool = True) -> None:
        """Without finishing, only the steps on the smoothed loss run."""
        loss, rows = self._loss, self._loss.rows
        if self._engine or self.pending:
            self._kept, self._engine, self.pending = self.answer(), None, None
            self._x0, self._is_warm = self._kept.x, True
        if (
            finish
            and self._term_duals is None
            and self._kept is None
            and self._finds_vertex(self._x0, 0.0, _VERTEX_WORK)
        ):
            return
        if self._term_duals is not None and self._kept is None and finish:
            if self.whole().offer(None):
                return
            self._engine = None
        if not finish:
            self._smooth().descend(None)
            return
        if self._work(rows.m) <= 2 * self._work(fewest_in_doubt(loss.size)) + _SMOOTHING_WORK < simplex.MOST_WORK:
            return self._solve_whole(is_screened=True)
        if self._suits_the_engine():
            return self._solve_whole(is_screened=self._others.is_empty)
        if isinstance(loss, Peaks) and self._exchange(loss):
            return
        if isinstance(rows, LocalRows) and not Smoothing.takes(self._others, self._x0):
            return self._solve_whole(is_screened=False)
        if not self._screen() and (isinstance(rows, LocalRows) or rows.m <= rows.most_gathered):
            self._solve_whole(is_screened=False)

    def _finds_vertex(self, x: Vector, least_work: float, most_work: float) -> bool:
        loss, rows, run = self._loss, self._loss.rows, self._run
        if not (isinstance(loss, Kinks) and isinstance(rows, LocalRows) and self._others.is_empty and run.tol):
            return False
        block, work = rows.block, simplex.expected_work(loss.size, rows.m, rows.entries)
        if not (rows.m > loss.size and least_work < work <= most_work and isinstance(block.matrix, StoredMatrix)):
            return False
        matrix = with_ones(block.matrix) if loss.size > rows.n else block.matrix
        verdict = plain_vertex(matrix, block, x, self._others.constant, run)
        self._kept = verdict or self._kept
        return verdict is not None

    def _smooth(self) -> Smoothing:
        self._keep()
        self._smoothing = Smoothing(self._loss, self._others, self._run, self._x0, is_warm=self._is_warm)
        return self._smoothing

    def _solve_whole(self, *, is_screened: bool) -> None:
        self._keep()
        if isinstance(self._loss.rows, LocalRows):
            self.whole(is_screened=is_screened).solve()
            return
        part = self._loss.gather(self._x0, self._loss.first_width(self._x0), self._loss.rows.m, ())
        self._part, self._engine = part, Engine(self._with(part.term()), self._run, self._x0, is_screened=is_screened)
        self._engine.solve()

    def _attempt(self, part: Part, x: Vector) -> Verdict:
        duals = [part.start if k == self._position else None for k in range(self._position + 1)]
        self._part, self._engine = part, Engine(self._with(part.term(), part), self._run, x, duals, is_screened=True)
        self._engine.attempt()
        return self._keep()  # type: ignore[return-value]

    def _exchange(self, loss: Peaks) -> bool:
        """Few rows decide a maximum. Where a solve on a few is as cheap as some passes, add those its answer misses."""
        count, rows, x = _EXCHANGED * loss.size + _SOME_MORE, loss.rows, self._x0
        affordable = _PASSES_PER_EXCHANGE * rows.cost + _ANYWAY
        if count > rows.m / _PASSES_PER_EXCHANGE or self._work(count * _MOST_EXCHANGES / 2.5) > affordable:
            return False
        grown = loss.exchanges(count)
        for _ in range(min(_MOST_EXCHANGES, rows.most_gathered // count)):
            verdict = self._attempt(grown(x), x)
            if verdict.proven or np.array_equal(verdict.x, x):
                return verdict.proven
            x = verdict.x
        return False

    def _screen(self) -> bool:
        run, rows, smoothing = self._run, self._loss.rows, self._smooth()
        if self._is_warm and Smoothing.gains_by_staying_near(self._loss):
            if self._attempt(smoothing.descend_nearby(), smoothing.x).proven:
                return True
            self._kept, smoothing = None, self._smooth()
        count = smoothing.descend(lambda count: self._work(count) <= _SHARE_OF_WORK * run.budget.work + _ANYWAY)
        if self._finds_vertex(smoothing.x, _VERTEX_WORK, _VERTEX_WORK_IF_NEAR):
            return True
        count = min(count, int(_MOST_GATHERED * rows.m)) if self._needs_an_anchor() else count
        x, failures, trials = smoothing.x, 0, list[Vector]()
        while failures < _MOST_FAILURES and (count := min(count, rows.most_gathered)) < rows.m:
            before = self._kept.distance if self._kept else math.inf
            verdict = self._attempt(self._loss.gather(x, smoothing.width, count, trials), x)
            if verdict.proven:
                return True
            is_outgrown = count < rows.most_gathered and not np.array_equal(verdict.x, x)
            failures += not (verdict.distance < before / 2 or is_outgrown)
            if count == rows.most_gathered and failures < _MOST_FAILURES:
                smoothing.refine()
            x, trials, count = smoothing.x, [*trials, verdict.x][-_MOST_FAILURES:], 2 * count
        return False

    def _keep(self) -> Verdict | None:
        """Ends the engine's turn, and returns its verdict."""
        if self._engine is None:
            return None
        verdict = self._of_engine(self._engine)
        self._kept, self._engine, self._part = _better(verdict, self._kept), None, None
        return verdict

    def _of_engine(self, engine: Engine) -> Verdict:
        verdict, part = engine.answer(), self._part
        if part is None:
            return verdict
        duals = verdict.extras["term_duals"]
        duals[self._position] = part.dual(duals[self._position])
        if part.held is None:
            return verdict
        self._run.nfev += 1
        check, rest = part.check(verdict.x, verdict.spare), self._rest(verdict.x)
        value = check.value + (self._others.constant if rest is None else rest.fun)
        distance = verdict.distance + check.hidden + rounding(1) * abs(value)
        proven, bound = verdict.proven and check.beyond_rounding <= verdict.spare, value - distance
        proven_gap = verdict.proven_gap + check.beyond_rounding if proven else None
        verdict.extras.pop("message", None)
        verdict.extras |= gap_fields(value, bound if verdict.feasible else -math.inf, proven_gap, self._run.tol)
        return replace(
            verdict,
            fun=value,
            lower_bound=bound if distance < math.inf else -math.inf,
            proven=proven,
            distance=distance,
        )

    def _rest(self, x: Vector) -> Verdict | None:
        """The other terms at x, with a dual of zeros."""
        return None if self._others.is_empty else Engine(self._others, self._run, x).answer()

    def _at(self, x: Vector, known: float | None = None) -> Verdict:
        loss, rest = self._loss, self._rest(x)
        rest = rest or Verdict(
            x.copy(), self._others.constant, 0.0, x, self._others.constant, None, False, {"term_duals": []}, True
        )
        value, bound = (
            loss.value(rest.x, known if np.array_equal(x, rest.x) else None) + rest.fun,
            loss.floor + rest.lower_bound,
        )
        zeros = loss.rows.vector(scattered, np.empty(0, np.intp), np.empty(0))
        rest.extras["term_duals"].insert(self._position, zeros)
        extras = {
            "term_duals": rest.extras["term_duals"],
            "gap": relative_gap(value, bound) if rest.feasible else math.inf,
        }
        return replace(
            rest, fun=value, x_last=x.copy(), lower_bound=bound, proven=False, extras=extras, distance=value - bound
        )

    def standing(self) -> tuple[float, float, float]:
        if self._engine is not None and self._part is None:
            return self._engine.standing()
        kept = self._kept
        value = self._smoothing.value if self._smoothing and self._others.is_empty else math.inf
        return (min(value, kept.fun), kept.lower_bound, kept.maxcv) if kept else (value, self._loss.floor, 0.0)

    def answer(self) -> Verdict:
        budget, work, nfev = self._run.budget, self._run.budget.work, self._run.nfev
        best = self._kept
        if self._engine is not None:
            best = _better(self._of_engine(self._engine), best)
        is_whole = self._engine is not None and self._part is None and self._smoothing is None
        if best is None or not (best.proven or is_whole):
            guessed = [x for x, _ in self.pending() if x is not None] if self.pending else []
            for x in [self._x0] * (self._is_warm or not self._smoothing) + guessed:
                best = _better(self._at(x), best)
            if self._smoothing:
                best = _better(self._at(self._smoothing.x, self._smoothing.known_value), best)
            assert best is not None
            best = self._shown = _better(best, self._shown)
        elif self._is_warm and not is_whole:
            start = self._at(self._x0, self._smoothing.first_value if self._smoothing else None)
            if start.fun < best.fun and start.maxcv <= _EXACT:
                bound = min(best.lower_bound, start.fun)
                best = replace(best, x=start.x, fun=start.fun, maxcv=start.maxcv, lower_bound=bound)
        budget.rewind(work)
        self._run.nfev = nfev
        answer = Verdict(**vars(best))
        answer.extras = best.extras | {"nfev": max(nfev, best.extras.get("nfev", 0))}
        return answer


def _better(new: Verdict, old: Verdict | None) -> Verdict:
    """The better point with the better bound."""
    if old is None or new.proven or old.proven:
        return new if old is None or new.proven else old
    point = min(
        new, old, key=lambda verdict: (not verdict.feasible, verdict.fun if verdict.feasible else verdict.maxcv)
    )
    proof = max(new, old, key=lambda verdict: verdict.lower_bound)
    bound = min(proof.lower_bound, point.fun) if point.feasible else proof.lower_bound
    extras = proof.extras | {"gap": relative_gap(point.fun, bound) if point.feasible else math.inf}
    distance = point.fun - bound
    return replace(point, x_last=new.x_last, lower_bound=bound, dual=proof.dual, extras=extras, distance=distance)
