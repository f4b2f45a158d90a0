"""Mehrotra's predictor-corrector method, for programs with few enough rows to factor."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from subgrad._core.linalg.vector import inner, norm
from subgrad._core.run.budget import Budget
from subgrad._driver.run import Run
from subgrad._finish.cones import Block, Cones, Residual, Segments
from subgrad._finish.normal_equations import (
    WORK_PER_FLOP,
    WORK_PER_SPARSE_PRODUCT,
    Factorization,
    OrthogonalFactorization,
    independent_rows,
    orthogonal_work,
    outer_gram,
)
from subgrad._finish.program import Kinks, Program
from subgrad._inputs.matrices import stored
from subgrad._types import Array, Vector

_MOST_ROWS = 6000
# QR replaces Cholesky where it costs next to nothing, and on a second attempt where it can be afforded.
_NEGLIGIBLE_WORK, _CAREFUL_WORK = 4e4, 3e8
_MOST_STEPS = 150
_PATIENCE = 10
_ROUGH = 9e-4
_RECENTERINGS = 3
_TYPICAL_STEPS = 18


def expected_work(rows: int, columns: int, entries: float) -> float:
    if rows > _MOST_ROWS:
        return np.inf
    gram = min(WORK_PER_FLOP * rows * rows * columns, WORK_PER_SPARSE_PRODUCT * entries**2 / columns)
    return _TYPICAL_STEPS * (
        2.5e5 + gram + WORK_PER_FLOP * rows**3 / 3 + 4.0 * rows * rows + 8 * entries + 100 * columns
    )


class _InteriorPoint:
    def __init__(self, program: Program, budget: Budget, careful: bool) -> None:
        array, self.rows = program.matrix.explicit(), np.arange(len(program.b))
        self.orthogonal = orthogonal_work(*array.shape) < (_CAREFUL_WORK if careful else _NEGLIGIBLE_WORK)
        if sparse.issparse(array) and (self.orthogonal or array.shape[0] * array.shape[1] < 5 * array.nnz + 1e5):
            array = array.toarray()
        array = array.tocsc() if sparse.issparse(array) else array
        if self.orthogonal and not program.radius and program.ridge is None:
            self.rows = independent_rows(array)
            array = array[self.rows]
            if not len(array):
                raise FloatingPointError("the matrix is zero")
        # Serial products, because OpenMP's threads would spin against those of BLAS.
        self.array, self.matrix = array, stored(array if sparse.issparse(array) else np.asarray(array), Budget(1))
        self.b, self.budget, self.y = program.b[self.rows], budget, np.zeros(len(self.rows))
        cost, m = program.cost, len(self.rows)
        self.ridge, self.is_boxed = np.zeros(m) if program.ridge is None else program.ridge, cost.is_boxed
        self.slope = float(np.abs(cost.right[np.isfinite(cost.right)]).mean()) or 1.0
        self.steepest = 10 * np.abs(cost.right[np.isfinite(cost.right)]).max() or np.inf
        least_norm = self.matrix.rdot(Factorization(outer_gram(array, budget), budget).solve(self.b))
        size = max(2 * np.abs(least_norm).max(), norm(self.b) / np.sqrt(m)) or 1.0
        if isinstance(cost, Kinks) and cost.box is not None:
            widths = cost.box[1] - cost.box[0]
            size = max(size, np.median(np.where(np.isfinite(widths), 0.5 * widths, 0.0)))
        self.terms: Segments | Cones
        if isinstance(cost, Kinks):
            self.terms = Segments(cost, size, self.slope)
        else:
            self.terms = Cones(cost.right, cost.width, size, self.slope)
        self.ball = Residual(m, program.radius, size * self.slope) if program.radius else None
        self.blocks: list[Block] = [self.terms] if self.ball is None else [self.terms, self.ball]

    def measure(self) -> float:
        """Linearize at the iterate, and return its relative error."""
        self.x, z = self.terms.point(), self.matrix.rdot(self.y)
        self.residual = self.b - self.matrix.dot(self.x) - self.ridge * self.y
        dual_error = self.terms.linearize(z) / max(self.slope, np.abs(z).max())
        if self.ball:
            self.residual -= self.ball.point()
            self.ball.linearize(self.y)
        self.gap = sum(block.gap() for block in self.blocks)
        # Multipliers may drift where the program has no interior, and must not inflate the scale.
        value = inner(np.minimum(np.abs(z), self.steepest), np.abs(self.x))
        value += (1e-3 if self.is_boxed else 1e-12) * self.slope * norm(self.x)
        scale = norm(self.b) + norm(self.x) * self.is_boxed
        return max(self.gap / (value + 1e-300), norm(self.residual) / (scale + 1e-300), dual_error)

    def _scaled_columns(self) -> Any:
        """A Θ^½."""
        if isinstance(self.terms, Segments):
            return self.array * self.terms.root
        w = self.terms.w[:, 1:]
        stretch = 2 / (1 + np.sqrt(1 + 2 * (w * w).sum(axis=1)))
        roots = self.terms.eta[:, None] * (np.eye(2) + stretch[:, None, None] * w[:, :, None] * w[:, None, :])
        return self.array @ sparse.bsr_array((roots, np.arange(len(w)), np.arange(len(w) + 1))).tocsr()

    def _factorize(self) -> Factorization:
        if self.orthogonal:
            columns = self._scaled_columns()
            columns = np.hstack([columns, np.diag(np.sqrt(self.ridge))]) if self.ridge.any() else columns
            return OrthogonalFactorization(
                np.hstack([columns, self.ball.theta_root()]) if self.ball else columns, self.budget
            )
        if isinstance(self.terms, Segments):
            normal = outer_gram(self.array, self.budget, self.terms.root)
        else:
            normal = outer_gram(self._scaled_columns(), self.budget)
        normal[np.diag_indices_from(normal)] += self.ridge
        if self.ball:
            self.ball.add_theta(normal)
        return Factorization(normal, self.budget)

    def _direction(self, factor: Factorization, target: float, *, correct: bool) -> tuple[Vector, float, float]:
        missing = self.residual - self.matrix.dot(self.terms.free_move(target, correct=correct))
        if self.ball:
            missing -= self.ball.free_move(target, correct=correct)
        return self._completed(factor, missing, 6 if correct else 1)

    def _recentered(
        self, factor: Factorization, target: float, step: tuple[Vector, float, float]
    ) -> tuple[Vector, float, float]:
        """Further solves with the same factor lengthen a short step."""
        for _ in range(_RECENTERINGS):
            primal, dual = min(step[1], 1.0), min(step[2], 1.0)
            if not isinstance(self.terms, Segments) or self.ball or min(primal, dual) > 0.8:
                break
            move = self.terms.recentered_move(target, min(1.3 * primal + 0.15, 1.0), min(1.3 * dual + 0.15, 1.0))
            other = self._completed(factor, self.residual - self.matrix.dot(move), 6)
            if min(other[1], 1.0) + min(other[2], 1.0) < primal + dual + 0.02:
                self.terms.undo_recentering()
                break
            step = other
        return step

    def _completed(self, factor: Factorization, missing: Vector, rounds: int) -> tuple[Vector, float, float]:
        dy, enough = np.zeros(len(missing)), max(1e-3 * norm(self.residual), 1e-14 * norm(self.b))
        for _ in range(rounds):
            dy = dy + factor.solve(missing)
            missing = self.residual - self.matrix.dot(self.terms.complete(self.matrix.rdot(dy))) - self.ridge * dy
            if self.ball:
                missing -= self.ball.complete(dy)
            if norm(missing) <= enough:
                break
        primal, dual = np.min([block.longest_steps() for block in self.blocks], axis=0)
        return dy, primal, dual

    def step(self) -> None:
        self.budget.charge(2.5e5 + 12 * self.matrix.cost + 100 * self.matrix.n)
        factor = self._factorize()
        _, primal, dual = self._direction(factor, 0.0, correct=False)
        share = sum(block.gap(min(primal, 1.0), min(dual, 1.0)) for block in self.blocks) / self.gap
        target = min(max(share, 0.0), 1.0) ** 2 * self.gap / sum(block.degree for block in self.blocks)
        dy, primal, dual = self._recentered(factor, target, self._direction(factor, target, correct=True))
        caution = max(0.9, 0.995 - 0.2 * share)
        primal, dual = min(1.0, caution * primal), min(1.0, caution * dual)
        if self.ridge.any():
            primal = dual = min(primal, dual)
        for block in self.blocks:
            block.move(primal, dual)
        self.y = self.y + dual * dy


def solve_by_interior_point(
    program: Program, run: Run, accuracy: float, *, careful: bool, is_futile: Callable[[Vector], bool] | None = None
) -> tuple[Vector, Vector, float]:
    """x, y and their relative error. On an infeasible program, y grows along a ray that shows it.

    `is_futile` sees y once, when it has a few digits, and may end the solve there.
    """
    best: tuple[Array, Array, float] = np.zeros(program.matrix.n), np.zeros(program.matrix.m), np.inf
    waited = 0
    with np.errstate(divide="raise", over="raise", invalid="raise"), contextlib.suppress(FloatingPointError):
        method = _InteriorPoint(program, run.budget, careful)
        least_residual = np.inf
        for _ in range(_MOST_STEPS):
            error, residual = method.measure(), norm(method.residual)
            waited = 0 if error < 0.9 * best[2] or residual < 0.5 * least_residual else waited + 1
            least_residual = min(least_residual, residual)
            if error < best[2] or best[2] > 1e-3:
                best = program.cost.confine(method.x), np.bincount(method.rows, method.y, program.matrix.m), error
            if error <= accuracy or waited > (_PATIENCE if best[2] < 1e-3 else 3 * _PATIENCE) or norm(method.y) > 1e40:
                break
            if is_futile and error < _ROUGH:
                if is_futile(best[1]):
                    break
                is_futile = None
            with np.errstate(divide="warn", over="warn", invalid="warn"):
                run.count_step()
            method.step()
    return best
