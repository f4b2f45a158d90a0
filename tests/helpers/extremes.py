"""Problems with wild values, offsets and nearly dependent columns. Each has a tame twin, which HiGHS can solve.

The twin has exactly the same optimum: offsets are added to numbers on a grid that floats hold, and values are
recomputed in rational arithmetic.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.linalg import aslinearoperator

import subgrad as sg
from helpers import fits, pursuit

STORAGES = np.asarray, sparse.csr_array, aslinearoperator, np.asfortranarray
# An offset, and a unit that leaves numbers on a grid of 1/1024 exact beside it.
CLOCKS = [(1.7e9, 2.0**-4), (1.7e9, 2.0**12), (1.7e12, 2.0**6), (1.7e18, 2.0**24), (-1.7e18, 2.0**50)]
TAME = 1e3  # beyond every fitted value here

rational = np.frompyfunc(Fraction, 1, 1)


@dataclass
class Case:
    kind: str
    A: np.ndarray
    b: np.ndarray
    options: dict

    def solve(self, storage=np.asarray, solver=fits.solve, **options):
        return solver(self.kind, storage(self.A), self.b, **self.options, **options)

    def value(self, result):
        """The objective at the result, without rounding."""
        x, options = rational(result.x), self.options
        fitted = rational(self.A) @ x + Fraction(result.intercept)
        if self.kind in ("minimax", "chebyshev"):
            return float(max(fitted + rational(self.b) if self.kind == "minimax" else abs(fitted - rational(self.b))))
        b, low, high = map(
            rational, fits.slopes(self.kind, self.b, options.get("quantile", 0.5), options.get("sample_weight"))
        )
        penalty = x @ x / 2 if self.kind == "hinge-l2" else abs(x).sum()
        return float(
            np.maximum(low * (b - fitted), high * (b - fitted)).sum() + Fraction(options.get("alpha", 0)) * penalty
        )

    def optimum(self):
        """None where that takes more than a linear program."""
        return fits.reference_optimum(self.kind, self.A, self.b, **self.options)


def on_grid(values):
    return np.round(1024 * values) / 1024


def tame_case(rng, kind, m):
    """Where the fit has no intercept, the last column is constant, or the last two are complementary dummies."""
    n, options = rng.integers(1, 6), {}
    A = on_grid(rng.standard_normal((m, n)))
    b = on_grid(A @ rng.standard_normal(n) + rng.choice([0.1, 1.0]) * np.clip(rng.standard_t(3, m), -20, 20))
    if kind in ("lad", "chebyshev", "minimax"):
        A = np.column_stack([A, np.ones(m) if rng.random() < 0.6 else np.eye(2)[np.arange(m) % 2]])
    else:
        options["alpha"] = 10 ** rng.uniform(-4, -1) * (kind == "hinge-l2" or rng.random() < 0.5)
        if rng.random() < 0.3:
            options["sample_weight"] = rng.integers(0, 4, m).astype(float)
    if kind == "quantile":
        options["quantile"] = rng.choice([0.3, 0.5, 0.6])
    if kind == "minimax":
        A, b = np.vstack([A, -A]), np.r_[-b, b]
    return Case(kind, A, np.where(b > np.median(b), 1.0, -1.0) if kind.startswith("hinge") else b, options)


def wild_pair(seed, m=150):
    """A case with up to a tenth of its targets far out, and its twin, in which those are merely outliers."""
    rng = np.random.default_rng(seed)
    twin = tame_case(rng, ("quantile", "lad", "minimax")[seed % 3], m)
    rows = rng.choice(m, rng.choice([1, 3, m // 10]), replace=False)
    signs = -1.0 if twin.kind == "minimax" else rng.choice([-1.0, 1.0], rng.choice([1, len(rows)]))
    b = twin.b.copy()
    twin.b[rows], b[rows] = (
        TAME * signs,
        signs * 10 ** rng.uniform(6, rng.choice([20, 300]), rng.choice([1, len(rows)])),
    )
    return Case(twin.kind, twin.A, b, twin.options), twin


def offset_pair(seed, m=100):
    """A case with timestamps in its response, a column or both; its twin; and the ratio of their values."""
    rng = np.random.default_rng(seed)
    twin, (offset, unit) = tame_case(rng, fits.KINDS[seed % 6], m), CLOCKS[rng.integers(len(CLOCKS))]
    where = "column" if twin.kind.startswith("hinge") else rng.choice(["response", "column", "both"])
    A, b, size = twin.A.copy(), twin.b, 1.0
    signs = np.repeat([1.0, -1.0], m) if twin.kind == "minimax" else 1.0
    if where != "response":
        A[:, 0] = unit * A[:, 0] + offset * signs
        if twin.options.get("alpha"):  # a penalty knows the units, until it is too faint to matter
            twin.A[:, 0] *= min(unit, 2.0**14 if twin.kind == "hinge-l2" else 2.0**24)
    if where != "column":
        b, size = unit * b + offset * signs, unit
    return Case(twin.kind, A, b, twin.options), twin, size


def polynomial_pair(seed, m=30):
    """Powers of calendar years, and a twin whose columns are an exact, well-conditioned change of their basis."""
    rng = np.random.default_rng(seed)
    years, kind = rng.uniform(1990, 2020, m), ("lad", "chebyshev", "quantile")[seed % 3]
    A = np.vander(years, rng.integers(3, 9), increasing=True)
    b = np.sin((years - 2005) / 4) + 0.1 * rng.standard_normal(m)
    columns = rational(A.T)
    for j in range(len(columns)):
        for before in columns[:j]:
            columns[j] -= before * Fraction(before @ columns[j] / (before @ before)).limit_denominator(10**30)
        columns[j] /= Fraction(float(max(abs(columns[j]))))
    first, options = int(kind == "quantile"), {"quantile": 0.5} if kind == "quantile" else {}
    return Case(kind, A[:, first:], b, options), Case(kind, columns.T.astype(float)[:, first:], b, options)


def filter_case(seed):
    """A low-pass filter with far more taps than its bands need."""
    rng = np.random.default_rng(seed)
    taps, edge = rng.integers(45, 60), rng.uniform(0.03, 0.1)
    f = np.r_[np.linspace(0, edge, 30), np.linspace(edge + rng.uniform(0.17, 0.25), 0.5, 120)]
    return Case(("chebyshev", "lad")[seed % 2], np.cos(2 * np.pi * np.outer(f, np.arange(taps))), (f <= edge) * 1.0, {})


def median_of(points, pull):
    """The geometric median by SciPy, with a constant `pull` from points that are infinitely far."""

    def function(x):
        distances = np.linalg.norm(x - points, axis=1)
        return distances.sum() - pull @ x, (1 / distances) @ (x - points) - pull

    return minimize(function, points.mean(axis=0), jac=True, options={"gtol": 1e-9})


# The families of `truth`. Each returns the result, the value of its x, the reference optimum and their unit.


def wild_value_case(seed, solver=fits.solve):
    """Wild values drown every total, so the result is judged by its value on the twin."""
    case, twin = wild_pair(seed)
    result = case.solve(STORAGES[seed % 4], solver)
    value = case.value(result)
    assert abs(result.fun - value) <= 1e-12 * abs(value)
    assert result.lower_bound <= value + 1e-12 * abs(value)
    # The outliers of the twin add the same to every fit that they lie beyond.
    constant = (
        0.0
        if case.kind == "minimax"
        else Case(twin.kind, twin.A, twin.b * (abs(twin.b) == TAME), twin.options).value(
            sg.Result(x=0 * result.x, intercept=0.0)
        )
    )
    tamed = twin.value(result) - constant
    return sg.Result(result, fun=tamed, lower_bound=-np.inf), tamed, twin.optimum() - constant, 1.0


def offset_case(seed, solver=fits.solve):
    """Floats cannot hold the optimal intercept, so the value may exceed the optimum by the spacing of the terms."""
    case, twin, size = offset_pair(seed)
    result, optimum = case.solve(STORAGES[seed % 4], solver), twin.optimum()
    value = case.value(result)
    assert abs(result.fun - value) <= 1e-9 * (abs(value) + size)
    if optimum is None:  # the ℓ2 penalty makes no LP, so a certificate of the twin is the reference
        fits.verify(twin.kind, plain := twin.solve(), twin.A, twin.b, **twin.options)
        optimum = plain.fun
    spacing = (
        2.0**-51
        * ((abs(case.A) @ abs(result.x)).max() + abs(result.intercept))
        * (len(case.b) if case.kind == "lad" else 1)
    )
    value -= np.clip(value - size * optimum, 0, spacing)
    return sg.Result(result, fun=value), value, optimum, size


def dependent_columns_case(seed, solver=fits.solve):
    if seed % 10:
        case, twin = polynomial_pair(seed)
        result = case.solve(STORAGES[seed // 4 % 4], solver)
        return result, case.value(result), twin.optimum(), 1.0
    case = filter_case(seed // 10)
    result = case.solve(solver=solver)
    rival = case.value(sg.Result(x=np.linalg.lstsq(case.A, case.b)[0], intercept=0.0))
    assert result.lower_bound <= rival
    assert not result.success or case.value(result) <= 10 * rival
    return result, case.value(result), None, 1.0


def wild_median_case(seed):
    """Up to a fifth of the points lie so far out that only their directions matter."""
    rng = np.random.default_rng(seed)
    n, far = rng.integers(2, 6), rng.choice([1, 3, 12])
    near, directions = rng.standard_normal((48, n)), rng.standard_normal((rng.choice([1, far]), n)) * np.ones((far, 1))
    result = sg.geometric_median(STORAGES[seed % 4](np.vstack([directions * 10 ** rng.uniform(10, 300), near])))
    pull = (directions / np.linalg.norm(directions, axis=1, keepdims=True)).sum(axis=0)
    tamed = np.linalg.norm(result.x - near, axis=1).sum() - pull @ result.x
    assert result.lower_bound <= result.fun
    return sg.Result(result, fun=tamed, lower_bound=-np.inf), tamed, median_of(near, pull).fun, 1.0


def shifted_pursuit_pair(seed):
    """Sparse recovery beside a constant column and an identity, with an offset or wild entries in b, and without."""
    rng = np.random.default_rng(seed)
    A = np.column_stack([rng.standard_normal((40, 80)) / 8, np.ones(40) / 6, np.eye(40)])
    b = on_grid(A[:, :3] @ rng.standard_normal(3))
    weights, tame, rows = np.ones(121), b.copy(), rng.choice(40, rng.integers(1, 3), replace=False)
    if seed % 2:
        weights[80], sign = rng.integers(2), rng.choice([-1, 1])
        return A, b + sign * rng.choice([1.7e9, 1.7e12]), b + sign * 32, weights
    signs = rng.choice([-1, 1], len(rows))
    b[rows], tame[rows] = signs * 10 ** rng.uniform(6, 300, len(rows)), signs * 32
    return A, b, tame, weights


def shifted_pursuit_case(seed):
    """The entries that carry the offset or the wild values are replaced by those that the twin needs."""
    A, b, tame, weights = shifted_pursuit_pair(seed)
    result = sg.basis_pursuit(STORAGES[seed // 2 % 4](A), b, weights=weights)
    assert abs(result.fun - weights @ abs(result.x)) <= 1e-12 * result.fun
    assert abs(A @ result.x - b).max() <= 1e-9 * abs(b).max()
    x = np.where(abs(result.x) > TAME, 0, result.x)
    carriers = np.flatnonzero(x != result.x)
    x[carriers] = np.linalg.lstsq(A[:, carriers], tame - A @ x)[0]
    assert not result.success or abs(A @ x - tame).max() <= 1e-5
    tamed = weights @ abs(x)
    return (
        sg.Result(result, fun=tamed, lower_bound=-np.inf),
        tamed,
        pursuit.reference_optimum(A, tame, weights=weights),
        1.0,
    )


# Floats cannot hold the optimum of many cases of this family, which must then end without success.
BEYOND_FLOATS = "fits with nearly dependent columns", "terms with nearly dependent columns"
FAMILIES = {
    "fits with wild values": wild_value_case,
    "fits with offsets": offset_case,
    BEYOND_FLOATS[0]: dependent_columns_case,
    "terms with wild values": partial(wild_value_case, solver=fits.solve_as_terms),
    "terms with offsets": partial(offset_case, solver=fits.solve_as_terms),
    BEYOND_FLOATS[1]: partial(dependent_columns_case, solver=fits.solve_as_terms),
    "medians with wild points": wild_median_case,
    "basis pursuit with offsets and wild values": shifted_pursuit_case,
}
