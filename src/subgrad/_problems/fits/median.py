"""The geometric median. Weiszfeld's step is the subgradient step with the natural preconditioner."""

import math

import numpy as np

from subgrad._core.linalg.vector import inner, norm
from subgrad._core.objectives.distances import DistanceSum
from subgrad._driver.run import Answer, Run
from subgrad._inputs.matrices import row_squares
from subgrad._problems.fits import descent
from subgrad._problems.fits.descent import Descent, Pass
from subgrad._problems.fits.rows import Block, Rows
from subgrad._types import Vector

# The gap is linear in the error of x, and a further step is cheap, so the run aims for this share of tol.
_POLISH = 1e-3
_PATIENCE = 30


def _squares(block: Block) -> Vector:
    if "squares" not in block.cache:
        block.cache["squares"] = row_squares(block.matrix)
    return block.cache["squares"]


def _sums(block: Block, x: Vector) -> Vector:
    compiled = DistanceSum(block.matrix, block.weight, _squares(block))
    value, gradient = compiled(x)
    return np.append(gradient, [value, compiled.pull, compiled.resting])


def _moments(block: Block) -> Vector:
    return np.append(block.matrix.rdot(block.weight), block.weight.sum())


def _nearest(block: Block, x: Vector) -> tuple[float, Vector]:
    squares = _squares(block) + inner(x, x)
    rough = np.where(block.weight > 0, squares - 2 * block.matrix.dot(x), np.inf)
    # The expanded square loses digits, so all rows that might be the nearest are measured directly.
    index = np.flatnonzero(rough - 1e-14 * squares <= (rough + 1e-14 * squares).min())
    best = math.inf, x
    for chunk in np.array_split(index, len(index) * len(x) // 1_000_000 + 1) if block.weight.any() else ():
        points = block.take(chunk)
        points = points if isinstance(points, np.ndarray) else points.toarray()
        distances = np.square(points - x).sum(axis=1)
        best = min(best, (distances.min(), points[distances.argmin()]), key=lambda pair: pair[0])
    return best


class Median:
    """Also the incumbent. The optimum is within 2 f(x) / W of any x, so a subgradient g proves f (1 - 2 ‖g‖ / W)."""

    def __init__(self, rows: Rows, run: Run, x0: Vector | None) -> None:
        self._rows, self._run = rows, run
        moments = np.sum(rows.map(_moments), axis=0)
        self._total = moments[-1]
        self.x = self._last = moments[:-1] / self._total if x0 is None else x0
        self.value, self._share, self._dual, self._pull = math.inf, math.inf, np.zeros(rows.n), 1.0

    def evaluate(self, x: Vector) -> Pass:
        self._run.nfev += 1
        sums = np.sum(self._rows.map(_sums, x), axis=0)
        gradient, (value, self._pull, resting) = sums[:-3], sums[-3:]
        # Points at x itself can cancel up to their weight.
        gradient = gradient * max(1 - resting / (norm(gradient) or 1.0), 0.0)
        share, self._last = 2 * norm(gradient) / self._total, x
        if value < self.value * (1 - 1e-13) or (value <= self.value * (1 + 1e-13) and share < self._share):
            self.x, self.value, self._share, self._dual = x, value, share, gradient
        return Pass(value, value, gradient)

    def solve(self) -> None:
        run, steps, x = self._run, Descent(self._run, lambda gradient: gradient), self.x
        run.stage = descent.STAGE
        here, waited, least = self.evaluate(x), 0, math.inf
        while self._share > _POLISH * run.tol and waited < (1 if self.proven else _PATIENCE):
            pull, before = self._pull, norm(here.gradient)
            moved = steps.step(self.evaluate, x, here, steps.direction(here.gradient, 1 / pull))
            x, here = moved or (x, here)
            if norm(here.gradient) > 0.3 * before:
                # Slow progress suggests that the optimum is one of the points.
                run.count_step()
                pull, point = self._pull, min(self._rows.map(_nearest, x), key=lambda pair: pair[0])[1]
                there = self.evaluate(point)
                if there.value < here.value or moved is None:
                    x, here = point, there
                    steps.forget()
                else:
                    self._pull = pull
            progress = self._share * self.value
            waited, least = (0, progress) if progress < 0.9 * least else (waited + 1, least)

    @property
    def proven(self) -> bool:
        return self._share <= self._run.tol or self.value == 0

    def standing(self) -> tuple[float, float, float]:
        return self.value, self.value * max(1 - self._share - 1e-14, 0.0) if self.value < math.inf else 0.0, 0.0

    def answer(self) -> Answer:
        if self.value == math.inf:
            self.evaluate(self.x)
        return Answer(
            self.x.copy(), self.value, 0.0, self._last.copy(), self.standing()[1], self._dual.copy(), self.proven
        )
