"""Sums of kinked losses: min Σ max(left r, right r) + l1 ‖w‖₁ + ½ l2 ‖w‖², with r = Aw + intercept - b."""

import math
from functools import partial
from typing import Any

import numpy as np

from subgrad._core.linalg.matrix import Matrix
from subgrad._core.linalg.vector import inner, norm
from subgrad._core.objectives.losses import ramp_sums
from subgrad._core.run.budget import Budget
from subgrad._finish.program import Kinks
from subgrad._inputs.matrices import stored
from subgrad._problems.fits.descent import Pass
from subgrad._problems.fits.metric import Metric
from subgrad._problems.fits.model import WorkingSet, design
from subgrad._problems.fits.rows import Block, LocalRows, Rows, joined, nearest_rows, quotas
from subgrad._types import Array, Indices, Vector

ROUNDING = 2e-14


def _sums(block: Block, x: Vector, width: float) -> Vector:
    n = block.matrix.n
    return np.concatenate(ramp_sums(block.matrix, block.b, block.weight, block.low, x[:n], x[n:].sum(), width))


def _slopes(block: Block, residual: Vector, width: float) -> Vector:
    with np.errstate(over="ignore"):
        return block.weight * np.clip(residual / width, block.low, block.low + 1)


def _distances(block: Block, x: Vector, width: float, trial: Vector | None, residual: Vector | None = None) -> Vector:
    residual = block.image(x) - block.b if residual is None else residual
    # Rows within the width tie. The very nearest would be those that x hardly moves, which cannot balance the rest.
    distances = np.maximum(np.abs(residual - width * (block.low + 0.5)), 0.5 * width)
    if trial is not None:
        distances[(block.image(trial) > block.b) != (residual > 0)] *= 0.2
    distances[block.weight == 0] = np.inf
    return distances


def _split(block: Block, x: Vector, width: float, trial: Vector | None, count: int, quota: Any) -> tuple[Any, ...]:
    """The rows in doubt, and the sums over the others at their present slopes."""
    residual = block.image(x) - block.b
    index, u = nearest_rows(_distances(block, x, width, trial, residual), count, quota), _slopes(block, residual, width)
    kept, u[index] = [part[index] for part in (block.b, block.weight, block.low, u, residual)], 0.0
    sums = [
        u.sum(),
        inner(u, block.b),
        inner(np.abs(u), np.abs(block.b)),
        inner(u, u / np.maximum(block.weight, 1e-300)),
    ]
    return block.take(index), block.first + index, np.array(kept), np.append(block.matrix.rdot(u), sums)


def _dual(block: Block, x: Vector, width: float, index: Indices, u: Vector) -> Vector:
    dual = _slopes(block, block.image(x) - block.b, width)
    mine = (index >= block.first) & (index < block.first + len(dual))
    dual[index[mine] - block.first] = u[mine]
    return 0.0 - dual


