"""Offsets, wild values, units and degenerate data change neither the answer nor the status."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

import subgrad as sg
from helpers import proofs as pr
from helpers.proofs import Problem
from subgrad import objectives as ob

rng = np.random.default_rng(0)
A = np.c_[np.ones(80), rng.standard_normal((80, 4))]
B = np.round(1024 * (A @ [1, 2, -1, 0, 0] + rng.laplace(size=80))) / 1024  # so that an offset adds without rounding
SLOPES = ob.L1([0, 1, 1, 1, 1])

ROBUST = {
    "AbsoluteDeviations": lambda A, b: ob.AbsoluteDeviations(A, b) + 3 * SLOPES,
    "Pinball": lambda A, b: ob.Pinball(A, b, 0.31),
    "Huber": lambda A, b: ob.Huber(A, b) + 3 * SLOPES,
}
LOSSES = ROBUST | {"LeastSquares": lambda A, b: ob.LeastSquares(A, b) + 3 * SLOPES, "MaxDeviation": ob.MaxDeviation}


def assert_solves(f, result, shift=0.0):
    """The result, of a disguised problem, is a success and minimizes the plain f."""
    assert result.success
    assert f(result.x - shift)[0] == pytest.approx(sg.minimize(f).fun, rel=1e-5)


@pytest.mark.parametrize("wild", [1e6, 1e12, 1e20])
@pytest.mark.parametrize("name", ROBUST)
def test_one_wild_value(name, wild):
    tame, disguised = (ROBUST[name](A, np.append(value, B[1:])) for value in (100.0, wild))
    assert_solves(tame, sg.minimize(disguised))


@pytest.mark.parametrize("offset", [1e4, 1.7e9])
@pytest.mark.parametrize("name", LOSSES)
def test_an_offset_in_the_targets(name, offset):
    assert_solves(LOSSES[name](A, B), sg.minimize(LOSSES[name](A, B + offset)), offset * np.eye(5)[0])


@pytest.mark.parametrize("offset", [1e4, 1.7e9])
def test_an_offset_in_a_signal(offset):
    def trend(signal):
        return ob.LeastSquares(None, signal) + 2 * ob.Differences(2)

    assert_solves(trend(B), sg.minimize(trend(B + offset)), offset)


@pytest.mark.parametrize("constant", [-1e9, 1e20])
@pytest.mark.parametrize("name", LOSSES)
def test_a_huge_constant(name, constant):
    assert_solves(f := LOSSES[name](A, B), sg.minimize(f + constant))


@pytest.mark.parametrize("size", [1e-12, 1e12])
@pytest.mark.parametrize("name", LOSSES)
def test_other_units(name, size):
    f, units = LOSSES[name](A, B), np.geomspace(1e-6, 1e6, 5)
    result = sg.minimize(size * f.compose(sparse.diags_array(units)))
    result.x *= units
    assert_solves(f, result)


@pytest.mark.parametrize(
    "problem",
    [
        Problem([pr.deviations(A[:, :1], B)]),
        Problem([pr.deviations(A[:1], B[:1]), pr.l2()]),
        Problem([pr.deviations(0 * A, B)]),
        Problem([pr.deviations(sparse.csr_array(A.shape), B), pr.l1()], pr.simplex()),
        Problem([pr.squares(np.c_[A, A, 0 * A], B), pr.l1()]),
        Problem([pr.squares(A, B), pr.l1(0.0)]),
        Problem([pr.squares(A, B), pr.l1(), pr.l1(), pr.squares(A, B)]),
        Problem([pr.deviations(A, B)], pr.box(0.5, 0.5)),
        Problem([pr.deviations(A, B)], pr.ball(0.0, A[0])),
        Problem([pr.deviations(A, B)], pr.l1_ball(0.0, A[0])),
        Problem([pr.deviations(A, B)], None, (pr.rows(A[:2]),)),
        Problem([pr.deviations(A, B)], None, (pr.rows(A[[0, 0, 1, 0]], 1.0, 1.0), pr.rows(0 * A[:1], -1.0, 0.0))),
        Problem([pr.deviations(A, B)], pr.box(0.0), (pr.rows(np.ones((1, 5)), high=0.0),)),
        Problem([pr.squares(None, B[:1]), pr.variation(1, 1), pr.l2()], pr.cone()),
    ],
    ids=[
        "one variable",
        "one row",
        "a matrix of zeros",
        "a sparse matrix without entries",
        "equal and empty columns",
        "a penalty without weight",
        "each term twice",
        "a box that is a point",
        "a ball that is a point",
        "an l1 ball that is a point",
        "rows without sides",
        "repeated equations and an empty row",
        "one feasible point",
        "a picture of one pixel",
    ],
)
def test_degenerate_problems(problem):
    problem.assert_proven(problem.solve())


def test_a_large_infeasible_problem():
    n = 3000
    problem = Problem([pr.squares(None, np.zeros(n))], pr.box(-1.0, 1.0), (pr.rows(pr.differences(n, 1).A, 1e-3),))
    result = problem.solve()
    assert result.status == sg.Status.INFEASIBLE
    assert problem.bound(result, weight=0.0) > 0


@pytest.mark.parametrize("share", [0.1, 0.5, 0.8])
def test_an_operator_that_returns_nan(share):
    """After this share of the products that the solve needs: in its set-up, and in its stages."""
    matrix, calls, good_products = np.random.default_rng(0).standard_normal((300, 500)), [], np.inf

    def product(x):
        calls.append(None)
        return matrix @ x * (1 if len(calls) <= good_products else np.nan)

    f = ob.AbsoluteDeviations(
        LinearOperator(matrix.shape, product, lambda y: matrix.T @ y, dtype=float), matrix[:, 0] + 1
    )
    assert sg.minimize(f + 9 * ob.L1()).success
    good_products = (1 + share) * len(calls)
    result = sg.minimize(f + 9 * ob.L1())
    assert result.status == sg.Status.NONFINITE
    assert np.isfinite(result.x).all()
