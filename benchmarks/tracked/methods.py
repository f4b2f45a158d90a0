"""A fixed number of steps of each published method."""

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

import subgrad as sg
from subgrad.steps import Decay, Level, Scheduled

UNCONSTRAINED = {
    "classical": sg.ProjectedSubgradient(Scheduled(Decay(0.1))),
    "level": sg.ProjectedSubgradient(Level()),
    "non-monotone": sg.NonMonotone(),
    "inexact-projection": sg.InexactProjection(Level()),
    "primal-step": sg.PrimalStep(Decay(0.1)),
    "primal-step-entropy": sg.PrimalStep(Decay(0.5), "entropy"),
}
CONSTRAINED = {
    "double-step": sg.DoubleStep(),
    "switching-projection": sg.Switching("projection"),
    "switching-fixed": sg.Switching("fixed"),
    "unbounded-switching": sg.UnboundedSwitching(0.01),
}


class OnTheSimplex:
    params = tuple(UNCONSTRAINED)
    param_names = ("method",)

    def setup(self, _: str) -> None:
        self.f = sg.objectives.MaxAffine(*sg.datasets.max_affine(500, 100))

    def time_1000_steps(self, method: str) -> None:
        options = {"feasible_set": sg.sets.Simplex(), "method": UNCONSTRAINED[method]}
        sg.minimize(self.f, np.full(100, 0.01), max_iter=1000, tol=0, **options)


class Composite:
    def setup(self) -> None:
        rng = np.random.default_rng(0)
        pieces = [sg.objectives.LeastSquares(rng.standard_normal((60, 50)), np.zeros(60)) for _ in range(10)]
        self.f = sg.objectives.Maximum(pieces) + sg.objectives.L1()

    def time_to_target(self) -> None:
        sg.minimize(self.f, np.ones(50), method=sg.CompositePolyak(0.0), tol=1e-10)


class BlockOfConstraints:
    params = tuple(CONSTRAINED)
    param_names = ("method",)

    def setup(self, _: str) -> None:
        rng = np.random.default_rng(0)
        A = sparse.random_array((100_000, 50), density=0.1, rng=rng, data_sampler=rng.standard_normal)
        self.options = {"feasible_set": sg.sets.Box(-1, 1), "constraints": LinearConstraint(A, ub=3.0), "tol": 0}

    def time_50_steps(self, method: str) -> None:
        sg.minimize(
            sg.objectives.Linear(np.ones(50)), np.zeros(50), method=CONSTRAINED[method], max_iter=50, **self.options
        )

    peakmem_50_steps = time_50_steps


class Ellipsoid:
    def setup(self) -> None:
        self.Q, self.center = sg.datasets.sparse_ellipsoid(1000)

    def time_experiment(self) -> None:
        region, method = sg.sets.Ellipsoid(self.Q, self.center, True), sg.InexactProjection(Level(stop=1e-3))
        sg.minimize(sg.objectives.L1(), self.center, feasible_set=region, method=method)
