"""The best point and the best bound of a fit, on all of the caller's rows."""

import math
from collections.abc import Callable

import numpy as np

from subgrad._driver.result import relative_gap
from subgrad._driver.run import Answer, Run
from subgrad._problems.fits.descent import SHARP, Pass
from subgrad._problems.fits.model import Fit, WorkingSet
from subgrad._problems.fits.peak import Unbounded
from subgrad._problems.fits.rows import Block
from subgrad._types import Array, Vector


def _zeros(block: Block) -> Vector:
    return np.zeros(block.matrix.m)


class Certificate:
    def __init__(self, fit: Fit, run: Run, x0: Vector) -> None:
        self._fit, self._run = fit, run
        self.x = self._last = x0
        self.value, self.bound, self._rounding = math.inf, fit.floor, 0.0
        self._build_dual: Callable[[], Array] | None = None
        self._dual: Array | None = None

    def evaluate(self, x: Vector, width: float = SHARP, *, preferred: bool = False) -> Pass:
        """A `preferred` point wins over one that is better by rounding or by a small part of tol."""
        self._run.nfev += 1
        try:
            result = self._fit.evaluate(x, width)
        except Unbounded as unbounded:
            self.x = self._last = unbounded.x
            self.value = unbounded.value
            raise
        self._last = x
        # Far out along a direction that A ignores, a low value is only rounding.
        rounding = self._fit.rounding(x)
        favour = 1e-3 * self._run.tol * abs(self.value) if preferred else 0.0
        if result.value + rounding < self.value + self._rounding + favour:
            self.x, self.value, self._rounding = x, result.value, rounding
        return result

    def offer_dual(self, part: WorkingSet, u: Vector) -> bool:
        """Returns whether u is feasible."""
        bound = part.bound(u, self.x)
        if bound > self.bound:
            self.bound, self._build_dual, self._dual = bound, lambda: part.dual(u), None
        return bound > -math.inf

    @property
    def error(self) -> float:
        # An exact fit has a value that is all rounding, and no relative gap to speak of.
        rounding = min(self._rounding, 1e4 * self._fit.rounding(0 * self.x))
        if self.value - self.bound <= rounding >= min(abs(self.value), abs(self.bound)):
            return 0.0
        return relative_gap(self.value + 0.05 * (self._rounding - rounding), self.bound)

    @property
    def proven(self) -> bool:
        return self.error <= self._run.tol

    def standing(self) -> tuple[float, float, float]:
        return self.value, self.bound, 0.0

    def answer(self) -> Answer:
        if self.value == math.inf:
            self.value = self._fit.evaluate(self.x, SHARP).value
        if self._dual is None and self.bound > -math.inf:
            self._dual = self._build_dual() if self._build_dual else self._fit.rows.vector(_zeros)
        n, bound = self._fit.rows.n, min(self.bound, self.value)
        extras = {"intercept": float(self.x[n:].sum()), "gap": self.error}
        return Answer(self.x[:n] + 0.0, self.value, 0.0, self._last[:n].copy(), bound, self._dual, self.proven, extras)
