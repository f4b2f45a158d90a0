"""The estimators, under scikit-learn's own checks and beside its own estimators."""

import numpy as np
import pytest
from scipy import sparse
from sklearn import linear_model
from sklearn.datasets import load_iris, make_classification, make_regression
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import parametrize_with_checks

from subgrad.compat.sklearn import HingeClassifier, QuantileRegressor

X, Y = make_regression(101, 6, n_informative=3, noise=5, bias=3, random_state=0)
WEIGHTS = np.random.default_rng(0).random(101)


@parametrize_with_checks(
    [QuantileRegressor(), QuantileRegressor(alpha=0.01), HingeClassifier(), HingeClassifier(penalty="l2")]
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_parameters_and_defaults_are_scikit_learns():
    assert linear_model.QuantileRegressor().get_params().items() <= QuantileRegressor().get_params().items()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize(
    "keywords", [{}, {"alpha": 0, "quantile": 0.9}, {"alpha": 0.05, "fit_intercept": False}], ids=str
)
def test_quantile_regressor_agrees(form, keywords):
    theirs = linear_model.QuantileRegressor(**keywords).fit(form(X), Y, WEIGHTS)
    ours = QuantileRegressor(**keywords).fit(form(X), Y, WEIGHTS)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    assert ours.intercept_ == pytest.approx(theirs.intercept_, abs=1e-5)


@pytest.mark.parametrize("class_weight", [None, {0: 3, 1: 1}, "balanced"], ids=str)
def test_hinge_classifier_agrees_with_svc(class_weight):
    X, y = make_classification(120, 5, weights=[0.3], flip_y=0.1, random_state=0)
    theirs = SVC(kernel="linear", C=0.5, tol=1e-9, class_weight=class_weight).fit(X, y)
    alpha = 1 / (0.5 * theirs.class_weight_[y].sum())
    ours = HingeClassifier(penalty="l2", alpha=alpha, class_weight=class_weight).fit(X, y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-3)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-3)


@pytest.mark.parametrize(
    ("model", "data"), [(QuantileRegressor(), (X, Y)), (HingeClassifier(), load_iris(return_X_y=True))]
)
def test_grid_search_in_two_processes(model, data):
    name = f"{type(model).__name__.lower()}__alpha"
    search = GridSearchCV(
        make_pipeline(StandardScaler(), model), {name: [10, 0.001]}, cv=3, n_jobs=2, error_score="raise"
    )
    assert search.fit(*data).best_params_ == {name: 0.001}
    assert search.best_score_ > 0.9


def test_a_limit_gives_a_warning():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        QuantileRegressor(alpha=0, solver_options={"maxiter": 1, "presolve": True}).fit(X, Y)


@pytest.mark.parametrize("alpha", [0, 0.01])
def test_fill_values_and_timestamps(alpha):
    rng = np.random.default_rng(0)
    X = rng.integers(3600, size=(200, 2)) * 1.0
    y = np.r_[1e5, np.round(X[1:] @ [1, -2] + 30 * rng.standard_normal(199))]
    expected = linear_model.QuantileRegressor(alpha=alpha).fit(X, y)
    model = QuantileRegressor(alpha=alpha).fit(X + 1.7e9, np.r_[9.97e36, y[1:] + 1.7e12])
    np.testing.assert_allclose(model.coef_, expected.coef_, rtol=1e-9)
    labels = y > np.median(y)
    shifted, plain = (HingeClassifier(alpha=alpha).fit(X + offset, labels) for offset in (1.7e9, 0))
    np.testing.assert_array_equal(shifted.predict(X + 1.7e9), plain.predict(X))
