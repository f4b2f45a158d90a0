"""Random sums of terms, sets and constraints, each written twice: for subgrad, and for Clarabel through CVXPY."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint
from scipy.sparse.linalg import aslinearoperator

import subgrad as sg
from subgrad import objectives as ob

LOSSES = "squares", "absolute", "pinball", "hinge", "huber", "insensitive", "deviation", "affine", "cvar", "norm"
PENALTIES = "l1", "l2", "groups", "overlap", "differences", "variation", "ridge", "quadratic", "linear", "distances"
SETS = "box", "nonnegative", "ball", "l1ball", "simplex", "halfspace", "cone", "affine", "ellipsoid", "polyhedron"


class Maker:
    """Degenerate problems have small integers for data, and repeated or empty rows and columns."""

    def __init__(self, seed, n=None):
        self.rng = rng = np.random.default_rng(seed)
        self.n = n or int(rng.choice([2, 3, 4, 6, 8, 12, 20, 30]))
        self.is_degenerate = rng.random() < 0.35

    def numbers(self, *shape):
        return self.rng.integers(-2, 3, shape).astype(float) if self.is_degenerate else self.rng.standard_normal(shape)

    def matrix(self, m, n):
        """The array, and the same in some kind of storage."""
        rng, A = self.rng, self.numbers(m, n)
        A *= rng.random((m, n)) < rng.choice([0.3, 1, 1])
        if self.is_degenerate:
            A[rng.integers(m)] = A[0] * (rng.random() < 0.7)
            A[:, rng.integers(n)] = A[:, 0] * (rng.random() < 0.7)
        return A, [A, np.asfortranarray(A), sparse.csr_array(A), sparse.coo_array(A), aslinearoperator(A)][
            rng.integers(5)
        ]

    def loss(self, kind, x):
        rng, n = self.rng, x.size
        m = int(rng.choice([max(n // 2, 2), n, 2 * n, 5 * n]))
        A, stored = self.matrix(m, n) if m != n or rng.random() < 0.5 else (np.eye(n), None)
        b = A @ self.numbers(n) + self.numbers(m) * (rng.random() < 0.85)
        r, share, weights = A @ x - b, rng.choice([0.1, 0.5, 0.75, 0.9]), np.abs(self.numbers(m)) + np.eye(m)[0]
        mean, labels = weights / weights.sum(), np.append([1, -1], np.sign(b[2:] + 0.1))
        return {
            "squares": lambda: (ob.LeastSquares(stored, b), cp.sum_squares(r) / 2),
            "absolute": lambda: (ob.AbsoluteDeviations(stored, b), cp.norm1(r)),
            "pinball": lambda: (ob.Pinball(stored, b, share, weights), mean @ cp.maximum(-share * r, (1 - share) * r)),
            "hinge": lambda: (ob.Hinge(stored, labels, weights), mean @ cp.pos(1 - cp.multiply(labels, A @ x))),
            "huber": lambda: (ob.Huber(stored, b, share), cp.sum(cp.huber(r, share)) / 2),
            "insensitive": lambda: (ob.EpsilonInsensitive(stored, b, share, weights), mean @ cp.pos(cp.abs(r) - share)),
            "deviation": lambda: (ob.MaxDeviation(stored, b), cp.norm_inf(r)),
            "affine": lambda: (ob.MaxAffine(stored, -b), cp.max(r)),
            "cvar": lambda: (ob.CVaR(stored, -b, share), mean_of_largest(r, (1 - share) * m)),
            "norm": lambda: (ob.L2().compose(stored, b), cp.norm2(r)),
        }[kind]()

    def penalty(self, kind, x):
        rng, n = self.rng, x.size
        weights, labels, root = (
            np.abs(self.numbers(n)),
            rng.integers(3, size=n),
            self.matrix(max(n // 2, 1) * rng.integers(1, 4), n)[0],
        )
        lists = [list(rng.choice(n, rng.integers(1, n + 1), replace=False)) for _ in range(3)]
        order, times, c = int(rng.integers(1, min(n, 4))), np.cumsum(rng.uniform(0.3, 2, n)), self.numbers(n)
        shape, points = (2, n // 2) if n % 2 == 0 else (n, 1), self.numbers(5, n)
        D = np.diff(np.eye(n), axis=0)
        for k in range(1, order):
            D = np.diff(k / (times[k:] - times[:-k])[:, None] * D, axis=0)
        grid = np.eye(n).reshape(*shape, n)
        steps = [np.diff(grid, axis=a, append=grid.take([-1], a)).reshape(n, n) @ x for a in (0, 1)]
        isotropic = bool(rng.integers(2))
        return {
            "l1": lambda: (ob.L1(weights), weights @ cp.abs(x)) if isotropic else (ob.L1(), cp.norm1(x)),
            "l2": lambda: (ob.L2(), cp.norm2(x)),
            "groups": lambda: (ob.GroupL2(labels), sum(cp.norm2(x[labels == g]) for g in set(labels))),
            "overlap": lambda: (
                ob.GroupL2(lists, [1, 2, 0.5]),
                sum(w * cp.norm2(x[g]) for w, g in zip([1, 2, 0.5], lists, strict=True)),
            ),
            "differences": lambda: (ob.Differences(order, times), cp.norm1(D @ x)),
            "variation": lambda: (
                ob.TotalVariation(shape, isotropic),
                cp.sum(cp.norm(cp.vstack(steps), 1 + isotropic, axis=0)),
            ),
            "ridge": lambda: (ob.LeastSquares(None, c), cp.sum_squares(x - c) / 2),
            "quadratic": lambda: (ob.Quadratic(root.T @ root, c), cp.sum_squares(root @ x) / 2 + c @ x),
            "linear": lambda: (ob.Linear(c, 1.0), c @ x + 1),
            "distances": lambda: (ob.SumOfDistances(points), sum(cp.norm2(x - point) for point in points)),
        }[kind]()

    def function(self, x, most=3, depth=0):
        rng, parts = self.rng, []
        for number in range(rng.integers(1, most + 1)):
            draw = rng.random()
            if draw < 0.1 and not depth:
                pieces = [self.function(x, 2, 1) for _ in range(rng.integers(2, 4))]
                f, twin = ob.Maximum([f for f, _ in pieces]), cp.maximum(*[twin for _, twin in pieces])
            elif draw < 0.2 and not depth:
                (A, stored), b = self.matrix(k := int(rng.integers(2, 9)), x.size), self.numbers(k)
                f, twin = self.function(A @ x - b, 2, 1)
                f = f.compose(stored, b)
            elif draw < (0.45 if number else 0.8):
                f, twin = self.loss(rng.choice(LOSSES), x)
            else:
                f, twin = self.penalty(rng.choice(PENALTIES), x)
            factor = 1.0 if self.is_degenerate else 10 ** rng.uniform(-2, 1)
            parts.append((factor * f, factor * twin))
        return sum(f for f, _ in parts), sum(twin for _, twin in parts)

    def rows(self, x, inside):
        rng, m = self.rng, int(self.rng.integers(1, self.n + 2))
        A = self.matrix(m, self.n)[0] if rng.random() < 0.8 else np.eye(self.n)[rng.integers(self.n, size=m)] * -2
        sides = [
            A @ inside + sign * np.abs(self.numbers(m)) + np.where(rng.random(m) < 0.4, sign * np.inf, 0)
            for sign in (-1, 1)
        ]
        equal = rng.random(m) < 0.1
        lower, upper = (np.where(equal, A @ inside, side) for side in sides)
        twins = [
            sign * (A[rows] @ x - side[rows]) <= 0
            for sign, side in ((-1, lower), (1, upper))
            if (rows := np.isfinite(side) & ~equal).any()
        ]
        return A, lower, upper, [*twins, A[equal] @ x == lower[equal]] if equal.any() else twins

    def region(self, kind, x):
        rng, n, sets = self.rng, self.n, sg.sets
        center, radius, (A, stored) = self.numbers(n), float(rng.integers(1, 4)), self.matrix(max(n // 2, 1), n)
        low, high, normal = (
            center - np.abs(self.numbers(n)),
            center + np.abs(self.numbers(n)),
            center + 3 * np.eye(n)[0],
        )
        root, is_positive = np.vstack([A, np.eye(n)]) / 3, bool(rng.integers(2))
        high = np.where(rng.random(n) < 0.2, np.inf, high)
        bounds = [x >= low] + [
            x[np.isfinite(high)] <= high[np.isfinite(high)] for _ in range(int(np.isfinite(high).any()))
        ]
        return {
            "box": lambda: (sets.Box(low, high), bounds, center),
            "nonnegative": lambda: (sets.NonNegative(), [x >= 0], np.abs(center)),
            "ball": lambda: (sets.Ball(radius, center), [cp.norm2(x - center) <= radius], center),
            "l1ball": lambda: (sets.L1Ball(radius, center), [cp.norm1(x - center) <= radius], center),
            "simplex": lambda: (sets.Simplex(radius), [x >= 0, cp.sum(x) == radius], np.full(n, radius / n)),
            "halfspace": lambda: (sets.HalfSpace(normal, normal @ center), [normal @ (x - center) <= 0], center),
            "cone": lambda: (sets.SecondOrderCone(), [cp.norm2(x[1:]) <= x[0]], np.eye(n)[0]),
            "affine": lambda: (sets.Affine(stored, A @ center), [A @ x == A @ center], center),
            "ellipsoid": lambda: (
                sets.Ellipsoid(root.T @ root, np.abs(center), is_positive),
                [cp.norm2(root @ (x - np.abs(center))) <= 1] + [x >= 0] * is_positive,
                np.abs(center),
            ),
            "polyhedron": lambda: (
                sets.Polyhedron(A, A @ center + 1, A_eq=[normal], b_eq=[normal @ center], lower=low, upper=high),
                [A @ (x - center) <= 1, normal @ (x - center) == 0, *bounds],
                center,
            ),
        }[kind]()


def mean_of_largest(r, count):
    return cp.sum_largest(r, count) / count if count > 1 else cp.max(r)


@dataclass
class Case:
    """subgrad's problem is the twin's in the variables x / units, with its value times `size`."""

    f: ob.Objective
    options: dict
    n: int
    x: cp.Variable
    twin: cp.Problem
    size: float
    units: np.ndarray

    def solve(self, **options):
        return sg.minimize(
            self.f,
            None if "feasible_set" in self.options and self.options["feasible_set"]._dimension else np.zeros(self.n),
            **self.options,
            **options,
        )

    def optimum(self):
        """Clarabel's, or None if it is not sure."""
        self.x.value = None
        with warnings.catch_warnings(action="ignore"):
            for tol in (1e-10, 1e-8):
                try:
                    self.twin.solve(cp.CLARABEL, tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol)
                except cp.SolverError:
                    continue
                if self.twin.status in (cp.INFEASIBLE, cp.UNBOUNDED):
                    return float(self.twin.value)
                if self.twin.status == cp.OPTIMAL and self._is_accurate():
                    return float(self.twin.value)
        return None

    def _is_accurate(self):
        """Whether Clarabel's point owes nothing to a violation, and has the value that its own epigraphs claim."""
        gain = sum(np.sum(np.abs(c.dual_value) * c.violation()) for c in self.twin.constraints)
        slack = abs(self.twin.value - self.twin.solution.opt_val)
        return gain + slack <= 5e-8 * (1 + abs(self.twin.value))

    def at(self, x):
        """The twin's value and worst violation."""
        self.x.value = x * self.units
        return float(self.twin.objective.value), max(
            (np.max(c.violation()) for c in self.twin.constraints), default=0.0
        )


