"""Wild values, offsets and nearly dependent columns move neither the answer nor the proof."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import subgrad as sg
from helpers import extremes, fits, truth
from helpers.extremes import STORAGES, TAME, Case

FAR = 1e6, 1e15, 1e20, 9.97e36, 1e300


def regression(m=300):
    rng = np.random.default_rng(0)
    X = extremes.on_grid(rng.standard_normal((m, 3)))
    return X, extremes.on_grid(X @ [1, 2, 3] + 5 + 0.1 * rng.standard_normal(m))


def with_entries(array, index, value):
    array = array.copy()
    array[index] = value
    return array


def assert_same_fit(result, expected, columns=slice(None), atol=1e-9):
    assert result.status == expected.status == sg.Status.OPTIMAL
    np.testing.assert_allclose(result.x[columns], expected.x[columns], rtol=0, atol=atol)


@pytest.mark.parametrize("family", [name for name in extremes.FAMILIES if name not in extremes.BEYOND_FLOATS])
def test_every_case_is_proven(family):
    assert {truth.judged(family, seed) for seed in range(100, 124)} == {"OPTIMAL"}


@pytest.mark.parametrize("seed", [172, 238])
def test_timestamps_in_rows_of_both_signs(seed):
    assert truth.judged("fits with offsets", seed) == "OPTIMAL"


@pytest.mark.parametrize("seed", range(12))
def test_wild_values_among_many_rows(seed):
    case, twin = extremes.wild_pair(seed, 12_000)
    result, expected = case.solve(STORAGES[seed % 4]), twin.solve(tol=1e-10)
    fits.verify(twin.kind, expected, twin.A, twin.b, **twin.options, tol=1e-10)
    fits.verify(case.kind, result, case.A, case.b, **case.options)
    np.testing.assert_allclose(twin.A @ result.x, twin.A @ expected.x, atol=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_offsets_among_many_rows(seed):
    case, twin, size = extremes.offset_pair(seed, 4000)
    result, expected = case.solve(STORAGES[seed % 4]), twin.solve()
    fits.verify(twin.kind, expected, twin.A, twin.b, **twin.options)
    assert result.status == sg.Status.OPTIMAL
    assert result.lower_bound == pytest.approx(size * expected.fun, rel=2e-6)
    assert result.gap == pytest.approx(1 - result.lower_bound / case.value(result), abs=1e-9)
    assert result.gap <= 1e-6 or "above tol" in result.message


@pytest.mark.parametrize("far", FAR)
@pytest.mark.parametrize(("censored", "quantile"), [(180, 0.1), (285, 0.011)])
def test_most_responses_may_be_censored(far, censored, quantile):
    X, y = regression()
    result, expected = (
        sg.quantile_regression(X, with_entries(y, slice(censored), v), quantile=quantile) for v in (far, TAME)
    )
    assert_same_fit(result, expected)


@pytest.mark.parametrize("far", FAR)
def test_a_wild_value_where_nearly_all_responses_are_zero(far):
    y = with_entries(np.zeros(20_000), slice(1, 7), [far, 1, 2, 3, 4, 5])
    result = sg.quantile_regression(with_entries(np.zeros((len(y), 1)), slice(2, 7), 1), y)
    assert result.status == sg.Status.OPTIMAL
    assert (result.x[0], result.intercept) == pytest.approx((3, 0), abs=1e-9)


@pytest.mark.parametrize("m", [30, 3000])
@pytest.mark.parametrize("share", [0.05, 0.4])
@pytest.mark.parametrize("quantile", [0.1, 0.5])
def test_zeros_that_are_rounding_do_not_make_the_rest_wild(m, share, quantile):
    X, y = regression(m)
    y = np.where(np.arange(m) < share * m, 1e-17 * X[:, 0], abs(y - 5))
    fits.verify("quantile", sg.quantile_regression(X, y, quantile=quantile), X, y, quantile=quantile)


@pytest.mark.parametrize("far", FAR)
@pytest.mark.parametrize("members", [1, 2])
def test_a_wild_value_in_a_group_of_its_own(far, members):
    """Alone it is no outlier, and is met. Beside one other row, anything between the two is optimal."""
    X, y = regression()
    X = np.column_stack([X, np.arange(len(y)) < members])
    result, expected = (sg.quantile_regression(X, with_entries(y, 0, v)) for v in (far, TAME))
    assert_same_fit(result, expected, slice(3))
    assert members == 2 or result.x[3] + result.intercept + X[0, :3] @ result.x[:3] == pytest.approx(far, rel=1e-12)


@pytest.mark.parametrize(
    "options",
    [{"x0": [1e19] * 3}, {"x0": [1, 2, 3]}, {"method": sg.ProjectedSubgradient(sg.steps.Level()), "finish": True}],
)
def test_the_start_makes_no_difference(options):
    X, y = regression()
    expected = sg.quantile_regression(X, with_entries(y, 0, TAME))
    assert_same_fit(sg.quantile_regression(X, with_entries(y, 0, 1e20), **options), expected)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("penalty", ["l1", "l2"])
@pytest.mark.parametrize("far", FAR)
def test_a_wild_feature_on_the_right_side(far, penalty, storage):
    X, y = regression()
    labels = with_entries(y + 3 * np.sin(np.arange(len(y))) > 5, 0, True)
    result, expected = (
        sg.hinge_classification(storage(with_entries(X, (0, 0), v)), labels, alpha=0.01, penalty=penalty, tol=1e-10)
        for v in (far, TAME)
    )
    assert_same_fit(result, expected, atol=1e-4)


@pytest.mark.parametrize("penalty", ["l1", "l2"])
def test_a_wild_feature_on_the_wrong_side_is_not_ignored(penalty):
    X, y = regression()
    X, labels = with_entries(X, (0, 0), 1e7), with_entries(y > 5, 0, False)
    result = sg.hinge_classification(X, labels, alpha=0.01, penalty=penalty)
    fits.verify("hinge" if penalty == "l1" else "hinge-l2", result, X, labels, alpha=0.01)
    assert result.x[0] < 1e-6


def test_a_number_added_to_all_rows_of_minimax():
    A, b = sg.datasets.max_affine(3000, 5)
    b = extremes.on_grid(b)
    result, expected = sg.minimax(A, b + 1.7e12), sg.minimax(A, b)
    assert_same_fit(result, expected)
    assert result.fun == pytest.approx(expected.fun + 1.7e12, abs=1e-3)


def test_a_chebyshev_fit_is_never_unbounded():
    X, y = regression()
    A = np.column_stack([X, np.ones(len(y))])
    result = sg.chebyshev_fit(A, y - 100)
    fits.verify("chebyshev", result, A, y - 100)


def test_an_unbounded_minimax_problem_with_an_offset_column():
    X, y = regression()
    A = np.column_stack([X + 1.7e9, np.ones(len(y))])
    result = sg.minimax(A, y + 1.7e9)
    assert result.status == sg.Status.UNBOUNDED
    assert (extremes.rational(A) @ extremes.rational(result.x)).max() < 0


def test_timestamps_beside_many_sparse_columns():
    rng = np.random.default_rng(0)
    dummies, t = sparse.eye_array(650, format="csr")[np.arange(2000) % 650], rng.integers(3600, size=(2000, 1)) * 1.0
    y = t[:, 0] / 1000 + rng.standard_normal(2000)
    result = sg.quantile_regression(sparse.hstack([dummies, t + 1.7e12]), y)
    assert result.status == sg.Status.OPTIMAL
    assert result.fun == pytest.approx(fits.reference_optimum("quantile", sparse.hstack([dummies, t]), y), rel=2e-6)


def test_timestamps_in_an_operator_too_large_to_store(monkeypatch):
    monkeypatch.setattr("subgrad._data.rows._MOST_EXPLICIT", 5000)
    X, y = regression(500)
    result = sg.quantile_regression(aslinearoperator(X + 1.7e9 * np.eye(3)[0]), with_entries(y, 0, 1e20))
    assert_same_fit(result, sg.quantile_regression(X, with_entries(y, 0, TAME)))


@pytest.mark.parametrize("alpha", [0, 1e-12, 1e-3])
@pytest.mark.parametrize("degree", [3, 6])
def test_no_bound_lies_above_a_value_on_powers_of_years(degree, alpha):
    """Coefficients fitted to centred years, and expanded, are a point that the bound must not exceed."""
    rng = np.random.default_rng(0)
    years = rng.uniform(1990, 2020, 300)
    y = np.sin((years - 2005) / 4) + 0.1 * rng.standard_normal(300)
    case = Case("quantile", np.vander(years, degree + 1, increasing=True)[:, 1:], y, {"alpha": alpha})
    result = case.solve()
    centred = sg.quantile_regression(np.vander(years - 2005, degree + 1, increasing=True)[:, 1:], y)
    expanded = np.polynomial.Polynomial([centred.intercept, *centred.x])(np.polynomial.Polynomial([-2005, 1])).coef
    assert result.lower_bound <= case.value(sg.Result(x=expanded[1:], intercept=expanded[0]))
    assert result.success if degree == 3 else "Centre and scale" in result.message


@pytest.mark.parametrize("seed", range(12))
def test_powers_of_years_get_a_tight_bound(seed):
    case, twin = extremes.polynomial_pair(seed)
    result = case.solve()
    assert result.lower_bound == pytest.approx(twin.optimum(), rel=1e-6)
    assert result.success or case.A.shape[1] > 3


@pytest.mark.parametrize("offset", [1.7e9, 1.7e18])
def test_a_median_of_timestamps(offset):
    unit = 2.0**-4 if offset < 1e10 else 2.0**24
    points = regression()[0]
    result, expected = sg.geometric_median(offset + unit * points), extremes.median_of(points, np.zeros(3))
    assert result.status == sg.Status.OPTIMAL
    assert result.lower_bound <= unit * expected.fun <= result.fun * (1 + 1e-14)
    np.testing.assert_allclose(result.x - offset, unit * expected.x, atol=np.spacing(offset))


@pytest.mark.parametrize("max_iter", [0, 3, 12])
@pytest.mark.parametrize("seed", range(6))
def test_a_run_cut_short_reports_true_figures(seed, max_iter):
    for case in extremes.wild_pair(seed)[0], extremes.offset_pair(seed)[0]:
        seen, optimum = [], case.solve().fun
        result = case.solve(max_iter=max_iter, callback=seen.append, history=True)
        for each in [*seen[-1:], result]:
            assert each.fun == pytest.approx(case.value(each), rel=1e-9)
            assert each.lower_bound <= optimum + 1e-12 * abs(optimum)
        assert np.all(result.history["bound"] <= optimum + 1e-12 * abs(optimum))


def test_an_exact_fit_survives_a_presolve_that_runs_away():
    """Without its large rows, this one has fewer rows than columns."""
    assert truth.judged("fits", 978) == "OPTIMAL"
