"""Recognizes min Σ weight |x| subject to ‖Ax - b‖ ≤ radius, where x may be complex or nonnegative.

Here the multipliers y are optimal when z = Aᵀy is a subgradient of the cost at x. The engine's have the other sign.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from subgrad._core.linalg.matrix import Matrix
from subgrad._core.linalg.summaries import extremes, is_zero, reciprocal, typical
from subgrad._core.linalg.vector import norm
from subgrad._model.atoms import Atom, Radial, Separable, spread_over
from subgrad._stages.stage import Job
from subgrad._types import Indices, Vector


@dataclass
class Kinks:
    """Each term costs `right` times its size."""

    right: Vector
    nonnegative: bool
    width = 1

    @property
    def left(self) -> Vector:
        return np.full(len(self.right), -np.inf) if self.nonnegative else -self.right

    def subset(self, terms: Indices) -> "Kinks":
        return Kinks(self.right[terms], self.nonnegative)

    def entries(self, terms: Indices) -> Indices:
        return terms

    def sizes(self, x: Vector) -> Vector:
        return np.abs(x)

    def confine(self, x: Vector) -> Vector:
        return np.maximum(x, 0.0) if self.nonnegative else x

    def slack_at(self, x: Vector) -> Callable[[Vector], Vector]:
        """Gives how far each z lies inside the subdifferential at x; negative outside."""
        support = np.flatnonzero(x != 0)
        prices = np.sign(x[support]) * self.right[support]

        def slack(z: Vector) -> Vector:
            inside = self.right - (z if self.nonnegative else np.abs(z))
            inside[support] = -np.abs(z[support] - prices)
            return inside

        return slack

    def nearest_slopes(self, x: Vector, z: Vector, margin: Vector) -> Vector:
        """The subgradient at x nearest to z, kept `margin` inside where there is room."""
        prices = np.sign(x) * self.right
        least, most = np.where(x == 0, self.left, prices), np.where(x == 0, self.right, prices)
        margin = np.minimum(margin, 0.5 * (most - least))
        return np.clip(z, least + margin, most - margin)


@dataclass
class Moduli:
    """Each term is `right` times the modulus of a pair (real, imaginary). The methods match those of Kinks."""

    right: Vector
    width = 2

    def subset(self, terms: Indices) -> "Moduli":
        return Moduli(self.right[terms])

    def entries(self, terms: Indices) -> Indices:
        return (2 * terms[:, None] + (0, 1)).ravel()

    def sizes(self, x: Vector) -> Vector:
        return np.abs(x.view(np.complex128))

    def confine(self, x: Vector) -> Vector:
        return x

    def slack_at(self, x: Vector) -> Callable[[Vector], Vector]:
        phase = np.sign(x.view(np.complex128))
        radii, centres = np.where(phase == 0, self.right, 0.0), self.right * phase
        return lambda z: radii - np.abs(z.view(np.complex128) - centres)

    def nearest_slopes(self, x: Vector, z: Vector, margin: Vector) -> Vector:
        phase = np.sign(x.view(np.complex128))
        inside = np.sign(z.view(np.complex128)) * np.minimum(self.sizes(z), np.maximum(self.right - margin, 0.0))
        return np.where(phase == 0, inside, self.right * phase).view(np.float64)


Cost = Kinks | Moduli


def _cost_of(atom: Atom | None) -> Cost | None:
    if isinstance(atom, Radial):
        is_complex = atom.is_norm and atom.n == 2 * atom.groups and atom.separable
        return Moduli(spread_over(atom.weight, atom.groups)) if is_complex else None
    if not (isinstance(atom, Separable) and atom.is_kinked and not atom.is_curved):
        return None
    right = spread_over(atom.right, atom.n)
    if np.count_nonzero(atom.kink) or extremes(right)[0] < 0:
        return None
    if not atom.is_bounded:
        return Kinks(right, False) if is_zero(right + atom.left) else None
    return Kinks(right, True) if not np.count_nonzero(atom.lower) and np.min(atom.upper) == math.inf else None


def _radius_of(atom: Atom | None) -> float | None:
    if isinstance(atom, Radial):
        return float(np.max(atom.weight)) if atom.is_norm and atom.groups == 1 else None
    return 0.0 if isinstance(atom, Separable) and not (atom.is_curved or atom.is_kinked or atom.is_bounded) else None


class Pursuit:
    """The job's problem in units where b and the columns have a length of one, and a typical weight is one."""

    def __init__(self, job: Job, cost: Cost, b: Vector, radius: float) -> None:
        self.job, self.run, problem, size = job, job.run, job.problem, norm(b)
        columns = reciprocal(problem.column_lengths)
        self.matrix, self.b, self.radius = problem.matrix.scaled(np.ones(problem.m), columns), b / size, radius / size
        self.cost, cost.right = cost, cost.right * columns[:: cost.width]
        self._point, self._multiplier = size * columns, -typical(cost.right)
        cost.right /= -self._multiplier

    @classmethod
    def of(cls, job: Job) -> "Pursuit | None":
        primal, dual = job.problem.primal, job.problem.dual
        if dual.tilt is None or not (primal.tilt is primal.center is dual.center is None):
            return None
        if (radius := _radius_of(dual.only)) is None or (cost := _cost_of(primal.only)) is None:
            return None
        return None if is_zero(cost.right) else cls(job, cost, dual.tilt, radius)

    def columns(self, terms: Indices) -> Matrix:
        return self.matrix if len(terms) == len(self.cost.right) else self.matrix.columns(self.cost.entries(terms))

    def own(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """From the job's units."""
        return x / self._point, y / self._multiplier

    def offer(self, x: Vector | None, y: Vector | None) -> bool:
        """Returns whether the problem is settled."""
        x, y = None if x is None else x * self._point, None if y is None else y * self._multiplier
        self.job.certificate.offer(x, y, preferred=True)
        return self.job.is_settled

    @property
    def error(self) -> float:
        """The relative gap or violation of the pair that is closest to a proof."""
        return self.job.certificate.closest.roughly()
