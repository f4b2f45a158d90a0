"""The dual of the user's own subproblem."""

import numpy as np
import pytest
from scipy.optimize import linprog

import subgrad as sg
from examples.held_karp import held_karp, read_tsplib

rng = np.random.default_rng(0)
C, A = -rng.random(40), rng.random((6, 40))
B, IS_INEQUALITY = 0.3 * A.sum(axis=1), np.arange(6) < 4
EXACT = linprog(C, A[:4], B[:4], A[4:], B[4:], (0, 1))


def oracle(u):
    x = (C + A.T @ u < 0).astype(float)
    return C @ x + u @ (A @ x - B), A @ x - B, x


@pytest.mark.parametrize(("name", "bound"), [("berlin52", 7542), ("kroA100", 20936.5), ("pcb442", 50499.5)])
def test_held_karp(data, name, bound):
    assert (1 - 1e-4) * bound <= held_karp(read_tsplib(data("tsp", name)), tol=1e-5).lower_bound <= bound * (1 + 1e-12)


@pytest.mark.parametrize(("method", "accuracy"), [("auto", 1e-6), (sg.SpaceDilation(), 1e-6), (sg.Volume(), 2e-2)])
def test_multipliers_and_the_averaged_primal(method, accuracy):
    result = sg.lagrangian_dual(oracle, np.zeros(6), nonnegative=IS_INEQUALITY, method=method, history=True)
    assert result.fun == result.lower_bound == oracle(result.x)[0] == result.history["bound"][-1]
    assert EXACT.fun * (1 + accuracy) <= result.fun <= EXACT.fun + 1e-12
    assert result.x[:4].min() >= 0
    assert C @ result.primal == pytest.approx(EXACT.fun, rel=10 * accuracy)
    assert np.all(np.where(IS_INEQUALITY, A @ result.primal - B, np.abs(A @ result.primal - B)) <= 10 * accuracy * B)


def test_only_the_proven_value_of_an_inexact_oracle_counts():
    def rough(u):
        reduced = C + A.T @ u
        x = (reduced < -0.01).astype(float)
        found = reduced @ x - u @ B
        return (found, found - 0.01 * np.count_nonzero(np.abs(reduced + 0.005) <= 0.005)), A @ x - B

    result = sg.lagrangian_dual(rough, np.zeros(6), nonnegative=IS_INEQUALITY)
    assert EXACT.fun - 0.1 < result.lower_bound == rough(result.x)[0][1] <= EXACT.fun
    assert result.primal is None


def test_constraints_that_cannot_be_met():
    result = sg.lagrangian_dual(lambda u: (u[0], [1.0]), [0.0])
    assert result.status == sg.Status.UNBOUNDED
