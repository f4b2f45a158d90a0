"""Compiled convex functions. They add, scale by positive numbers, and combine in a `Maximum`.

Matrices may be dense, sparse or operators. They are not copied, so leave them unchanged while in use.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from subgrad._blocks.functions import Function, Maximum, Objective
from subgrad._core.linalg.matrix import Matrix
from subgrad._core.objectives import distances, losses, max_affine, norms, smooth
from subgrad._core.objectives.objective import Objective as Compiled
from subgrad._core.run.budget import Budget
from subgrad._inputs import values
from subgrad._inputs.matrices import check_matrix, row_squares, stored
from subgrad._inputs.samples import label_signs, sample_shares
from subgrad._inputs.symmetric import positive_semidefinite
from subgrad._types import MatrixLike, Vector

__all__ = [
    "L1",
    "AbsoluteDeviations",
    "Function",
    "Hinge",
    "LeastSquares",
    "Linear",
    "MaxAffine",
    "MaxDeviation",
    "Maximum",
    "Objective",
    "Pinball",
    "Quadratic",
    "SumOfDistances",
]


class L1(Objective):
    """``Σ weights_j |x_j|``, with the subgradient ``weights ∘ sign(x)``.

    Parameters
    ----------
    weights : array_like, optional
        Zero or more. The default is ones.

    Examples
    --------
    >>> import subgrad as sg
    >>> sg.objectives.L1()([3.0, 0.0, -4.0])
    (7.0, array([ 1.,  0., -1.]))
    """

    def __init__(self, weights: ArrayLike | None = None) -> None:
        self._is_uniform = weights is None or np.ndim(weights) == 0
        self._weights = values.weights(weights, "weights", 1 if self._is_uniform else None)

    def __repr__(self) -> str:
        return "L1()" if self._is_uniform and self._weights[0] == 1 else f"L1({self._weights})"

    @property
    def _dimension(self) -> int | None:
        return None if self._is_uniform else len(self._weights)

    def _compile(self, n: int, budget: Budget) -> Compiled:
        return norms.L1Norm(self._weights + np.zeros(n))


class Linear(Objective):
    """``c·x + offset``.

    Parameters
    ----------
    c : array_like
    offset : float, default 0

    Examples
    --------
    >>> import subgrad as sg
    >>> sg.objectives.Linear([1.0, 2.0], -1.0)([3.0, 4.0])
    (10.0, array([1., 2.]))
    """

    def __init__(self, c: ArrayLike, offset: float = 0.0) -> None:
        self._c, self._offset = values.vector(c, "c"), values.number(offset, "offset")

    def __repr__(self) -> str:
        return f"Linear({self._c}, {self._offset})"

    @property
    def _dimension(self) -> int:
        return len(self._c)

    def _compile(self, n: int, budget: Budget) -> Compiled:
        return smooth.Polynomial(None, self._c, self._offset)


class Quadratic(Objective):
    """``½ x·Qx + c·x + offset``.

    Parameters
    ----------
    Q : matrix, of shape (n, n)
        Symmetric and positive semidefinite. That is checked in full for n up to 2,000.
    c : array_like, optional
    offset : float, default 0

    Examples
    --------
    >>> import subgrad as sg
    >>> sg.objectives.Quadratic([[2.0, 0.0], [0.0, 4.0]], [1.0, 0.0])([1.0, 1.0])
    (4.0, array([3., 4.]))
    """

    def __init__(self, Q: MatrixLike, c: ArrayLike | None = None, offset: float = 0.0) -> None:
        self._matrix = positive_semidefinite(Q, "Q")
        n = self._matrix.shape[1]
        self._c = np.zeros(n) if c is None else values.vector(c, "c", n, "one entry for each column of Q")
        self._offset = values.number(offset, "offset")

    def __repr__(self) -> str:
        return f"Quadratic({self._matrix})"

    @property
    def _dimension(self) -> int:
        return len(self._c)

    def _compile(self, n: int, budget: Budget) -> Compiled:
        return smooth.Polynomial(self._matrix.bind(budget), self._c, self._offset)


class _OnRows(Objective):
    def __init__(self, A: MatrixLike, b: ArrayLike) -> None:
        self._matrix = check_matrix(A, "A")
        self._b = values.vector(b, "b", self._matrix.shape[0], "one entry for each row of A")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._matrix})"

    @property
    def _dimension(self) -> int:
        return self._matrix.shape[1]


class MaxAffine(_OnRows):
    """``max(Ax + b)``, with the first row that attains it as subgradient.

    On a sparse A, a step that changes few entries of x updates only the rows they touch.

    Parameters
    ----------
    A : matrix, of shape (m, n)
    b : array_like, of length m

    Examples
    --------
    >>> import subgrad as sg
    >>> sg.objectives.MaxAffine([[1.0, 0.0], [0.0, 2.0]], [0.0, 1.0])([3.0, 4.0])
    (9.0, array([0., 2.]))
    """

    _absolute = False

    def _compile(self, n: int, budget: Budget) -> Compiled:
        source, matrix = self._matrix.source, self._matrix.bind_by_rows(budget)
        if sparse.issparse(source):
            return max_affine.SparseLargestRow(matrix, self._b, self._absolute, source.tocsc())
        return max_affine.LargestRow(matrix, self._b, self._absolute)


class MaxDeviation(MaxAffine):
    """``‖Ax - b‖∞``.

    Parameters
    ----------
    A : matrix, of shape (m, n)
    b : array_like, of length m

    Examples
    --------
    >>> import subgrad as sg
    >>> sg.objectives.MaxDeviation([[1.0], [1.0]], [0.0, 5.0])([1.0])
    (4.0, array([-1.]))
    """

    _absolute = True

    def __init__(self, A: MatrixLike, b: ArrayLike) -> None:
        super().__init__(A, b)
        self._b = -self._b


class LeastSquares(_OnRows):
    """``½ ‖Ax - b‖₂²``.

    Parameters
    ----------
    A : matrix, of shape (m, n)
    b : array_like, of length m

    Examples
    --------
    >>> import subgrad as sg
    >>> sg.objectives.LeastSquares([[1.0], [1.0]], [0.0, 5.0])([1.0])
    (8.5, array([-3.]))
    """

    def _compile(self, n: int, budget: Budget) -> Compiled:
        return losses.RowSum(self._matrix.bind(budget), losses.SquareTerms(self._b, budget.most_parts))


class AbsoluteDeviations(_OnRows):
    """``‖Ax - b‖₁``.

    Parameters
    ----------
    A : matrix, of shape (m, n)
    b : array_like, of length m

    Examples
    --------
    >>> import subgrad as sg
    >>> sg.objectives.AbsoluteDeviations([[1.0], [2.0]], [0.0, 5.0])([1.0])
    (4.0, array([-1.]))
    """

    _slopes: tuple[Vector | float, Vector | float] = -1.0, 1.0

    def _compile(self, n: int, budget: Budget) -> Compiled:
        return losses.RowSum(self._matrix.bind(budget), losses.KinkTerms(self._b, *self._slopes, budget.most_parts))


class Pinball(AbsoluteDeviations):
    """The weighted mean of ``max(q r, (q - 1) r)`` over the residuals ``r = y - Xw``, for the quantile q.

    Parameters
    ----------
    X : matrix, of shape (m, n)
    y : array_like, of length m
    quantile : float, default 0.5
    sample_weight : array_like, optional

    Examples
    --------
    >>> import subgrad as sg
    >>> sg.objectives.Pinball([[1.0], [1.0]], [0.0, 5.0], 0.75)([1.0])
    (1.625, array([-0.25]))
    """

    def __init__(
        self, X: MatrixLike, y: ArrayLike, quantile: float = 0.5, sample_weight: ArrayLike | None = None
    ) -> None:
        self._matrix, q = check_matrix(X, "X"), values.number(quantile, "quantile", 0, 1)
        self._b = values.vector(y, "y", self._matrix.shape[0], "one entry for each row of X")
        shares = sample_shares(sample_weight, len(self._b))
        self._slopes = -q * shares, (1 - q) * shares


class Hinge(AbsoluteDeviations):
    """The weighted mean of ``max(0, 1 - s Xw)``, where s is +1 for the greater label and -1 for the other.

    Parameters
    ----------
    X : matrix, of shape (m, n)
    y : array_like, of length m
        Any two labels.
    sample_weight : array_like, optional

    Examples
    --------
    >>> import subgrad as sg
    >>> sg.objectives.Hinge([[2.0], [1.0]], ["yes", "no"])([1.0])
    (1.0, array([0.5]))
    """

    def __init__(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> None:
        self._matrix = check_matrix(X, "X")
        self._b = label_signs(y, self._matrix.shape[0])
        shares = sample_shares(sample_weight, len(self._b))
        self._slopes = -shares * (self._b > 0), shares * (self._b < 0)


class SumOfDistances(_OnRows):
    """``Σ weights_i ‖x - points_i‖₂``. A point equal to x adds nothing to the subgradient.

    Parameters
    ----------
    points : matrix, with a point in each row
    weights : array_like, optional
        Zero or more. The default is ones.

    Examples
    --------
    >>> import subgrad as sg
    >>> sg.objectives.SumOfDistances([[0.0, 0.0], [3.0, 4.0]])([3.0, 4.0])
    (5.0, array([0.6, 0.8]))
    """

    def __init__(self, points: MatrixLike, weights: ArrayLike | None = None) -> None:
        self._matrix = check_matrix(points, "points")
        self._weights = values.weights(weights, "weights", self._matrix.shape[0], "one for each point")

    def _compile(self, n: int, budget: Budget) -> distances.DistanceSum:
        matrix: Matrix = self._matrix.bind_by_rows(budget)
        if matrix.is_operator:
            matrix = stored(matrix.explicit(), budget)
        return distances.DistanceSum(matrix, self._weights, row_squares(matrix))