def random_case(seed, n=None):
    maker = Maker(seed, n)
    rng, n, x = maker.rng, maker.n, cp.Variable(maker.n)
    (f, twin), options, twins, inside = maker.function(x), {}, [], maker.numbers(n)
    if rng.random() < 0.55:
        options["feasible_set"], twins, inside = maker.region(rng.choice(SETS), x)
    is_scaled = rng.random() < 0.35
    units = 10 ** rng.uniform(-5, 5, n) if is_scaled and not options else np.ones(n)
    size, constraints = 10 ** rng.uniform(-8, 8) if is_scaled else 1.0, []
    x.value = inside = inside if rng.random() < 0.9 else 3 * maker.numbers(n)

    def in_units(g):
        return g if (units == 1).all() else g.compose(sparse.diags_array(units))

    for _ in range(rng.choice([0, 0, 1, 1, 2, 3])):
        if rng.random() < 0.45:
            A, lower, upper, rows = maker.rows(x, inside)
            scale = 10 ** rng.uniform(-6, 6, len(A)) if is_scaled else np.ones(len(A))
            constraints.append(LinearConstraint(scale[:, None] * A * units, scale * lower, scale * upper))
            twins += rows
        else:
            g, g_twin = maker.function(x, 2)
            limit = float(g_twin.value) + rng.choice([0.1, 1, 1, -0.05]) * (abs(float(g_twin.value)) + 0.3)
            constraints.append((10 ** rng.uniform(-6, 6) if is_scaled else 1.0) * (in_units(g) - limit))
            twins.append(g_twin <= limit)
    return Case(
        size * in_units(f),
        options | {"constraints": constraints},
        n,
        x,
        cp.Problem(cp.Minimize(twin), twins),
        size,
        units,
    )


def terms_case(seed):
    """For `make truth`. A success also has to be feasible for the twin."""
    case = random_case(seed)
    result, optimum = case.solve(), case.optimum()
    value, violation = case.at(result.x)
    assert not result.success or violation <= 1e-5 * (1 + np.abs(case.x.value).max())
    return result, case.size * value, optimum, case.size
