"""Bad input gets an error that names the term, before any work."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

import subgrad as sg
from subgrad import objectives as ob

A, B, NAN = np.arange(12.0).reshape(4, 3), np.array([1.0, -1, 1, 1]), np.nan
FIT = ob.LeastSquares(A, B)

ON_ROWS = {
    "LeastSquares": ob.LeastSquares,
    "AbsoluteDeviations": ob.AbsoluteDeviations,
    "Huber": ob.Huber,
    "Pinball": ob.Pinball,
    "Hinge": ob.Hinge,
    "EpsilonInsensitive": lambda A, b: ob.EpsilonInsensitive(A, b, 0.1),
    "MaxAffine": ob.MaxAffine,
    "MaxDeviation": ob.MaxDeviation,
    "CVaR": lambda A, b: ob.CVaR(A, b, 0.5),
    "SumOfDistances": lambda A, b: ob.SumOfDistances(A, np.abs(b)),
    "L2.compose": ob.L2().compose,
}
BAD_DATA = {
    "short": (A, B[:3], "4"),
    "NaN in the matrix": (np.where(A == 4, NAN, A), B, "NaN"),
    "inf in a sparse matrix": (sparse.csr_array(np.where(A == 4, np.inf, A)), B, "inf"),
    "NaN in the vector": (A, [1, NAN, 1, 1], "NaN|missing"),
    "three axes": (A[None], B, "shape|dimension"),
    "no rows": (A[:0], B[:0], "empty|shape|at least"),
}


@pytest.mark.parametrize("case", BAD_DATA)
@pytest.mark.parametrize("name", ON_ROWS)
def test_bad_data(name, case):
    matrix, vector, message = BAD_DATA[case]
    with pytest.raises(ValueError, match=message) as caught:
        ON_ROWS[name](matrix, vector)
    assert name in str(caught.value)


@pytest.mark.parametrize(
    ("make", "name", "message"),
    [
        (lambda: ob.LeastSquares(None, 1.0), "LeastSquares", "must be an array"),
        (lambda: ob.LeastSquares(None, [[1.0, NAN]]), "LeastSquares", "NaN"),
        (lambda: ob.LeastSquares(None, np.ma.masked_equal(B, -1)), "LeastSquares", "masked"),
        (lambda: ob.LeastSquares(None, [[1.0], [1.0, 2.0]]), "LeastSquares", "shape|rectangular"),
        (lambda: ob.Huber(A, B, 0), "Huber", "delta must lie in"),
        (lambda: ob.Huber(A, B, NAN), "Huber", "delta must lie in"),
        (lambda: ob.EpsilonInsensitive(A, B, -1), "EpsilonInsensitive", "epsilon must lie in"),
        (lambda: ob.EpsilonInsensitive(A, B, 1, B), "EpsilonInsensitive", "sample_weight must not be negative"),
        (lambda: ob.CVaR(A, B, 95), "CVaR", "level must lie in"),
        (lambda: ob.Pinball(A, B, 1), "Pinball", "quantile must lie in"),
        (lambda: ob.L1(B), "L1", "weights must not be negative"),
        (lambda: ob.L1([[1.0], [1.0, 2.0]]), "L1", "shape|rectangular"),
        (lambda: ob.Linear([NAN]), "Linear", "NaN"),
        (lambda: ob.Quadratic(np.eye(2), B), "Quadratic", "c must have length 2"),
        (lambda: ob.GroupL2([]), "GroupL2", "groups is empty"),
        (lambda: ob.GroupL2([[0], []]), "GroupL2", r"groups\[1\] is empty"),
        (lambda: ob.GroupL2([[0, -1]]), "GroupL2", "negative index"),
        (lambda: ob.GroupL2([[0], [1, 1]]), "GroupL2", r"groups\[1\] has an index twice"),
        (lambda: ob.GroupL2([0, [1, 2]]), "GroupL2", "mixes labels with lists"),
        (lambda: ob.GroupL2([0, NAN]), "GroupL2", "missing labels"),
        (lambda: ob.GroupL2(["a", NAN]), "GroupL2", "missing labels"),
        (lambda: ob.GroupL2(["a", None]), "GroupL2", "missing labels"),
        (lambda: ob.GroupL2(pd.Series(["a", None], dtype="string")), "GroupL2", "missing labels"),
        (lambda: ob.GroupL2(np.ma.masked_equal([0, 1, 1], 0)), "GroupL2", "missing labels"),
        (lambda: ob.GroupL2([1, "1"]), "GroupL2", "mixed types"),
        (lambda: ob.GroupL2([0, 1, 1], [1, 2, 3]), "GroupL2", "weights must have length 2"),
        (lambda: ob.GroupL2([0, 1], [1, -2]), "GroupL2", "weights must not be negative"),
        (lambda: ob.Differences(0), "Differences", "order must be at least 1"),
        (lambda: ob.Differences(2, [0, 2, 1]), "Differences", r"\[2\] is not after \[1\]"),
        (lambda: ob.Differences(2, [0, 1, 1]), "Differences", "merge ties"),
        (lambda: ob.Differences(2, [0, NAN, 1]), "Differences", "NaN"),
        (lambda: ob.TotalVariation((3, 0)), "TotalVariation", "at least 1"),
        (lambda: ob.TotalVariation(()), "TotalVariation", "at least one axis"),
        (lambda: -0.5 * ob.Differences(), "Differences", "factor"),
        (lambda: NAN * ob.L2(), "L2", "factor"),
        (lambda: FIT / -2, "LeastSquares", "divisor"),
        (lambda: FIT + NAN, "LeastSquares", "constant"),
        (lambda: FIT + 2 * ob.TotalVariation((2, 2)), "TotalVariation has 4", "LeastSquares has 3"),
        (lambda: ob.Maximum(FIT, ob.GroupL2([0, 1])), "GroupL2 has 2", "LeastSquares has 3"),
        (lambda: FIT.compose(A), "LeastSquares.compose", "4 entries.* 3 variables"),
        (lambda: ob.GroupL2([[0, 7]]).compose(A), "GroupL2.compose", "4 entries.* 8 variables"),
        (lambda: ob.TotalVariation((2, 2))(B[:3]), "TotalVariation", "x must have length 4"),
    ],
)
def test_bad_values(make, name, message):
    with pytest.raises(ValueError, match=message) as caught:
        make()
    assert name in str(caught.value)


@pytest.mark.parametrize(
    ("make", "name", "message"),
    [
        (lambda: ob.GroupL2(3), "GroupL2", "a label for each entry"),
        (lambda: ob.GroupL2(np.array(3)), "GroupL2", "a label for each entry"),
        (lambda: ob.GroupL2([[0.5, 1]]), "GroupL2", "integer indices"),
        (lambda: ob.GroupL2([[True, False]]), "GroupL2", "integer indices"),
        (lambda: ob.Differences(1.5), "Differences", "order must be an integer"),
        (lambda: ob.Differences(2, ["a", "b"]), "Differences", "times must hold numbers"),
        (lambda: ob.TotalVariation((2, 2), "yes"), "TotalVariation", "True or False"),
        (lambda: ob.TotalVariation(np.ones((2, 2))), "TotalVariation", "shape must be an integer"),
        (lambda: -ob.L2(), "L2", "not convex"),
        (lambda: FIT - ob.L2(), "L2", "not convex"),
        (lambda: 1 - ob.L2(), "L2", "not convex"),
        (lambda: FIT + ob.L2, "L2", "not the class"),
    ],
)
def test_bad_types(make, name, message):
    with pytest.raises(TypeError, match=message) as caught:
        make()
    assert name in str(caught.value)


@pytest.mark.parametrize("method", ["auto", sg.Bundle()], ids=str)
@pytest.mark.parametrize(
    ("f", "options", "message"),
    [
        (ob.L1(), {}, "x0 is needed"),
        (FIT, {"x0": np.zeros(4)}, r"LeastSquares\) has 3 variables, but x0 has 4"),
        (FIT, {"x0": [0, NAN, 0]}, "x0 must be finite"),
        (FIT + ob.GroupL2([[0, 3]]), {}, "GroupL2: groups has the index 3"),
        (FIT + ob.Differences(3), {}, "Differences: order 3 needs more than 3"),
        (FIT, {"constraints": [ob.L2() - 1, ob.GroupL2([[5]]) - 1]}, "GroupL2: groups has the index 5"),
        (FIT, {"constraints": [ob.L2() - 1, ob.Linear(B)]}, r"constraints\[1\].* has 4 variables"),
        (FIT, {"constraints": LinearConstraint(A.T, ub=1)}, r"constraints\[0\].* has 4 variables"),
        (FIT, {"constraints": LinearConstraint(A, ub=[1, 1, NAN, 1])}, r"constraints\[0\].ub .*NaN"),
        (FIT, {"feasible_set": sg.sets.Ball(1, B)}, "feasible_set|Ball"),
    ],
)
def test_parts_that_do_not_fit_together(f, options, message, method):
    with pytest.raises(ValueError, match=message):
        sg.minimize(f, **options, method=method, callback=pytest.fail)
