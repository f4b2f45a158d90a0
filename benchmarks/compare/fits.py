"""Robust and minimax fits. An instance is (A, b), or the points of a median."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, sparse

import subgrad as sg
from benchmarks.compare import linear, quantreg
from benchmarks.compare.workload import Workload, data_file
from problems import readers
from problems.regression import dense_regression, sparse_regression
from subgrad._core.run.budget import Budget

CALLS = 200


def statsmodels(instance: Any) -> np.ndarray:
    from statsmodels.regression.quantile_regression import QuantReg

    return QuantReg(instance[1], instance[0]).fit(q=0.5, vcov="iid").params


def lad_by_highs(instance: Any, method: str) -> np.ndarray:
    A, b = instance
    return -linear.highs(-b, A.T, np.zeros(A.shape[1]), (-1, 1), method)[1]


def lad_by_pdlp(instance: Any) -> np.ndarray:
    A, b = instance
    return -linear.pdlp(-b, A.T, (0, 0), (-1, 1), 1e-6)[1]


def lad_error(instance: Any, x: np.ndarray) -> float:
    """The bound comes from subgrad's dual, which is checked here."""
    A, b = instance
    y = sg.least_absolute_deviations(A, b).dual
    assert np.abs(y).max() <= 1
    assert np.abs(A.T @ y).max() <= 1e-12 * len(b)
    return 1 - b @ y / np.abs(A @ x - b).sum()


def minimax_by_highs(instance: Any, method: str = "highs-ipm") -> np.ndarray:
    A, b = instance
    n = A.shape[1]
    return linear.highs(-b, np.vstack([A.T, np.ones(len(b))]), np.eye(n + 1)[n], (0, None), method)[1][:n]


def minimax_error(instance: Any, x: np.ndarray) -> float:
    A, b = instance
    y = sg.minimax(A, b).dual
    assert y.min() >= 0
    assert max(np.abs(A.T @ y).max(), abs(y.sum() - 1)) <= 1e-12
    return 1 - b @ y / (A @ x + b).max()


def weiszfeld(points: np.ndarray, tolerance: float = 1e-8) -> np.ndarray:
    x = points.mean(axis=0)
    while True:
        pulls = 1 / np.linalg.norm(points - x, axis=1)
        x, before = pulls @ points / pulls.sum(), x
        if np.linalg.norm(x - before) <= tolerance * np.linalg.norm(x):
            return x


def median_error(points: np.ndarray, x: np.ndarray) -> float:
    exact = weiszfeld(points, 1e-14)
    return np.linalg.norm(x - exact) / np.linalg.norm(exact)


def fused_passes(instance: Any) -> np.ndarray:
    function, x = (
        sg.objectives.AbsoluteDeviations(*instance)._compile(instance[0].shape[1], Budget()),
        np.ones(instance[0].shape[1]),
    )
    return [function(x)[1] for _ in range(CALLS)][-1]


def products(instance: Any, *, both: bool) -> np.ndarray | None:
    (A, b), x = instance, np.ones(instance[0].shape[1])
    for _ in range(CALLS):
        image = A @ x
        slope = A.T @ np.sign(image - b) if both else None
    return slope


def slope_error(instance: Any, slope: np.ndarray | None) -> float:
    A, b = instance
    return 0.0 if slope is None else np.abs(slope - A.T @ np.sign(A @ np.ones(A.shape[1]) - b)).max() / len(b)


def hinge_by_highs(instance: Any, method: str) -> np.ndarray:
    X, t = instance
    signed, (m, n) = (sparse.diags_array(t) @ X).T, X.shape
    result = optimize.linprog(
        -np.ones(m), sparse.vstack([signed, -signed]), np.full(2 * n, 1e-3 * m), [t], [0], (0, 1), method
    )
    return -np.append(np.subtract(*np.split(result.ineqlin.marginals, 2)), result.eqlin.marginals)


def hinge_error(instance: Any, x: np.ndarray) -> float:
    X, t = instance
    return abs((np.maximum(1 - t * (X @ x[:-1] + x[-1]), 0).mean() + 1e-3 * np.abs(x[:-1]).sum()) / 0.3682652025 - 1)