class KinkedFit:
    floor = 0.0

    def __init__(self, rows: Rows, budget: Budget, *, intercept: bool, l1: float = 0.0, l2: float = 0.0) -> None:
        self.rows, self._budget, self._intercept, self._l1, self._l2 = rows, budget, intercept, l1, l2
        self.size, self.is_linear = rows.n + intercept, not l2
        self.metric = Metric(rows, intercept=intercept)
        self._scales = np.where(self.metric.scales[: rows.n] > 0, self.metric.scales[: rows.n], 1.0)

    def prepare(self, x: Vector, value: float) -> float:
        width = 2 * value / self.metric.total
        self.metric.prepare(self._budget, (2 * self._l1 * self._scales + self._l2 * width) / self.metric.total)
        return width

    def rounding(self, x: Vector) -> float:
        return 0.1 * ROUNDING * (self.metric.mass + self.metric.total * inner(self.metric.scales, np.abs(x)))

    def evaluate(self, x: Vector, width: float) -> Pass:
        return self._evaluate(self.rows, x, width)

    def _evaluate(self, rows: Rows, x: Vector, width: float) -> Pass:
        n = rows.n
        sums, w = np.sum(rows.map(_sums, x, width), axis=0), x[:n]
        value, smooth, slopes, count, mass = sums[n:]
        gradient = sums[:n]
        if self._l1:
            widths = width / self._scales
            with np.errstate(over="ignore"):
                signs = np.clip(2 * w / widths, -1, 1)
            value, smooth = value + self._l1 * np.abs(w).sum(), smooth + self._l1 * inner(signs, w - widths * signs / 4)
            gradient = gradient + self._l1 * signs
        if self._l2:
            ridge = 0.5 * self._l2 * inner(w, w)
            value, smooth, gradient = value + ridge, smooth + ridge, gradient + self._l2 * w
        return Pass(value, smooth, np.append(gradient, [slopes] * self._intercept), count, mass)

    def gather(self, x: Vector, width: float, count: int, trial: Vector | None) -> WorkingSet:
        rows, n, l1, l2, intercept = self.rows, self.rows.n, self._l1, self._l2, self._intercept
        quota = quotas(rows, count, _distances, x, width, trial)
        parts, indices, kept, sums = zip(*rows.map(_split, x, width, trial, count, quota), strict=True)
        array, index, outside = joined(list(parts)), np.concatenate(indices), np.sum(sums, axis=0)
        b, weight, low, start, residual = np.hstack(kept)
        linear, (constant, size, square) = outside[: self.size], outside[n + 1 :]
        matrix = array if isinstance(array, Matrix) else stored(array, self._budget)
        inside, k = LocalRows(Block(matrix, b, weight, low)), len(b)

        # Centering costs dense rows nothing, and takes the offset out of their conditioning.
        # A constant column is left alone, because only its rounding would remain.
        means = None
        if intercept and isinstance(array, np.ndarray) and not l2:
            spread = np.ptp(array, axis=0)
            means = np.where((spread > 0) & (spread < np.abs(self.metric.means)), self.metric.means, 0.0)
        shift = np.zeros(n) if means is None else means
        rhs = -linear + np.append(shift * linear[n:].sum() - l2 * x[:n], [0.0] * intercept)
        prices, lower, upper = -residual, weight * low, weight * (low + 1)
        if l1:
            ones = np.full(n, l1)
            prices, lower, upper = np.append(prices, -x[:n]), np.append(lower, -ones), np.append(upper, ones)
            start = np.append(start, np.clip(-linear[:n] - matrix.rdot(start), -l1, l1))

        def point(z: Vector, u: Vector | None) -> Vector:
            result = x + z
            if l1 and u is not None:
                result[:n][np.abs(u[k:]) < (1 - 1e-4) * l1] = 0.0
            result[n:] -= inner(shift, (result - x)[:n])
            return result

        def bound(u: Vector, near: Vector) -> float:
            u = u[:k]
            slopes = linear + np.append(matrix.rdot(u), [u.sum()] * intercept)
            excess = np.abs(slopes)
            excess[:n] = 0.0 if l2 else np.maximum(excess[:n] - l1, 0.0)
            length = math.sqrt(self.metric.total * (square + inner(u, u / weight)))
            if not (excess <= ROUNDING * (length * self.metric.scales + l1)).all():
                return -math.inf
            slack = inner(excess, np.abs(near)) + 0.02 * ROUNDING * (size + inner(np.abs(u), np.abs(b)))
            return -constant - inner(u, b) - slack - (0.5 * norm(slopes[:n]) ** 2 / l2 if l2 else 0.0)

        def evaluate(y: Vector, narrower: float) -> Pass:
            part, rest = self._evaluate(inside, y, narrower), inner(linear, y) - constant
            return Pass(part.value + rest, part.smooth + rest, part.gradient + linear, part.count, part.mass)

        def dual(u: Vector) -> Array:
            return rows.vector(_dual, x, width, index, u[:k])

        return WorkingSet(
            k, partial(design, array, self._budget, ones=intercept, identity=l1 > 0, means=means), rhs,
            Kinks(prices, prices, (lower, upper)), np.append(np.full(n, l2), [0.0] * intercept) if l2 else None,
            start, point, bound, dual, evaluate,
        )  # fmt: skip
