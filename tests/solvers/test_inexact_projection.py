"""Aguiar, Ferreira and Prudente: their experiment and their inequalities."""

import clarabel
import numpy as np
import pytest
from scipy import sparse

import subgrad as sg
from helpers.general import follow, minimax_optimum
from subgrad.steps import Decay, Exogenous, Level, Polyak

NU = 1.05 / 0.95
A, B = sg.datasets.max_affine(40, 6)
OPTIMUM, SOLUTION = minimax_optimum(A, B, 0.2)
BOX, START, LIPSCHITZ = sg.sets.Box(-0.2, 0.2), np.full(6, 0.15), np.linalg.norm(A, axis=1).max()


def clarabel_optimum(Q, center):
    n, root, settings = len(Q), np.linalg.cholesky(Q).T, clarabel.DefaultSettings()
    settings.verbose = False
    G, h = sparse.csc_matrix(np.vstack([-np.eye(n), np.zeros(n), root])), np.r_[np.zeros(n), 1, root @ center]
    cones = [clarabel.NonnegativeConeT(n), clarabel.SecondOrderConeT(n + 1)]
    return clarabel.DefaultSolver(sparse.csc_matrix((n, n)), np.ones(n), G, h, cones, settings).solve().obj_val


@pytest.mark.parametrize("n", [10, 100, 200, 500, 800, 1000])
def test_the_ellipsoid_experiment(n):
    Q, center = sg.datasets.sparse_ellipsoid(n)
    region, method = sg.sets.Ellipsoid(Q, center, nonnegative=True), sg.InexactProjection(Level(stop=1e-3))
    result = sg.minimize(sg.objectives.L1(), center, feasible_set=region, method=method)
    assert result.success
    assert np.flatnonzero(result.x).tolist() == [n - 1]
    assert result.fun == pytest.approx(clarabel_optimum(Q, center), abs=1e-4)


def run(rule, inexact):
    """The iterates, values, ε-subgradients, their ε, and the steps of a run."""
    calls = []

    def fun(x, epsilon=0.0):
        values = A @ x + B
        row = np.argmax(values >= values.max() - epsilon)
        calls.append((x, values.max(), A[row], epsilon))
        return values.max(), A[row]

    objective = sg.objectives.Function(fun, inexact=inexact)
    used = []

    def note(state):
        # The call that served a step is the last one at the point it left.
        used.append((calls[-2], state.x_last))

    result = sg.minimize(
        objective, START, feasible_set=BOX, method=sg.InexactProjection(rule), max_iter=300, tol=0, history=True,
        callback=note,
    )  # fmt: skip
    x, values, slopes, epsilons = map(np.array, zip(*(call for call, _ in used), strict=True))
    return x, values, slopes, epsilons, result.history["step"], np.array([after for _, after in used])


@pytest.mark.parametrize("mu", [0.0, 0.3])
@pytest.mark.parametrize("kind", ["exogenous", "polyak", "level"])
def test_condition_5_lemma_4_and_the_complexity_bounds(kind, mu):
    rule = {"exogenous": Exogenous(Decay(0.3, 0.75), mu=mu), "polyak": Polyak(OPTIMUM, mu=mu), "level": Level(mu=mu)}[
        kind
    ]
    x, values, slopes, epsilons, t, w = run(rule, mu > 0)
    assert (epsilons.max() > 0) == (mu > 0)
    assert np.abs(w).max() <= 0.2 + 1e-15

    def squares(rows):
        return np.sum(rows**2, axis=-1)

    v = x - t[:, None] * slopes
    gap = 0.2 * np.abs(v - w).sum(axis=1) - np.sum((v - w) * w, axis=1)
    assert np.all(gap <= 0.025 * squares(v - x) + 0.25 * squares(w - v) + 0.025 * squares(w - x) + 1e-15)
    lemma = squares(x - SOLUTION) + NU * t**2 * squares(slopes) - 2 * t * (values - OPTIMUM - epsilons)
    assert np.all(squares(w - SOLUTION) <= lemma + 1e-14)

    errors, count, distance = (
        np.minimum.accumulate(values) - OPTIMUM,
        np.arange(1, len(t) + 1),
        squares(START - SOLUTION),
    )
    if kind == "exogenous":
        a = rule.a(count)
        assert np.all(epsilons <= mu * a)
        assert np.all(errors <= LIPSCHITZ * (distance + (NU + 2 * mu) * np.cumsum(a**2)) / (2 * np.cumsum(a)))
    elif kind == "polyak":
        assert np.all(errors <= LIPSCHITZ * np.sqrt(distance / ((1 / (NU + 2 * mu) - 1e-6) * count)))
    else:
        assert errors[-1] <= 0.5 * np.linalg.norm(slopes[0])
    assert errors[-1] < 0.05


def test_theorem_13():
    relaxation, delta = 1 / NU, 0.05
    method = sg.InexactProjection(Level(relaxation, delta=delta, path=1e9))
    steps = int((LIPSCHITZ * np.linalg.norm(START - SOLUTION) / delta) ** 2 / (relaxation * (2 - NU * relaxation)))
    result = sg.minimize(sg.objectives.MaxAffine(A, B), START, feasible_set=BOX, method=method, max_iter=steps, tol=0)
    assert result.fun - OPTIMUM <= delta


def test_zero_tolerances_give_the_exact_method():
    f, rule, ball = sg.objectives.MaxAffine(A, B), Exogenous(Decay(0.3, 0.75)), sg.sets.Ball(0.1)
    exact = follow(f, np.zeros(6), 10, feasible_set=ball, method=sg.ProjectedSubgradient(rule))[0]
    inexact = follow(f, np.zeros(6), 10, feasible_set=ball, method=sg.InexactProjection(rule, 0, 0, 0))[0]
    np.testing.assert_allclose(inexact, exact, atol=1e-4)


def test_a_polyhedron_and_an_oracle_of_ones_own():
    f, method = sg.objectives.MaxAffine(A, B), sg.InexactProjection(Polyak(OPTIMUM))
    own = sg.sets.Custom(linear_oracle=lambda c: np.where(c > 0, -0.2, 0.2))
    expected = follow(f, START, 8, feasible_set=BOX, method=method)[0]
    for region in (own, sg.sets.Polyhedron(np.eye(6), np.full(6, 0.2), lower=-0.2)):
        np.testing.assert_allclose(follow(f, START, 8, feasible_set=region, method=method)[0], expected, atol=1e-9)


def test_an_approximate_projection_of_ones_own():
    def roughly(x, epsilon):
        return np.clip(x, -0.2, 0.2) + epsilon / np.sqrt(6)

    method = sg.InfeasiblePoint(Exogenous(Decay(0.3, 0.75)))
    result = sg.minimize(
        sg.objectives.MaxAffine(A, B), START, feasible_set=sg.sets.Custom(approximate_project=roughly), method=method
    )
    assert np.abs(result.x).max() <= 0.2
    assert OPTIMUM <= result.fun < OPTIMUM + 0.01


def test_parameters_outside_the_proven_range():
    with pytest.raises(ValueError, match=r"theta must lie in \[0, 0.5\)"):
        sg.InexactProjection(Level(), theta=0.5)
    with pytest.raises(ValueError, match=r"relaxation must lie in \(0, 0.904762\)"):
        sg.InexactProjection(Polyak(0.0, 1.0))
    with pytest.raises(ValueError, match="linear oracle"):
        sg.minimize(sg.objectives.L1(), [1.0], feasible_set=sg.sets.NonNegative(), method=sg.InexactProjection(Level()))
