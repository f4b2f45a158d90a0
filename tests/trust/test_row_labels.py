"""Rows are paired by position, with a warning when their labels say otherwise."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import subgrad as sg
from helpers.tables import indexes
from subgrad import objectives as ob
from subgrad.compat import spgl1
from subgrad.compat.sklearn import HingeClassifier, QuantileRegressor

_rng = np.random.default_rng(0)
A, B = pd.DataFrame(_rng.random((6, 9))), pd.Series([1.0, 2, 2, 1, 1, 2])
REORDERED = "have the same index labels in different orders"

# Each takes a matrix, a vector in the order of its rows, and one that is not.
CALLS = {
    "basis_pursuit": lambda A, b, moved: sg.basis_pursuit(A, moved),
    "least_absolute_deviations": lambda A, b, moved: sg.least_absolute_deviations(A, moved),
    "chebyshev_fit": lambda A, b, moved: sg.chebyshev_fit(A, moved),
    "minimax": lambda A, b, moved: sg.minimax(A, moved),
    "quantile_regression": lambda A, b, moved: sg.quantile_regression(A, moved),
    "quantile_regression, weights": lambda A, b, moved: sg.quantile_regression(A, b, sample_weight=moved),
    "hinge_classification": lambda A, b, moved: sg.hinge_classification(A, moved, alpha=0.1),
    "hinge_classification, weights": lambda A, b, moved: sg.hinge_classification(A, b, alpha=0.1, sample_weight=moved),
    "geometric_median": lambda A, b, moved: sg.geometric_median(A, moved),
    "lagrangian_bound, lb": lambda A, b, moved: sg.lagrangian_bound(np.ones(9), A, moved),
    "lagrangian_bound, ub": lambda A, b, moved: sg.lagrangian_bound(np.ones(9), A, b / 2, moved),
    "lagrangian_bound, u0": lambda A, b, moved: sg.lagrangian_bound(np.ones(9), A, b, u0=moved),
    "LeastSquares": lambda A, b, moved: ob.LeastSquares(A, moved),
    "AbsoluteDeviations": lambda A, b, moved: ob.AbsoluteDeviations(A, moved),
    "Huber": lambda A, b, moved: ob.Huber(A, moved),
    "MaxAffine": lambda A, b, moved: ob.MaxAffine(A, moved),
    "MaxDeviation": lambda A, b, moved: ob.MaxDeviation(A, moved),
    "CVaR": lambda A, b, moved: ob.CVaR(A, moved, 0.5),
    "Pinball": lambda A, b, moved: ob.Pinball(A, moved),
    "Pinball, weights": lambda A, b, moved: ob.Pinball(A, b, sample_weight=moved),
    "Pinball, the identity": lambda A, b, moved: ob.Pinball(None, b, sample_weight=moved),
    "Hinge": lambda A, b, moved: ob.Hinge(A, moved),
    "Hinge, weights": lambda A, b, moved: ob.Hinge(A, b, moved),
    "EpsilonInsensitive": lambda A, b, moved: ob.EpsilonInsensitive(A, moved, 0.1),
    "EpsilonInsensitive, weights": lambda A, b, moved: ob.EpsilonInsensitive(A, b, 0.1, moved),
    "SumOfDistances": lambda A, b, moved: ob.SumOfDistances(A, moved),
    "compose": lambda A, b, moved: ob.L2().compose(A, moved),
    "Affine": lambda A, b, moved: sg.sets.Affine(A, moved),
    "Polyhedron": lambda A, b, moved: sg.sets.Polyhedron(A, moved),
    "Polyhedron, equations": lambda A, b, moved: sg.sets.Polyhedron(A_eq=A, b_eq=moved),
    "spg_bp": lambda A, b, moved: spgl1.spg_bp(A, moved, iter_lim=1),
    "spg_lasso": lambda A, b, moved: spgl1.spg_lasso(A, moved, 1.0, iter_lim=1),
    "spg_mmv": lambda A, b, moved: spgl1.spg_mmv(A, moved.to_frame("b").assign(c=1.0), iter_lim=1),
}


def lazy(value, npartitions=2):
    return dd.from_pandas(value, npartitions=npartitions, sort=False)


@pytest.mark.parametrize("wrap", [lambda value: value, lazy], ids=["pandas", "dask"])
@pytest.mark.parametrize("name", CALLS)
def test_one_warning_names_the_line_of_the_call(name, wrap):
    with pytest.warns(UserWarning, match=REORDERED) as caught:
        CALLS[name](wrap(A), wrap(B), wrap(B.iloc[::-1]))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("name", CALLS)
def test_no_warning_for_rows_in_order(name):
    assert CALLS[name](A.iloc[::-1], B.iloc[::-1], B.iloc[::-1]) is not None


def test_the_linear_part_of_a_quadratic():
    with pytest.warns(UserWarning, match=f"Q and c {REORDERED}"):
        ob.Quadratic(A @ A.T, B.iloc[::-1])


def test_the_center_of_an_ellipsoid():
    with pytest.warns(UserWarning, match=f"Q and center {REORDERED}"):
        sg.sets.Ellipsoid(A @ A.T, B.iloc[::-1])


@pytest.mark.parametrize(
    ("matrix", "vector"),
    [(lazy(A), B.iloc[::-1]), (A, lazy(B.iloc[::-1])), (lazy(A), lazy(B.iloc[[0, 1, 2, 3, 5, 4]], 3))],
    ids=["pandas vector", "pandas matrix", "other blocks"],
)
def test_labels_are_compared_across_libraries_and_blocks(matrix, vector):
    with pytest.warns(UserWarning, match=f"A and b {REORDERED}"):
        sg.least_absolute_deviations(matrix, vector)


def test_the_rows_are_still_paired_by_position():
    with pytest.warns(UserWarning, match=r"y and sample_weight .* use sample_weight.loc\[y.index\]"):
        result = sg.quantile_regression(A.to_numpy()[:, :1], B, sample_weight=A[1].iloc[::-1])
    assert result.fun == sg.quantile_regression(A[[0]], B.to_numpy(), sample_weight=A[1].to_numpy()[::-1]).fun


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [*indexes(1), "repeated", "missing"])
def test_any_two_labels_that_change_places_are_noticed(kind, seed):
    rng = np.random.default_rng(seed)
    index = (indexes(6) | {"repeated": pd.Index([*"aabbcc"]), "missing": pd.Index([1, np.nan, 3, 4, 5, 6])})[kind]
    order, pair = np.arange(6), [rng.integers(2), rng.integers(2, 6)]
    order[pair] = pair[::-1]
    with pytest.warns(UserWarning, match=REORDERED):
        sg.sets.Affine(A.set_axis(index), B.set_axis(index[order]))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (pd.RangeIndex(6), pd.Index(np.arange(6.0))),
        (pd.Index([*"abcdef"]), pd.CategoricalIndex([*"abcdef"])),
        (pd.date_range("2020", periods=6, unit="s"), pd.date_range("2020", periods=6, unit="ns")),
        (pd.date_range("2020", periods=6, tz="UTC"), pd.date_range("2020", periods=6, tz="UTC").tz_convert("+01:00")),
    ],
)
def test_the_dtype_of_the_labels_does_not_matter(first, second):
    sg.sets.Affine(lazy(A.set_axis(first)), B.set_axis(second))
    with pytest.warns(UserWarning, match=REORDERED):
        sg.sets.Affine(A.set_axis(first), B.set_axis(second[::-1]))


@pytest.mark.parametrize("index", [range(1, 7), [*"abcdef"], [0, 1, 2, 3, 4, 4]])
def test_other_labels_say_nothing_about_the_order(index):
    assert sg.basis_pursuit(A, B.set_axis(index)).fun == sg.basis_pursuit(A, B).fun


def test_xarray():
    xarray = pytest.importorskip("xarray")
    with pytest.warns(UserWarning, match=REORDERED):
        sg.basis_pursuit(xarray.DataArray(A), xarray.DataArray(B.iloc[::-1]))


@pytest.mark.parametrize("model", [QuantileRegressor(alpha=0.01), HingeClassifier()], ids=repr)
def test_estimators_pair_by_position_in_silence(model):
    moved = B.iloc[::-1]
    labelled = model.fit(A, moved, sample_weight=moved).coef_
    np.testing.assert_array_equal(labelled, model.fit(A, moved.to_numpy(), sample_weight=moved.to_numpy()).coef_)
