"""The papers' own methods: the ellipsoid experiment, and the cost of a classical step."""

from typing import Any

import numpy as np

import subgrad as sg
from benchmarks.compare.workload import Workload

STEPS = 100_000


def inexact_projections(instance: Any) -> sg.Result:
    region = sg.sets.Ellipsoid(*instance, nonnegative=True)
    method = sg.InexactProjection(sg.steps.Level(stop=1e-3))
    return sg.minimize(sg.objectives.L1(), instance[1], feasible_set=region, method=method)


def clarabel(instance: Any) -> np.ndarray:
    import cvxpy as cp

    Q, center = instance
    x = cp.Variable(len(center), nonneg=True)
    cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(np.linalg.cholesky(Q).T @ (x - center)) <= 1]).solve("CLARABEL")
    return x.value


def ellipsoid_error(instance: Any, x: np.ndarray) -> float:
    """The optimum lies on the last axis, where it is a root of a quadratic. Its multipliers confirm that."""
    Q, center = instance
    pull = Q @ center
    best = np.eye(len(x))[-1] * (pull[-1] - np.sqrt(pull[-1] ** 2 - Q[-1, -1] * (center @ pull - 1))) / Q[-1, -1]
    slope = Q @ (best - center)
    if slope.argmin() != len(x) - 1:
        best = clarabel(instance)
    return max(abs(np.abs(x).sum() - best.sum()), (x - center) @ Q @ (x - center) - 1, -x.min())


def compiled_steps(instance: Any) -> sg.Result:
    method = sg.ProjectedSubgradient(sg.steps.Scheduled(sg.steps.Decay(0.1, 0.5)))
    return sg.minimize(sg.objectives.MaxAffine(*instance), np.zeros(10), method=method, max_iter=STEPS, tol=0)


def numpy_steps(instance: Any) -> np.ndarray:
    A, b = instance
    x, best, lowest = np.zeros(10), None, np.inf
    for k in range(1, STEPS + 2):
        values = A @ x + b
        row = values.argmax()
        if values[row] < lowest:
            best, lowest = x, values[row]
        x = x - 0.1 / k**0.5 * A[row]
    return best


WORKLOADS = {
    "E1": Workload(
        "the ellipsoid experiment, n = 1,000; value within 1e-4",
        lambda seed: sg.datasets.sparse_ellipsoid(1000, seed=seed),
        inexact_projections,
        {"Clarabel": clarabel},
        ellipsoid_error,
        3,
        accuracy=1e-4,
    ),
    "K1": Workload(
        "100,000 classical steps on max-affine 50 × 10",
        lambda seed: sg.datasets.max_affine(50, 10, seed=seed),
        compiled_steps,
        {"NumPy": numpy_steps},
        lambda instance, x: np.abs(x - numpy_steps(instance)).max(),
        20,
    ),
}
