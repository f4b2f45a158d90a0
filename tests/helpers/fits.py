"""The fits without subgrad: checks of their certificates, LP references, and awkward data."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import subgrad as sg
from helpers.pursuit import awkward_matrix
from subgrad import objectives as ob

TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
KINDS = "lad", "quantile", "hinge", "hinge-l2", "minimax", "chebyshev"


def solve(kind, A, b, **options):
    if kind.startswith("hinge"):
        return sg.hinge_classification(A, b, penalty="l2" if kind == "hinge-l2" else "l1", **options)
    functions = {"lad": sg.least_absolute_deviations, "quantile": sg.quantile_regression, "chebyshev": sg.chebyshev_fit}
    return functions.get(kind, sg.minimax)(A, b, **options)


def solve_as_terms(kind, A, b, quantile=0.5, alpha=0.0, fit_intercept=True, sample_weight=None, **options):
    """The same through `minimize`, with a column of ones for the intercept."""
    plain, n = {"lad": ob.AbsoluteDeviations, "chebyshev": ob.MaxDeviation, "minimax": ob.MaxAffine}, A.shape[1]
    if kind in plain:
        return sg.minimize(plain[kind](A, b), **options)
    ones = np.ones((len(b), int(fit_intercept)))
    A = sparse.hstack([A, ones]) if sparse.issparse(A) else np.c_[A @ np.eye(n), ones]
    f = ob.Pinball(A, b, quantile, sample_weight) if kind == "quantile" else ob.Hinge(A, b, sample_weight)
    if alpha:
        f += alpha * (ob.LeastSquares(None, np.zeros(n)) if kind == "hinge-l2" else ob.L1()).compose(
            np.eye(n, A.shape[1])
        )
    result = sg.minimize(f, **options)
    return sg.Result(result, x=result.x[:n], intercept=result.x[n:].sum())


def slopes(kind, b, quantile, sample_weight):
    """The targets, and the range of the dual."""
    shares = np.ones(len(b)) if sample_weight is None else sample_weight
    shares = shares / shares.sum()
    if kind.startswith("hinge"):
        b = np.where(b == np.unique(b)[1], 1.0, -1.0)
        return b, -shares * (b < 0), shares * (b > 0)
    return (
        (b, (quantile - 1) * shares, quantile * shares)
        if kind == "quantile"
        else (b, -np.ones(len(b)), np.ones(len(b)))
    )


def objective(kind, A, b, result, quantile=0.5, alpha=0.0, sample_weight=None, **_):
    if kind in ("minimax", "chebyshev"):
        return (A @ result.x + b).max() if kind == "minimax" else np.abs(A @ result.x - b).max()
    b, low, high = slopes(kind, b, quantile, sample_weight)
    r = b - A @ result.x - result.intercept
    penalty = 0.5 * result.x @ result.x if kind == "hinge-l2" else np.abs(result.x).sum()
    return np.maximum(low * r, high * r).sum() + alpha * penalty


def verify(kind, result, A, b, quantile=0.5, alpha=0.0, fit_intercept=True, sample_weight=None, tol=1e-6):
    """Recompute from x and dual alone that the result is optimal."""
    assert result.status == sg.Status.OPTIMAL, result
    y, value = np.asarray(result.dual), objective(kind, A, b, result, quantile, alpha, sample_weight)
    b, low, high = slopes(kind, b, quantile, sample_weight)
    pulls, bound = A.T @ y, b @ y
    terms = np.abs(b) + abs(A) @ np.abs(result.x) + abs(result.intercept)
    rounding = 1e-13 * (terms.max() if kind in ("minimax", "chebyshev") else terms @ (high - low))
    if kind == "minimax":
        assert y.min() >= 0
        assert abs(y.sum() - 1) <= 1e-12
    elif kind == "chebyshev":
        assert np.abs(y).sum() <= 1 + 1e-12
    else:
        assert np.all((y >= low * (1 + 1e-14)) & (y <= high * (1 + 1e-14)))
        assert kind == "lad" or not fit_intercept or abs(y.sum()) <= 1e-12
    if kind == "hinge-l2":
        bound -= pulls @ pulls / (2 * alpha)
    else:
        lengths = np.sqrt(np.ravel((A.power(2) if sparse.issparse(A) else A**2).sum(axis=0)))
        assert np.all(np.abs(pulls) <= alpha + 1e-12 * lengths * np.linalg.norm(y))
    assert abs(result.fun - value) <= rounding
    assert result.lower_bound <= bound + rounding
    assert value - bound <= tol * abs(value) + rounding


def reference_optimum(kind, A, b, quantile=0.5, alpha=0.0, fit_intercept=True, sample_weight=None):
    """HiGHS on the dual: -inf for an unbounded problem, and None if it is unsure or the problem is no LP."""
    A, (m, n) = sparse.csr_array(A), A.shape
    if kind in ("minimax", "chebyshev"):
        A, b = (A, b) if kind == "minimax" else (sparse.vstack([A, -A]), np.r_[-b, b])
        result = linprog(-b, A_eq=sparse.vstack([A.T, np.ones((1, len(b)))]), b_eq=np.eye(n + 1)[n])
    else:
        b, low, high = slopes(kind, b, quantile, sample_weight)
        ones = np.full((1, m), float(fit_intercept and kind != "lad"))
        result = linprog(
            -b, sparse.vstack([A.T, -A.T]), np.full(2 * n, alpha), ones, [0], np.c_[low, high], options=TIGHT
        )
    return None if kind == "hinge-l2" else -result.fun if result.success else -np.inf if result.status == 2 else None


def awkward_fit(seed, largest=60):
    """A kind of fit, with its data and options."""
    rng = np.random.default_rng(seed)
    kind, m, n = KINDS[seed % 6], rng.integers(2, largest), rng.integers(1, min(largest // 3, 40))
    A, options = awkward_matrix(rng, m, n), {}
    noise = [rng.standard_t(2, m), np.zeros(m), rng.standard_normal(m) * (rng.random(m) < 0.3)][
        rng.choice(3, p=[0.6, 0.2, 0.2])
    ]
    b = A @ rng.standard_normal(n) + noise
    b = np.round(b) if rng.random() < 0.3 else b
    if kind in ("quantile", "hinge", "hinge-l2"):
        options = {"alpha": 10 ** rng.uniform(-4, 0) * (kind == "hinge-l2" or rng.random() < 0.6)}
        options["fit_intercept"] = rng.random() < 0.7
        if rng.random() < 0.3:
            options["sample_weight"] = np.r_[1.0, rng.integers(0, 4, m - 1)]
    if kind == "quantile":
        options["quantile"] = rng.choice([0.01, 0.3, 0.5, 0.99])
    if kind.startswith("hinge"):
        b = np.r_[3, 7, np.where(b[2:] > 0, 7, 3)]
    return kind, A, b, options
