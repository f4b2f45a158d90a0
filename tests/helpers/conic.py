"""Random problems with sets and constraints, each with Clarabel's solution."""

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

import subgrad as sg
from subgrad import objectives as ob

OBJECTIVES = "linear", "quadratic", "l1", "max"
SETS = "none", "box", "ball", "simplex", "nonnegative"


def constrained_problem(seed, n, objective, region):
    """Returns f, the keywords of `minimize`, the optimum, and the multipliers of two balls and n rows."""
    rng = np.random.default_rng(seed)
    inside, c, eye = np.full(n, 1 / n), rng.standard_normal(n), np.eye(n)
    A, D, d = rng.standard_normal((n, n)), rng.standard_normal((2 * n, n)), rng.standard_normal(2 * n)
    b = A @ inside + rng.uniform(0.02, 0.5, n)
    centers = inside + rng.standard_normal((2, n)) / np.sqrt(n)
    radii = np.linalg.norm(centers - inside, axis=1) + 0.2
    constraints = [ob.LeastSquares(eye, center) - radius**2 / 2 for center, radius in zip(centers, radii, strict=True)]
    plus, cone = clarabel.NonnegativeConeT, clarabel.SecondOrderConeT
    blocks = [
        (cone, np.vstack([0 * c, eye]), np.r_[radius, center]) for center, radius in zip(centers, radii, strict=True)
    ]
    blocks.append((plus, A, b))
    feasible_set, rows = {
        "none": (None, []),
        "box": (sg.sets.Box(-0.1, 0.6), [(plus, eye, np.full(n, 0.6)), (plus, -eye, np.full(n, 0.1))]),
        "ball": (sg.sets.Ball(0.8), [(cone, np.vstack([0 * c, eye]), np.r_[0.8, 0 * c])]),
        "simplex": (sg.sets.Simplex(), [(plus, -eye, 0 * c), (clarabel.ZeroConeT, np.ones((1, n)), [1.0])]),
        "nonnegative": (sg.sets.NonNegative(), [(plus, -eye, 0 * c)]),
    }[region]
    f, P, extra = {
        "linear": (ob.Linear(c), 0 * eye, np.zeros((0, 0))),
        "quadratic": (ob.Quadratic(D.T @ D / n, c), D.T @ D / n, np.zeros((0, 0))),
        "l1": (ob.AbsoluteDeviations(D, d), 0 * eye, np.eye(2 * n)),
        "max": (ob.MaxDeviation(D, d), 0 * eye, np.ones((2 * n, 1))),
    }[objective]
    k = extra.shape[1]
    blocks = [(kind, np.c_[G, np.zeros((len(G), k))], h) for kind, G, h in blocks + rows]
    if k:
        blocks += [(plus, np.c_[D, -extra], d), (plus, np.c_[-D, -extra], -d)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    solution = clarabel.DefaultSolver(
        sparse.triu(np.pad(P, (0, k)), format="csc"),
        np.r_[c * (k == 0), np.ones(k)],
        sparse.csc_matrix(np.vstack([G for _, G, _ in blocks])),
        np.concatenate([h for _, _, h in blocks]),
        [kind(len(G)) for kind, G, _ in blocks],
        settings,
    ).solve()
    z = np.array(solution.z)
    multipliers = np.r_[z[[0, n + 1]] / radii, z[2 * n + 2 : 3 * n + 2]]
    options = {"feasible_set": feasible_set, "constraints": [*constraints, LinearConstraint(A, ub=b)]}
    return f, options, solution.obj_val, multipliers
