"""LP relaxations of set covering. An answer is a vector of multipliers, which is judged by the bound it proves."""

from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

import subgrad as sg
from benchmarks.compare import linear
from benchmarks.compare.workload import Workload, data_file
from problems import readers
from problems.covering import random_cover


def ours(instance: Any, **options: Any) -> sg.Result:
    result = sg.lagrangian_bound(*instance, lb=1, **options)
    assert result.status == sg.Status.OPTIMAL or not options.get("finish", True)
    result.x = result.dual
    return result


def highs(instance: Any, method: str) -> np.ndarray:
    c, A = instance
    return -optimize.linprog(c, -A, -np.ones(A.shape[0]), bounds=(0, 1), method=method).ineqlin.marginals


def pdlp(instance: Any, tolerance: float) -> np.ndarray:
    return linear.pdlp(*instance, (1, np.inf), (0, 1), tolerance)[1]


def error(instance: Any, u: np.ndarray) -> float:
    """Any cover is above the optimum, so taking one from subgrad and scaling it until it covers trusts nothing."""
    (c, A), u = instance, np.maximum(u, 0)
    x = np.maximum(sg.lagrangian_bound(c, A, lb=1, tol=1e-8).x, 0)
    return 1 - (u.sum() + np.minimum(c - A.T @ u, 0).sum()) / (c @ x / (A @ x).min())


def public(name: str, seed: int) -> Any:
    return readers.set_cover(data_file("setcover", name))


HIGHS = {f"HiGHS ({method})": partial(highs, method=f"highs-{method}") for method in ("ds", "ipm")}
PDLP = {f"PDLP ({tolerance:g})": partial(pdlp, tolerance=tolerance) for tolerance in (1e-3, 3e-4)}


def bound(name: str, make: Any, **details: Any) -> Workload:
    solve = partial(ours, finish=False, tol=1e-3)
    return Workload(f"{name}, a bound within 1e-3", make, solve, HIGHS | PDLP, error, accuracy=1e-3, **details)


def exact(name: str, make: Any, **details: Any) -> Workload:
    return Workload(f"{name}, the exact LP", make, ours, HIGHS, error, **details)


PUBLIC: dict[str, Any] = {"needs_data": True, "seeds": (0,)}
WORKLOADS = {
    "L1": bound("rail507", partial(public, "rail507"), must=20, **PUBLIC),
    "L2": exact("rail507", partial(public, "rail507"), must=11, **PUBLIC),
}
VARIED = {
    "C1": bound("random cover, 800 × 40,000", partial(random_cover, m=800, n=40_000, per_column=8)),
    "C2": exact("rail516", partial(public, "rail516"), **PUBLIC),
    "C3": exact("scpnrg1, 1,000 × 10,000", partial(public, "scpnrg1"), **PUBLIC),
    "C4": exact("scp41, 200 × 1,000", partial(public, "scp41"), **PUBLIC),
    "S6": exact("random cover, 20 × 60", partial(random_cover, m=20, n=60, per_column=3)),
}