def quantile_by_sklearn(instance: Any, solver: str) -> np.ndarray:
    from sklearn.linear_model import QuantileRegressor

    model = QuantileRegressor(quantile=0.9, alpha=1e-3, solver=solver).fit(*instance)
    return np.append(model.coef_, model.intercept_)


def quantile_error(instance: Any, x: np.ndarray) -> float:
    (X, y), d = instance, QUANTILE(*instance).dual
    assert max(np.abs(X.T @ d).max() - 1e-3, abs(d.sum()), (d * len(y)).max() - 0.9, -(d * len(y)).min() - 0.1) <= 1e-12
    r = y - X @ x[:-1] - x[-1]
    return 1 - y @ d / (np.maximum(0.9 * r, -0.1 * r).mean() + 1e-3 * np.abs(x[:-1]).sum())


def with_intercept(function: Callable[..., sg.Result]) -> Callable[[Any], sg.Result]:
    def solve(instance: Any) -> sg.Result:
        result = function(*instance)
        result.x = np.append(result.x, result.intercept)
        return result

    return solve


def highs_settings(peer: Callable[..., np.ndarray], *methods: str) -> dict[str, Callable[[Any], np.ndarray]]:
    return {f"HiGHS ({method})": partial(peer, method=f"highs-{method}") for method in methods}


def max_affine(m: int, n: int, must: float) -> Workload:
    return Workload(
        f"minimax, {m:,} × {n}",
        lambda seed: sg.datasets.max_affine(m, n, seed=seed),
        lambda instance: sg.minimax(*instance),
        {"HiGHS": minimax_by_highs},
        minimax_error,
        must,
        time_cap=60,
    )


def lad(instance: Any) -> sg.Result:
    return sg.least_absolute_deviations(*instance)


QUANTILE = partial(sg.quantile_regression, quantile=0.9, alpha=1e-3)
LAD_PEERS = highs_settings(lad_by_highs, "ipm") | {"PDLP": lad_by_pdlp}
WORKLOADS = {
    "R1": Workload(
        "median regression, dense 100,000 × 50",
        dense_regression,
        lad,
        quantreg.settings("fn", "pfn") | {"statsmodels": statsmodels} | LAD_PEERS,
        lad_error,
        15,
        time_cap=30,
    ),
    "R2": Workload(
        "median regression, sparse 200,000 × 5,000", sparse_regression, lad, LAD_PEERS, lad_error, 30, time_cap=70
    ),
    "R3": Workload(
        "quantile 0.9 with a penalty, dense 10,000 × 20",
        partial(dense_regression, m=10_000, n=20),
        with_intercept(QUANTILE),
        {
            f"QuantileRegressor ({solver})": partial(quantile_by_sklearn, solver=solver)
            for solver in ("highs", "highs-ipm")
        },
        quantile_error,
        None,
    ),
    "R4": Workload(
        "hinge loss with an ℓ1 penalty on a9a",
        lambda seed: readers.libsvm(data_file("libsvm", "a9a")),
        with_intercept(partial(sg.hinge_classification, alpha=1e-3)),
        highs_settings(hinge_by_highs, "ds", "ipm"),
        hinge_error,
        None,
        needs_data=True,
        seeds=(0,),
    ),
    "M1": max_affine(200_000, 50, 50),
    "M2": max_affine(5000, 300, 22),
    "G1": Workload(
        "geometric median, 100,000 × 50; error 1e-8",
        lambda seed: np.random.default_rng(seed).standard_t(3, (100_000, 50)) + 1,
        sg.geometric_median,
        {"Weiszfeld": weiszfeld},
        median_error,
        6,
        accuracy=1e-8,
    ),
    "K2": Workload(
        f"{CALLS} values and subgradients of R1, against as many products Ax",
        dense_regression,
        fused_passes,
        {"BLAS": partial(products, both=False)},
        slope_error,
        1 / 1.3,
    ),
    "K3": Workload(
        f"{CALLS} values and subgradients of R2",
        sparse_regression,
        fused_passes,
        {"SciPy": partial(products, both=True)},
        slope_error,
        2,
    ),
}
