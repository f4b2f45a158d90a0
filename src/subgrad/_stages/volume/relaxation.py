"""Recognizes min c·x with lb ≤ Ax ≤ ub over a box, and prices its rows."""

from dataclasses import dataclass

import numpy as np

from subgrad._core.linalg.matrix import Matrix
from subgrad._core.linalg.summaries import is_finite
from subgrad._core.linalg.vector import inner
from subgrad._data.matrices import row_squares
from subgrad._model.atoms import Separable, spread_over
from subgrad._model.problem import Problem
from subgrad._types import Vector

# A missing bound is put this many times as far as the column alone would need to fill its rows.
_REACH = 2.0
# A mean that is weighted by this power stands for a maximum. The first prices stay this share of what it gives,
# since the bound falls steeply beyond the best ones.
_SHARPNESS, _CAUTION = 8, 0.8


def is_relaxation(problem: Problem) -> bool:
    box, rows = problem.primal.only, problem.dual.only
    if not (isinstance(box, Separable) and isinstance(rows, Separable)) or len(problem.blocks) != 1:
        return False
    is_centred = problem.primal.center is None and problem.dual.center is None and not np.count_nonzero(rows.kink)
    return is_centred and rows.is_interval and not (box.is_curved or box.is_kinked)


@dataclass
class Relaxation:
    """The multipliers u lie within `signs`, and a side that is missing repeats the other. The box is finite."""

    c: Vector
    matrix: Matrix
    lb: Vector
    ub: Vector
    lower: Vector
    upper: Vector
    signs: tuple[Vector, Vector]
    is_boxed: bool  # whether the problem's own box is

    @classmethod
    def of(cls, problem: Problem) -> "Relaxation":
        (lower, upper), matrix = problem.primal.parameters("lower", "upper"), problem.matrix
        left, right, least, most = problem.dual.parameters("left", "right", "lower", "upper")
        offsets = 0.0 if problem.dual.tilt is None else problem.dual.tilt
        lb, ub, is_boxed = left + offsets, right + offsets, is_finite(upper - lower)
        if not is_boxed:
            reach, rest = _REACH * _reach(matrix, np.maximum(np.abs(lb), np.abs(ub))), np.clip(0.0, lower, upper)
            lower, upper = np.where(lower > -np.inf, lower, rest - reach), np.where(upper < np.inf, upper, rest + reach)
        c = spread_over(0.0 if problem.primal.tilt is None else problem.primal.tilt, problem.n)
        return cls(c, matrix, lb, ub, lower, upper, (0.0 - most, 0.0 - least), is_boxed)

    def in_natural_units(self) -> tuple["Relaxation", Vector, Vector]:
        """With the units of u and of x. Each column ranges over one.

        Rows have entries of about one, and then go halfway to unit length. Either end takes twice the steps at times.
        """
        m, columns = self.matrix.m, np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        matrix, rows = self.matrix.scaled(np.ones(m), columns), np.ones(m)
        if (magnitudes := matrix.magnitudes(1)) is not None:
            squares, sums = row_squares(matrix), magnitudes.dot(np.ones(matrix.n))
            squares, sums = (np.where(squares > 0, part, 1.0) for part in (squares, sums))
            rows = 1 / np.sqrt(squares / sums * np.sqrt(squares))
        sides, box = (self.lb * rows, self.ub * rows), (self.lower / columns, self.upper / columns)
        scaled = matrix.scaled(rows, np.ones(matrix.n))
        return Relaxation(self.c * columns, scaled, *sides, *box, self.signs, self.is_boxed), rows, columns

    def price(self, u: Vector) -> tuple[float, Vector]:
        """A full pass: the dual value on the finite box, and the reduced costs."""
        reduced = self.c - self.matrix.rdot(u)
        falling = np.flatnonzero(reduced < 0)  # most columns rest at their lower bound
        value = inner(reduced, self.lower) + inner(reduced[falling], self.upper[falling] - self.lower[falling])
        return value + inner(u, np.where(u > 0, self.lb, self.ub)), reduced

    def first_prices(self) -> Vector:
        """For each violated row, about the least cost at which a column supplies it. Covers usually start so."""
        matrix, magnitudes = self.matrix, self.matrix.magnitudes(1)
        image = matrix.dot(np.where(self.c < 0, self.upper, self.lower))
        needs = np.clip(np.clip(image, self.lb, self.ub) - image, *self.signs)
        if magnitudes is None or not needs.any():
            return np.zeros(matrix.m)
        with np.errstate(all="ignore"):
            yields = np.abs(matrix.rdot(needs)) / np.abs(self.c)
            yields[~np.isfinite(yields)] = 0.0
            powers = (yields / yields.max()) ** _SHARPNESS
            best = magnitudes.dot(powers * yields) / magnitudes.dot(powers)
            return np.where(best > 0, _CAUTION * needs / best, 0.0)

    @property
    def most(self) -> float:
        """The greatest cost in the box. Only a ray gives a higher bound."""
        return inner(self.c, np.where(self.c > 0, self.upper, self.lower))


def _reach(matrix: Matrix, sides: Vector) -> Vector:
    squares, magnitudes = matrix.magnitudes(2), matrix.magnitudes(1)
    if squares is None or magnitudes is None:
        return np.full(matrix.n, sides.max() or 1.0)
    reach = magnitudes.rdot(sides) / np.maximum(squares.rdot(np.ones(len(sides))), np.finfo(float).tiny)
    return np.where(reach > 0, reach, reach.max() or 1.0)
