"""Complex data works wherever it has a meaning, and is refused by name elsewhere."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint
from scipy.sparse.linalg import aslinearoperator

import subgrad as sg
from helpers import proofs as pr
from helpers.proofs import Problem
from subgrad import objectives as ob

rng = np.random.default_rng(0)


def numbers(*shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


M, N = 20, 6
A, B, C, POINTS = numbers(M, N), numbers(M), numbers(N), numbers(6, N)

OBJECTIVES = {
    "LeastSquares": pr.squares(A, B),
    "AbsoluteDeviations": pr.deviations(A, B),
    "Huber": pr.huber(A, B, 0.8),
    "EpsilonInsensitive": pr.insensitive(A, B, 0.5),
    "MaxDeviation": pr.max_deviation(A, B),
    "SumOfDistances": pr.distances(A[:4]),
    "L1": pr.l1(np.arange(N) / 2),
    "L2": pr.l2(),
    "GroupL2": pr.groups(np.array([2, 0, 1, 0, 2, 2])),
    "GroupL2, overlapping": pr.overlapping([[3, 0, 1], [1, 2], [4, 3]], N),
    "Differences": pr.differences(N, 2),
    "TotalVariation": pr.variation(2, 3),
    "compose": pr.l1().compose(A, B),
    "the identity": pr.deviations(None, C),
    "a real matrix": pr.deviations(A.real, B),
    "real targets": pr.huber(A, B.real, 1.0),
    "sparse": pr.deviations(sparse.csr_array(A), B),
}
PULL = pr.squares(None, 2 * C[::-1])


@pytest.mark.parametrize("name", OBJECTIVES)
def test_value_and_subgradient(name):
    part = OBJECTIVES[name]
    f, points = pickle.loads(pickle.dumps(part.given)), [0 * C, C, A[0], *POINTS]
    for x in points:
        value, slope = f(x)
        assert value == pytest.approx(part.value(x), rel=1e-12)
        for y in (*points, *(x + 1e-4 * POINTS), *(x - 1e-4 * POINTS)):
            assert part.value(y) >= value + np.vdot(slope, y - x).real - 1e-11


@pytest.mark.parametrize("name", OBJECTIVES)
def test_as_a_summand_and_as_a_constraint(name):
    part = OBJECTIVES[name]
    problem = Problem([PULL, 0.7 * part])
    problem.assert_proven(result := problem.solve())
    assert result.x.dtype == result.x_last.dtype == np.complex128
    problem = Problem([PULL], constraints=(part - (part.value(result.x) + part.value(PULL.b)) / 2,))
    problem.assert_proven(problem.solve())


@pytest.mark.parametrize(
    "region",
    [
        pr.ball(0.3),
        pr.ball(1.0, C),
        pr.l1_ball(0.5),
        pr.l1_ball(1.0, C),
        pr.affine(A[:2], C[:2]),
        pr.affine(A[:2].real, C[:2].real),
    ],
    ids=["Ball", "moved Ball", "L1Ball", "moved L1Ball", "Affine", "real Affine"],
)
def test_sets(region):
    problem = Problem([pr.deviations(A, B)], region)
    problem.assert_proven(result := problem.solve())
    assert result.maxcv <= 1e-5


def test_an_operator_gives_what_its_matrix_gives():
    stored, applied = (sg.minimize(ob.LeastSquares(matrix, B) + 8 * ob.L1()) for matrix in (A, aslinearoperator(A)))
    assert (applied.status, applied.fun) == (sg.Status.OPTIMAL, pytest.approx(stored.fun, rel=2e-6))
    assert 0 < np.count_nonzero(stored.x) == np.count_nonzero(applied.x) < N


def test_basis_pursuit_agrees():
    result = sg.minimize(ob.L1(), constraints=ob.L2().compose(A.T, C) - 0.5)
    assert result.fun == pytest.approx(sg.basis_pursuit(A.T, C, sigma=0.5).fun, rel=3e-6)


def test_a_complex_start_or_result_makes_x_complex():
    f = ob.AbsoluteDeviations(A.real, B.real)
    real, first = sg.minimize(f), sg.minimize(f, C)
    again = sg.minimize(f, first)
    assert (real.x.dtype, first.x.dtype, again.x.dtype) == (np.float64, np.complex128, np.complex128)
    assert [first.fun, again.fun] == pytest.approx([real.fun] * 2, rel=2e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"feasible_set": sg.sets.Box(-9, 9)},
        {"constraints": LinearConstraint(np.eye(N), ub=9)},
        {"constraints": ob.Linear(np.ones(N), -99)},
    ],
    ids=["Box", "rows", "Linear"],
)
def test_a_part_that_needs_real_numbers_keeps_x_real(options):
    result = sg.minimize(ob.LeastSquares(A, B), **options)
    x, (squares,), *_ = np.linalg.lstsq(np.r_[A.real, A.imag], np.r_[B.real, B.imag])
    assert (result.status, result.x.dtype) == (sg.Status.OPTIMAL, np.float64)
    assert result.fun == pytest.approx(squares / 2, rel=1e-6)
    np.testing.assert_allclose(result.x, x, atol=2e-3)


@pytest.mark.parametrize(
    "method", [sg.Bundle(), sg.SpaceDilation(), sg.ProjectedSubgradient(sg.steps.Level())], ids=str
)
def test_the_methods_that_work_through_calls(method):
    f, limit = ob.AbsoluteDeviations(A, B) + ob.L1(), [ob.L2() - 0.3] * isinstance(method, sg.Bundle)
    result = sg.minimize(f, constraints=limit, method=method, max_iter=2000)
    assert result.x.dtype == np.complex128
    assert [result.fun, f(result.x)[0]] == pytest.approx([sg.minimize(f, constraints=limit).fun] * 2, rel=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ob.Pinball(A, B.real), "X is complex.*Pinball"),
        (lambda: ob.Pinball(A.real, B), "y is complex.*Pinball"),
        (lambda: ob.Hinge(A, B.real > 0), "X is complex.*Hinge"),
        (lambda: ob.MaxAffine(A, B.real), "A is complex.*MaxAffine"),
        (lambda: ob.CVaR(None, B, 0.5), "b is complex.*CVaR"),
        (lambda: ob.Linear(C), "c is complex.*Linear"),
        (lambda: ob.Linear(B.real).compose(A), "A is complex.*Linear"),
        (lambda: ob.Linear(C.real)(C), "x is complex"),
        (lambda: sg.minimize(ob.L1(), C, feasible_set=sg.sets.Simplex()), "x0 is complex"),
        (lambda: sg.minimize(lambda x: (0.0, x), C), "x0 is complex"),
        (lambda: sg.minimize(ob.L1(), C, feasible_set=sg.sets.Ball(), method=sg.Bundle()), "needs method='auto'"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(TypeError, match=message):
        make()
