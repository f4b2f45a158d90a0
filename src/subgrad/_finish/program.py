"""The form in which the finishing stages see a problem: min g(x) subject to ‖Ax - b‖ ≤ radius, g separable.

Its multipliers y are optimal when z = Aᵀy is a subgradient of g at x. Basis pursuit and covering
problems have this form as they stand, and regressions have it as their dual.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from subgrad._core.linalg.matrix import Matrix
from subgrad._model.atoms import Radial, Separable, even_groups
from subgrad._model.problem import Block, Problem
from subgrad._model.side import Side, collapsed
from subgrad._types import Indices, Vector


@dataclass
class Kinks:
    """Each term has slope `left` below zero and `right` above it. An infinite slope or the box bounds it."""

    left: Vector
    right: Vector
    box: tuple[Vector, Vector] | None = None
    width = 1

    def atom(self) -> Separable:
        left, right = (collapsed(np.where(np.isinf(slopes), 0.0, slopes)) for slopes in (self.left, self.right))
        lower, upper = map(collapsed, self.bounds)
        # Behind a bound any slope will do that keeps the function convex.
        left = np.where(np.isinf(self.left), right, left) if np.isinf(self.left).any() else left
        right = np.where(np.isinf(self.right), left, right) if np.isinf(self.right).any() else right
        return Separable(len(self.right), left=left, right=right, lower=lower, upper=upper)

    def subset(self, terms: Indices) -> "Kinks":
        return Kinks(self.left[terms], self.right[terms], self.box and (self.box[0][terms], self.box[1][terms]))

    def entries(self, terms: Indices) -> Indices:
        return terms

    def sizes(self, x: Vector) -> Vector:
        return np.abs(x)

    @cached_property
    def bounds(self) -> tuple[Vector, Vector]:
        lower, upper = self.box or (-np.inf, np.inf)
        return np.where(np.isinf(self.left), 0.0, lower), np.where(np.isinf(self.right), 0.0, upper)

    def confine(self, x: Vector) -> Vector:
        return np.clip(x, *self.bounds)

    def _subdifferential(self, x: Vector) -> tuple[Vector, Vector]:
        least, most = np.where(x > 0, self.right, self.left), np.where(x < 0, self.left, self.right)
        if self.box is not None:
            least[x <= self.box[0]], most[x >= self.box[1]] = -np.inf, np.inf
        return least, most

    def slack(self, x: Vector, z: Vector) -> Vector:
        """How far each z lies inside the subdifferential at x; negative outside."""
        least, most = self._subdifferential(x)
        return np.minimum(z - least, most - z)

    def nearest_slopes(self, x: Vector, z: Vector, margin: Vector) -> Vector:
        """The subgradient at x nearest to z, kept `margin` inside where there is room."""
        least, most = self._subdifferential(x)
        margin = np.minimum(margin, 0.5 * (most - least))
        return np.clip(z, least + margin, most - margin)


@dataclass
class Moduli:
    """Each term is `right` times the modulus of a pair (real, imaginary). The methods match those of Kinks."""

    right: Vector
    width = 2

    def atom(self) -> Radial:
        return Radial(even_groups(len(self.right), 2), weight=self.right)

    def subset(self, terms: Indices) -> "Moduli":
        return Moduli(self.right[terms])

    def entries(self, terms: Indices) -> Indices:
        return (2 * terms[:, None] + (0, 1)).ravel()

    def sizes(self, x: Vector) -> Vector:
        return np.abs(x.view(np.complex128))

    def confine(self, x: Vector) -> Vector:
        return x

    def slack(self, x: Vector, z: Vector) -> Vector:
        phase = np.sign(x.view(np.complex128))
        return np.where(phase == 0, self.right, 0.0) - np.abs(z.view(np.complex128) - self.right * phase)

    def nearest_slopes(self, x: Vector, z: Vector, margin: Vector) -> Vector:
        phase = np.sign(x.view(np.complex128))
        inside = np.sign(z.view(np.complex128)) * np.minimum(self.sizes(z), np.maximum(self.right - margin, 0.0))
        return np.where(phase == 0, inside, self.right * phase).view(np.float64)


Cost = Kinks | Moduli


@dataclass
class Program:
    """The stages expect columns of about unit length."""

    matrix: Matrix
    b: Vector
    cost: Cost
    radius: float = 0.0

    def problem(self) -> Problem:
        """For the engine, whose multipliers have the opposite sign."""
        m = self.matrix.m
        rows = Radial(even_groups(1, m), weight=self.radius) if self.radius else Separable(m)
        return Problem(
            [Block(0, 0, self.matrix)], Side([self.cost.atom()]), Side([rows], None, self.b), self.matrix.budget
        )

    def columns(self, terms: Indices) -> Matrix:
        if len(terms) == len(self.cost.right):
            return self.matrix
        return self.matrix.columns(self.cost.entries(terms))


def smallest(values: Vector, count: int) -> Indices:
    """The positions of the `count` smallest values, in increasing order of position."""
    if count >= len(values):
        return np.arange(len(values))
    # Partitioning values is several times faster than partitioning positions.
    cut = np.partition(values, count - 1)[count - 1]
    chosen = np.flatnonzero(values <= cut)
    if len(chosen) > count:
        chosen = np.delete(chosen, np.flatnonzero(values[chosen] == cut)[count - len(chosen) :])
    return chosen
