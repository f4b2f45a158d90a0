"""Small plain fits take a shorter route to their proof, which must never accept more than the engine does."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import subgrad as sg
from helpers import fits
from subgrad._stages.tall import screening


@pytest.fixture
def verdicts(monkeypatch):
    found, route = [], screening.plain_vertex
    monkeypatch.setattr(screening, "plain_vertex", lambda *given: found.append(route(*given)) or found[-1])
    return found


def sample(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(30, 300), rng.integers(1, 8)
    X = rng.standard_normal((m, n)) * 10.0 ** rng.integers(-3, 4, n)
    return X, X @ (1 / abs(X).max(axis=0)) + rng.standard_t(2, m), rng


@pytest.mark.parametrize("seed", range(20))
def test_the_short_route_agrees_with_highs_and_the_engine(seed, verdicts):
    X, y, rng = sample(seed)
    q, weights = rng.uniform(0.05, 0.95), rng.uniform(0.1, 2, len(y))
    result = sg.quantile_regression(sparse.csr_array(X) if seed % 4 == 0 else X, y, quantile=q, sample_weight=weights)
    assert verdicts[0].proven
    A, share = np.c_[X / abs(X).max(axis=0), np.ones(len(y))], weights / weights.sum()
    best = -linprog(-y, A_eq=A.T, b_eq=0 * A[0], bounds=np.outer(share, [q - 1, q])).fun
    assert (result.fun, y @ result.dual) == (pytest.approx(best, rel=1e-8), pytest.approx(result.lower_bound))
    again = sg.minimize(
        sg.objectives.Pinball(np.c_[X, np.ones(len(y))], y, q, sample_weight=weights),
        sg.Result(result | {"x": np.append(result.x, result.intercept)}),
    )
    assert (again.status, again.nit, len(verdicts)) == (sg.Status.OPTIMAL, 0, 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_larger_fit_takes_it_after_the_steps(seed, verdicts):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((6000, 8)) * 10.0 ** rng.integers(-3, 4, 8)
    y = X @ (1 / abs(X).max(axis=0)) + rng.standard_t(2, 6000)
    fits.verify("lad", result := sg.least_absolute_deviations(X, y), X, y)
    assert [verdict.proven for verdict in verdicts] == [True]
    assert result.fun == pytest.approx(-linprog(-y, A_eq=(X / X.std(axis=0)).T, b_eq=0 * X[0], bounds=(-1, 1)).fun)


SPOILERS = {
    "an offset": lambda X, y: (X, y + 1e12),
    "a wild value": lambda X, y: (X, np.append(1e30, y[1:])),
    "mostly wild values": lambda X, y: (X, np.where(np.arange(len(y)) < 20, y, 1e20)),
    "a weak column": lambda X, y: (np.c_[X, X[:, 0] * (1 + 1e-9 * y)], y),
    "an exact fit": lambda X, y: (X, X.sum(axis=1)),
    "huge entries": lambda X, y: (1e160 * X, y),
}


@pytest.mark.parametrize("spoiler", SPOILERS)
def test_delicate_data_goes_to_the_engine(spoiler, verdicts):
    sg.quantile_regression(*SPOILERS[spoiler](*sample(0)[:2]))
    assert verdicts == [None]
