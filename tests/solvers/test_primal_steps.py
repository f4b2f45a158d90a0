"""Nesterov, sections 2 to 4: the step equation, the composite method, and Theorems 1 and 2."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.optimize import minimize as scipy_minimize

import subgrad as sg
from helpers.general import follow, minimax_optimum
from subgrad import objectives as ob
from subgrad.steps import Decay, Polyak

rng = np.random.default_rng(0)
ROOT = rng.standard_normal((6, 6)) + 3 * np.eye(6)
GEOMETRIES = {"euclidean": "euclidean", "entropy": "entropy", "full": ROOT.T @ ROOT, "diagonal": np.arange(1.0, 7)}


def bregman(name, x, y):
    if name == "entropy":
        return np.sum(y * np.log(np.maximum(y, 1e-300) / x), axis=-1)
    B = {"euclidean": np.eye(6), "full": GEOMETRIES["full"], "diagonal": np.diag(GEOMETRIES["diagonal"])}[name]
    return 0.5 * np.sum((x - y) @ B * (x - y), axis=-1)


def game_solution(A):
    m, n = A.shape
    result = linprog(
        np.eye(n + 1)[n],
        np.c_[A, -np.ones(m)],
        np.zeros(m),
        [np.r_[np.ones(n), 0]],
        [1],
        [(0, None)] * n + [(None, None)],
    )
    return result.fun, result.x[:n]


@pytest.mark.parametrize("name", GEOMETRIES)
def test_equation_2_13_and_inequality_2_10(name):
    A = sg.datasets.max_affine(15, 6)[0]
    f, solution, h = ob.MaxAffine(A, np.zeros(15)), game_solution(A)[1], Decay(0.3)
    method = sg.PrimalStep(h, GEOMETRIES[name])
    points, result = follow(f, np.full(6, 1 / 6), 100, feasible_set=sg.sets.Simplex(), method=method)
    x, y, steps, halves = points[:-1], points[1:], result.history["step"], 0.5 * h(np.arange(1.0, 101)) ** 2
    slopes = np.array([f(point)[1] for point in x]) * steps[:, None]
    np.testing.assert_allclose(np.sum(slopes * (x - y), axis=1) - bregman(name, x, y), halves, rtol=1e-8)
    bound = bregman(name, x, solution) - np.sum(slopes * (x - solution), axis=1) + halves
    assert np.all(bregman(name, y, solution) <= bound + 1e-10)


def test_example_1_is_the_classical_method():
    f = ob.MaxAffine(*sg.datasets.max_affine(30, 6))
    classical = follow(f, np.zeros(6), 50, method=sg.ProjectedSubgradient(sg.steps.Normalized(0.1)))[0]
    np.testing.assert_allclose(follow(f, np.zeros(6), 50, method=sg.PrimalStep(0.1))[0], classical, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_a_matrix_game_in_the_entropy_geometry(seed):
    A = np.random.default_rng(seed).random((40, 60))
    f, value, method = ob.MaxAffine(A, np.zeros(40)), game_solution(A)[0], sg.PrimalStep(Decay(1.0), "entropy")
    result = sg.minimize(
        f, np.full(60, 1 / 60), feasible_set=sg.sets.Simplex(), method=method, tol=3e-3, max_iter=10**6
    )
    assert result.status == sg.Status.OPTIMAL
    assert result.lower_bound <= value <= result.fun <= (1 + 3e-3) * value


def test_a_quasi_convex_ratio():
    def ratio(x):
        distance, height = np.linalg.norm(x - [3, -1]), x[1] + 0.5
        return distance / height, ((x - [3, -1]) / distance * height - [0, distance]) / height**2

    region = sg.sets.Box([-2, 0], [2, 6])
    result = sg.minimize(ratio, [-2, 0], feasible_set=region, method=sg.PrimalStep(Decay(1.0)))
    reference = scipy_minimize(ratio, [1, 1], jac=True, bounds=[(-2, 2), (0, 6)], tol=1e-14)
    assert result.fun == pytest.approx(reference.fun, rel=1e-6)
    assert result.lower_bound == -np.inf


def test_a_corner_where_the_equation_has_no_root():
    result = sg.minimize(ob.Linear([1, 2]), [3, 3], feasible_set=sg.sets.NonNegative(), method=sg.PrimalStep(1.0))
    assert (result.status, result.x.tolist()) == (sg.Status.OPTIMAL, [0, 0])


def test_example_2():
    f, region = ob.LeastSquares(np.eye(2), [0, 1]), sg.sets.Box(upper=[np.inf, 0])
    points = follow(f, [1, 0], 15, feasible_set=region, method=sg.CompositePolyak(0.5))[0]
    np.testing.assert_allclose(points, np.outer(0.5 ** np.arange(16), [1, 0]), rtol=1e-5)
    points = follow(f, [1, 0], 4000, feasible_set=region, method=sg.ProjectedSubgradient(Polyak(0.5)))[0]
    np.testing.assert_allclose(points[[1000, 4000], 0], [1000**-0.5, 4000**-0.5], rtol=0.01)


def quadratic_pieces(seed, weight, bound):
    """Five quadratics with curvatures in [1, 4], plus an ℓ1 term, and SLSQP's solution."""
    rng = np.random.default_rng(seed)
    pieces = [ob.Quadratic(np.diag(rng.uniform(1, 4, 6)), 2 * rng.standard_normal(6) + 1) for _ in range(5)]
    constraints = [{"type": "ineq", "fun": lambda z, f=f: z[12] - f(z[:6] - z[6:12])[0]} for f in pieces]
    z = scipy_minimize(
        lambda z: z[12] + weight * z[:12].sum(), np.zeros(13), method="SLSQP", constraints=constraints, tol=1e-15,
        bounds=[(0, bound)] * 12 + [(None, None)],
    ).x  # fmt: skip
    return ob.Maximum(pieces) + (weight * ob.L1() if weight else 0), z[:6] - z[6:12]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("weight", "bound"), [(0, None), (0.5, None), (0, 0.2), (0.5, 0.2)])
