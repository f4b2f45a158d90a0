"""Objectives and sets beside their formulas in NumPy, which are enough to check a proof from `term_duals`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog

import subgrad as sg
from subgrad import objectives as ob

ROUNDING = 1e-9


@dataclass
class Part:
    """`given` goes to subgrad. It is f(Ax - b) + constant, and for a set f is the violation.

    `conjugate(y, t)` is the conjugate of t f, and asserts that y lies in its domain.
    """

    given: Any
    f: Callable
    conjugate: Callable
    A: Any = None
    b: Any = 0.0
    constant: float = 0.0

    def value(self, x):
        return self.f((x if self.A is None else self.A @ x) - self.b) + self.constant

    def slope(self, y):
        return y if self.A is None else np.conj(self.A.T @ np.conj(y))

    def cost(self, y, weight):
        return self.conjugate(y, weight) + np.sum(np.conj(self.b) * y).real - weight * self.constant

    def __rmul__(self, c):
        return Part(
            c * self.given,
            lambda r: c * self.f(r),
            lambda y, t: self.conjugate(y, c * t),
            self.A,
            self.b,
            c * self.constant,
        )

    def __sub__(self, limit):
        return replace(self, given=self.given - limit, constant=self.constant - limit)

    def compose(self, A, b):
        offset = self.b + (b if self.A is None else self.A @ b)
        return replace(self, given=self.given.compose(A, b), A=A if self.A is None else self.A @ A, b=offset)


def at_most(values, limits):
    """The indicator of an inequality, which has to hold."""
    assert np.all(values <= limits + ROUNDING * (1 + np.abs(limits)))
    return 0.0


def squares(A, b):
    return Part(
        ob.LeastSquares(A, b),
        lambda r: norm(r) ** 2 / 2,
        lambda y, t: norm(y) ** 2 / (2 * t) if t else at_most(abs(y), 0),
        A,
        b,
    )


def huber(A, b, delta):
    return Part(
        ob.Huber(A, b, delta),
        lambda r: np.where(abs(r) < delta, abs(r) ** 2 / 2, delta * (abs(r) - delta / 2)).sum(),
        lambda y, t: at_most(abs(y), t * delta) + norm(y) ** 2 / (2 * t or 1),
        A,
        b,
    )


def moduli(given, weights, A=None, b=0.0):
    return Part(given, lambda r: np.sum(weights * abs(r)), lambda y, t: at_most(abs(y), t * weights), A, b)


def deviations(A, b):
    return moduli(ob.AbsoluteDeviations(A, b), 1.0, A, b)


def l1(weights=1.0):
    return moduli(ob.L1(weights), weights)


def differences(n, order):
    D = sparse.eye_array(n, format="csr")
    for _ in range(order):
        D = D[1:] - D[:-1]
    return moduli(ob.Differences(order), 1.0, D)


def kinked(given, low, high, A, b):
    return Part(
        given,
        lambda r: np.maximum(low * r, high * r).sum(),
        lambda y, t: at_most(t * low, y) + at_most(y, t * high),
        A,
        b,
    )


def pinball(A, b, q):
    return kinked(ob.Pinball(A, b, q), -q / len(b), (1 - q) / len(b), A, b)


def hinge(A, signs):
    return kinked(ob.Hinge(A, signs), (signs > 0) / -len(signs), (signs < 0) / len(signs), A, signs)


def insensitive(A, b, epsilon):
    return Part(
        ob.EpsilonInsensitive(A, b, epsilon),
        lambda r: np.maximum(abs(r) - epsilon, 0).mean(),
        lambda y, t: at_most(abs(y), t / len(b)) + epsilon * abs(y).sum(),
        A,
        b,
    )


def max_deviation(A, b):
    return Part(ob.MaxDeviation(A, b), lambda r: abs(r).max(), lambda y, t: at_most(abs(y).sum(), t), A, b)


def largest(A, b, count):
    """The mean of the `count` largest entries of Ax + b."""
    return Part(
        ob.MaxAffine(A, b) if count == 1 else ob.CVaR(A, b, 1 - count / len(b)),
        lambda r: np.sort(r)[-count:].mean(),
        lambda y, t: at_most(-y, 0) + at_most(y, t / count) + at_most(abs(y.sum() - t), 0),
        A,
        -b,
    )


def lengths(given, labels, A=None, b=0.0):
    def each(r):
        return np.sqrt(np.bincount(labels, abs(r) ** 2))

    return Part(given, lambda r: each(r).sum(), lambda y, t: at_most(each(y), t), A, b)


def l2():
    return Part(ob.L2(), norm, lambda y, t: at_most(norm(y), t))


def groups(labels):
    return lengths(ob.GroupL2(labels), labels)


def overlapping(lists, n):
    labels = np.repeat(range(len(lists)), [len(group) for group in lists])
    return lengths(ob.GroupL2(lists), labels, np.eye(n)[np.concatenate(lists)])


def distances(points):
    m, n = points.shape
    return lengths(ob.SumOfDistances(points), np.repeat(range(m), n), np.tile(np.eye(n), (m, 1)), points.ravel())


def variation(height, width):
    down, across = (sparse.vstack([differences(k, 1).A, sparse.csr_array((1, k))]) for k in (height, width))
    both = sparse.vstack([sparse.kron(down, sparse.eye_array(width)), sparse.kron(sparse.eye_array(height), across)])
    n = height * width
    by_point = sparse.csr_array(both)[np.arange(2 * n).reshape(2, n).T.ravel()]
    return lengths(ob.TotalVariation((height, width)), np.repeat(range(n), 2), by_point)


def linear(c):
    return Part(ob.Linear(c), lambda x: c @ x, lambda y, t: at_most(abs(y - t * c), 0))


def quadratic(Q, c):
    return Part(
        ob.Quadratic(Q, c),
        lambda x: x @ Q @ x / 2 + c @ x,
        lambda y, t: (y - t * c) @ np.linalg.solve(Q, y - t * c) / (2 * t) if t else at_most(abs(y), 0),
    )


def between(given, low, high, A=None):
    def support(y, _):
        side = np.where(y > 0, high, low)
        return at_most(abs(y) * np.isinf(side), 0) + y @ np.where(np.isinf(side), 0, side)

    return Part(given, lambda r: np.maximum(low - r, r - high).max(), support, A)


def rows(A, low=-math.inf, high=math.inf):
    return between(LinearConstraint(A, low, high), low, high, A)


def box(low, high=math.inf):
    return between(sg.sets.Box(low, high), low, high)


def ball(radius, center=0.0):
    return Part(sg.sets.Ball(radius, center), lambda r: norm(r) - radius, lambda y, _: radius * norm(y), b=center)


def l1_ball(radius, center=0.0):
    return Part(
        sg.sets.L1Ball(radius, center), lambda r: abs(r).sum() - radius, lambda y, _: radius * abs(y).max(), b=center
    )


def simplex(total=1.0):
    return Part(sg.sets.Simplex(total), lambda x: max(-x.min(), abs(x.sum() - total)), lambda y, _: total * y.max())


def half_space(a, b):
    def support(y, _):
        t = y @ a / (a @ a)
        return at_most(-t, 0) + at_most(abs(y - t * a), 0) + t * b

    return Part(sg.sets.HalfSpace(a, b), lambda x: a @ x - b, support)


def cone():
    return Part(sg.sets.SecondOrderCone(), lambda x: norm(x[1:]) - x[0], lambda y, _: at_most(norm(y[1:]), -y[0]))


def affine(A, b):
    return Part(sg.sets.Affine(A, b), norm, lambda y, _: 0.0, A, b)


def ellipsoid(Q, center):
    return Part(
        sg.sets.Ellipsoid(Q, center),
        lambda r: r @ Q @ r - 1,
        lambda y, _: math.sqrt(y @ np.linalg.solve(Q, y)),
        b=center,
    )


def polyhedron(A, b, reach):
    return Part(
        sg.sets.Polyhedron(A, b, lower=-reach, upper=reach),
        lambda x: max((A @ x - b).max(), abs(x).max() - reach),
        lambda y, _: -linprog(-1e4 * y, A, b, bounds=(-reach, reach)).fun / 1e4,
    )


@dataclass
class Problem:
    summands: list[Part]
    region: Part | None = None
    constraints: tuple[Part, ...] = ()

    @property
    def limits(self):
        return [self.region] * (self.region is not None) + list(self.constraints)

    def solve(self, x0=None, **options):
        region, constraints = self.region and self.region.given, [part.given for part in self.constraints]
        objective = sum(part.given for part in self.summands)
        return sg.minimize(objective, x0, feasible_set=region, constraints=constraints, **options)

    def value(self, x):
        return sum(part.value(x) for part in self.summands)

    def violation(self, x):
        return max([0.0, *(part.value(x) for part in self.limits)])

    def bound(self, result, weight=1.0):
        """What the dual vectors prove, once they are seen to balance. In a ray the objective has no weight."""
        parts, duals = self.summands + self.limits, result.term_duals
        sizes = [part.A.shape[0] if isinstance(part.given, LinearConstraint) else 1 for part in self.constraints]
        weights = [weight] * (len(parts) - len(sizes)) + [result.dual[end - 1] for end in np.cumsum(sizes)]
        slopes = [part.slope(y) for part, y in zip(parts, duals, strict=True)]
        assert abs(sum(slopes)).max() <= ROUNDING * max(norm(vector) for vector in (*slopes, *duals, [1e-3]))
        return -sum(part.cost(y, t) for part, y, t in zip(parts, duals, weights, strict=True))

    def assert_proven(self, result, tol=1e-6):
        assert result.status == sg.Status.OPTIMAL
        value, bound = self.value(result.x), self.bound(result)
        assert result.fun == pytest.approx(value, rel=1e-9)
        assert self.violation(result.x) <= 10 * tol
        assert result.lower_bound <= bound + 1e-8 * abs(bound)
        assert abs(value - bound) <= 1.01 * tol * abs(value)
        assert result.gap <= tol
