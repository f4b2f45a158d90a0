"""Structures that one stage is there for. Each must be proven with far less work than the general stages need."""

import numpy as np
import pytest
from scipy import fft
from scipy.sparse.linalg import LinearOperator

import subgrad as sg
from helpers import fits, pursuit
from problems.covering import random_cover
from problems.recovery import coherent, noisy
from problems.regression import polynomial
from subgrad import objectives


@pytest.mark.parametrize("seed", range(3, 6))
def test_coherent_dictionaries_take_a_few_steps_for_each_nonzero(seed):
    A, b, _ = coherent(seed)
    pursuit.verify(result := sg.basis_pursuit(A, b), A, b)
    assert result.nit <= 8 * np.count_nonzero(result.x)


@pytest.mark.parametrize("per_column", [None, 8])
@pytest.mark.parametrize("seed", range(3, 6))
def test_noisy_recovery_takes_few_steps(seed, per_column):
    m = 3000 if per_column else 400
    A, b, sigma = noisy(sg.datasets.sparse_recovery(m, 4 * m, m // 10, per_column=per_column, seed=seed), seed)
    pursuit.verify(result := sg.basis_pursuit(A, b, sigma=sigma), A, b, sigma)
    assert result.nit <= 30


@pytest.mark.parametrize("kind", ["minimax", "chebyshev"])
@pytest.mark.parametrize("seed", range(3, 6))
def test_narrow_maxima_take_few_passes_over_the_rows(seed, kind):
    A, b = sg.datasets.max_affine(30_000, 8, seed=seed) if kind == "minimax" else polynomial(seed, 30_000, 8)
    fits.verify(kind, result := fits.solve(kind, A, b), A, b)
    assert result.nfev <= 15


def test_a_small_linear_program_takes_a_few_steps_for_each_row():
    rng = np.random.default_rng(0)
    c, A = rng.integers(1, 9, 60), rng.random((20, 60)) < 0.2
    result = sg.lagrangian_bound(c, A, lb=1)
    assert (result.status, result.nit <= 2 * len(A)) == (sg.Status.OPTIMAL, True)


@pytest.mark.parametrize("seed", range(2))
def test_a_cheap_working_set_goes_before_a_dense_factor(seed):
    A, b, _ = sg.datasets.sparse_recovery(512, 2048, 250, seed=seed + 5)
    pursuit.verify(result := sg.basis_pursuit(A, b), A, b)
    assert result.stage != "interior-point"


def test_the_first_prices_of_a_cover_give_half_its_bound():
    c, A = random_cover(3, 300, 15_000, 8)
    first, optimum = sg.lagrangian_bound(c, A, lb=1, finish=False, max_iter=1), sg.lagrangian_bound(c, A, lb=1).fun
    assert optimum / 2 < first.lower_bound <= optimum


def test_total_variation_is_proven_with_fewer_products_than_its_steps_take():
    rng, calls, side = np.random.default_rng(0), [], 64
    kept = np.flatnonzero(rng.random(side**2) < 4 / (1 + np.hypot(*np.indices((side, side))).ravel()) ** 0.8)

    def forward(x):
        calls.append(None)
        return fft.dctn(x.reshape(side, side), norm="ortho").ravel()[kept]

    def adjoint(y):
        calls.append(None)
        return fft.idctn(np.bincount(kept, y, side**2).reshape(side, side), norm="ortho").ravel()

    A = LinearOperator((len(kept), side**2), forward, adjoint, dtype=float)
    b = forward(np.kron(rng.random((8, 8)), np.ones((8, 8)))) + 0.01 * rng.standard_normal(len(kept))
    result = sg.minimize(objectives.LeastSquares(A, b) + 0.01 * objectives.TotalVariation((side, side)), tol=1e-4)
    assert (result.status, len(calls) <= 4 * result.nit) == (sg.Status.OPTIMAL, True)
    y = result.term_duals[0]
    assert -y @ y / 2 - b @ y == pytest.approx(result.lower_bound, rel=1e-9)
