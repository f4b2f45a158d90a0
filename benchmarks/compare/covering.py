"""The LP relaxation of rail507. An answer is a vector of multipliers, which is judged by the bound it proves."""

from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

import subgrad as sg
from benchmarks import readers
from benchmarks.compare import linear
from benchmarks.compare.workload import Workload, data_file

OPTIMUM = 172.14556668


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
    (c, A), u = instance, np.maximum(u, 0)
    return 1 - (u.sum() + np.minimum(c - A.T @ u, 0).sum()) / OPTIMUM


def rail507(seed: int) -> Any:
    return readers.set_cover(data_file("setcover", "rail507"))


HIGHS = {f"HiGHS ({method})": partial(highs, method=f"highs-{method}") for method in ("ds", "ipm")}
PDLP = {f"PDLP ({tolerance:g})": partial(pdlp, tolerance=tolerance) for tolerance in (1e-3, 3e-4)}
COMMON = {"error": error, "needs_data": True, "seeds": (0,)}
WORKLOADS = {
    "L1": Workload(
        "rail507, a bound within 1e-3",
        rail507,
        partial(ours, finish=False, tol=1e-3),
        HIGHS | PDLP,
        must=15,
        accuracy=1e-3,
        **COMMON,
    ),
    "L2": Workload("rail507, the exact LP", rail507, ours, HIGHS, must=3, **COMMON),
}