def test_theorems_1_and_2(seed, weight, bound):
    f, solution = quadratic_pieces(seed, weight, bound)
    optimum, start = f(solution)[0], np.full(6, 0.2)
    region = bound and sg.sets.Box(-bound, bound)
    points, result = follow(f, start, 30, feasible_set=region, method=sg.CompositePolyak(optimum + 1e-12))
    errors, squares = result.history["value"] - optimum, np.sum((points - solution) ** 2, axis=1)
    k = np.arange(1, len(errors) + 1)
    assert np.all(squares[1:] <= squares[:-1] - np.sum(np.diff(points, axis=0) ** 2, axis=1) + 1e-7)  # (3.11)
    assert np.all(np.minimum.accumulate(errors) <= 2 * squares[0] / k)  # (3.15)
    assert np.all(np.cumsum(errors) <= 2 * squares[0])  # (4.4)
    assert np.all(squares[1:] <= 0.8**k * squares[0])  # (4.6)
    assert errors.min() < 1e-8


@pytest.mark.parametrize("name", GEOMETRIES)
@pytest.mark.parametrize("seed", range(3))
def test_one_step_uses_all_linearizations(name, seed):
    A = sg.datasets.max_affine(15, 6, seed=seed)[0]
    target, start = game_solution(A)[0] + 0.02, np.full(6, 1 / 6)
    method = sg.CompositePolyak(target, GEOMETRIES[name])
    x = follow(ob.MaxAffine(A, np.zeros(15)), start, 1, feasible_set=sg.sets.Simplex(), method=method)[0][1]
    constraints = [{"type": "ineq", "fun": lambda y: target - A @ y}, {"type": "eq", "fun": lambda y: y.sum() - 1}]
    reference = scipy_minimize(
        lambda y: bregman(name, start, y),
        start,
        method="SLSQP",
        bounds=[(1e-12, 1)] * 6,
        constraints=constraints,
        tol=1e-14,
    )
    assert (A @ x).max() <= target + 1e-10
    assert bregman(name, start, x) == pytest.approx(reference.fun, rel=1e-6)


def test_max_affine_needs_one_step_and_a_low_target_is_found_out():
    A, b = sg.datasets.max_affine(500, 60)
    f, optimum = ob.MaxAffine(A, b), minimax_optimum(A, b)[0]
    result = sg.minimize(f, np.zeros(60), method=sg.CompositePolyak(optimum + 1e-9))
    assert (result.status, result.nit) == (sg.Status.CONVERGED, 1)
    result = sg.minimize(f, np.zeros(60), method=sg.CompositePolyak(optimum - 0.1))
    assert result.status == sg.Status.STALLED
    assert "below the optimum" in result.message


def test_the_entropy_geometry_needs_the_simplex():
    method = sg.PrimalStep(0.1, "entropy")
    with pytest.raises(ValueError, match="Simplex"):
        sg.minimize(ob.L1(), [0.5, 0.5], method=method)
    with pytest.raises(ValueError, match="above zero"):
        sg.minimize(ob.L1(), [1, 0], feasible_set=sg.sets.Simplex(), method=method)
