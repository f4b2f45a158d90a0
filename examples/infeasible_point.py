"""The example and Figure 2 of "An infeasible-point subgradient method using approximate projections"."""

import numpy as np
from figures import save
from matplotlib.figure import Figure

import subgrad as sg

TARGET = sg.steps.Polyak(0.0)
METHODS = {"two CG steps": sg.InfeasiblePoint(TARGET, max_cg=2), "exact projections": sg.InfeasiblePoint(TARGET, 0)}


def main() -> None:
    A, b, planted = sg.datasets.four_dictionaries()
    figure = Figure(figsize=(11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    print(f"{'':>18} iterations to an error of 1e-9")
    for name, method in METHODS.items():
        path: list[np.ndarray] = []
        sg.minimize(
            sg.objectives.L1(), A.T @ b, feasible_set=sg.sets.Affine(A, b), method=method, max_iter=2500, tol=0,
            callback=lambda state, path=path: path.append(state.x_last),
        )  # fmt: skip
        errors = np.linalg.norm(path - planted, axis=1)
        print(f"{name:>18} {np.argmax(errors < 1e-9) + 1 if errors.min() < 1e-9 else 'over 2,500'}")
        left.semilogy(np.abs(A @ np.transpose(path) - b[:, None]).max(axis=0), lw=0.6, label=name)
        right.semilogy(errors, lw=0.6, label=name)
    left.set(xlabel="iteration", ylabel="‖Ax − b‖∞")
    right.set(xlabel="iteration", ylabel="distance to the solution")
    right.legend()
    save(figure, "infeasible_point")


if __name__ == "__main__":
    main()
