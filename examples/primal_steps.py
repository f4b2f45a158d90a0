"""Example 2 of Nesterov's "Primal subgradient methods with predefined stepsizes", and his methods on an LP."""

import numpy as np
from figures import save
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import LinearConstraint, linprog

import subgrad as sg

CONSTRAINED = {
    "DoubleStep": sg.DoubleStep(),
    "Switching, projection": sg.Switching("projection"),
    "Switching, fixed": sg.Switching("fixed"),
    "UnboundedSwitching(0.01)": sg.UnboundedSwitching(0.01),
}


def example_2(axes: Axes) -> None:
    f, region = sg.objectives.LeastSquares(np.eye(2), [0, 1]), sg.sets.Box(upper=[np.inf, 0])
    methods = {"rule (3.10)": sg.CompositePolyak(0.5), "classical": sg.ProjectedSubgradient(sg.steps.Polyak(0.5))}
    for name, method in methods.items():
        history = sg.minimize(f, [1, 0], feasible_set=region, method=method, tol=1e-12, history=True).history
        first = np.sqrt(2 * history["value"] - 1)
        print(f"Example 2, {name}: x₁ = {first[-1]:.1e} after {len(first)} steps")
        axes.loglog(np.arange(1, len(first) + 1), first, label=name)
    axes.set(title="Example 2", xlabel="iteration", ylabel="x₁")


def linear_program(axes: Axes) -> None:
    rng = np.random.default_rng(0)
    c, A, b = rng.standard_normal(10), rng.standard_normal((30, 10)), rng.uniform(0.3, 1, 30)
    exact, counts = linprog(c, A, b, bounds=(-1, 1)), 2 ** np.arange(7, 18, 2)
    multipliers = -exact.ineqlin.marginals
    options = {"feasible_set": sg.sets.Box(-1, 1), "constraints": LinearConstraint(A, ub=b), "tol": 0}
    print(f"\nAn LP with 10 variables and 30 rows, after {counts[-1]:,} steps")
    print(f"{'':>25} value error  violation  multiplier error")
    for name, method in CONSTRAINED.items():
        results = [
            sg.minimize(sg.objectives.Linear(c), np.zeros(10), method=method, max_iter=k, **options) for k in counts
        ]
        errors = [np.linalg.norm(result.dual - multipliers) / np.linalg.norm(multipliers) for result in results]
        print(f"{name:>25} {abs(results[-1].fun / exact.fun - 1):11.0e} {results[-1].maxcv:10.0e} {errors[-1]:17.0e}")
        axes.loglog(counts, errors, ".-", label=name)
    axes.set(title="A linear program", xlabel="iterations", ylabel="relative error of the multipliers")


if __name__ == "__main__":
    figure = Figure(figsize=(11, 4), layout="constrained")
    for draw, axes in zip((example_2, linear_program), figure.subplots(1, 2), strict=True):
        draw(axes)
        axes.legend()
    save(figure, "primal_steps")
