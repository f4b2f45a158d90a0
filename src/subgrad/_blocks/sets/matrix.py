"""Sets defined by a matrix."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize, sparse

from subgrad._blocks.sets.base import Set
from subgrad._core.linalg.vector import norm
from subgrad._core.run.budget import Budget
from subgrad._core.sets import affine, ellipsoid, simple
from subgrad._core.sets.convex_set import ConvexSet
from subgrad._driver.highs import linprog
from subgrad._inputs import values
from subgrad._inputs.matrices import row_squares
from subgrad._inputs.paired import check_paired
from subgrad._inputs.row_labels import warn_if_reordered
from subgrad._inputs.symmetric import positive_definite
from subgrad._types import MatrixLike, Vector

_MOST_DENSE_ENTRIES = 4e6


class Affine(Set):
    """``Ax = b``. It projects by conjugate gradients: to rounding, or to the accuracy that a solver asks for.

    Parameters
    ----------
    A : matrix, of shape (m, n)
        Its rows may be dependent.
    b : array_like, of length m

    Examples
    --------
    >>> import subgrad as sg
    >>> sg.sets.Affine([[1.0, 1.0]], [2.0]).project([0.0, 4.0]).round(9)
    array([-1.,  3.])
    """

    _is_cheap = False

    def __init__(self, A: MatrixLike, b: ArrayLike) -> None:
        self._matrix, b = check_paired(A, "A", {"b": b})
        self._b = values.vector(b, "b", self._matrix.shape[0], "one entry for each row of A")
        self._dimension = self._matrix.shape[1]

    def _compile(self, n: int, budget: Budget) -> ConvexSet:
        matrix = self._matrix.bind(budget)
        if matrix.is_operator:
            return affine.AffineSet(matrix, self._b)
        # Rows in different units would slow the iteration, and hide the violation of the small ones.
        lengths = np.sqrt(row_squares(matrix))
        if lengths.max() <= 100 * lengths.min():
            return affine.AffineSet(matrix, self._b)
        rows = 1 / np.where(lengths > 0, lengths, lengths.max() or 1.0)
        return affine.AffineSet(matrix.scaled(rows, np.ones(n)), rows * self._b)

    def _facets(self, n: int) -> tuple[MatrixLike, Vector, Vector]:
        return self._matrix.source, self._b, self._b

    def _violation(self, x: Vector, compiled: ConvexSet | None) -> float:
        return norm(self._matrix.bind(Budget(1)).dot(x) - self._b)

    def _start(self, x0: Vector, compiled: ConvexSet) -> Vector:
        x = compiled.projection(x0)
        nearest = compiled.projection(np.zeros(len(x0)))
        if not (self._violation(nearest, None) <= 1e-7 * norm(self._b) and compiled.relative_residual <= 1e-7):
            raise ValueError(f"{self!r} is empty, or too ill-conditioned to project onto: Ax = b could not be solved")
        return x


class Ellipsoid(Set):
    """``(x - center)·Q(x - center) ≤ 1``, optionally with ``x ≥ 0``.

    Parameters
    ----------
    Q : matrix, of shape (n, n)
        Symmetric and positive definite. It is stored dense.
    center : array_like, optional
    nonnegative : bool, default False
        With it the set offers only a linear oracle, which finds the zero entries by block pivoting.

    Examples
    --------
    >>> import subgrad as sg
    >>> sg.sets.Ellipsoid([[1.0, 0.0], [0.0, 0.25]], [1.0, 3.0]).linear_oracle([0.0, 1.0])
    array([1., 1.])
    """

    _has_oracle, _is_cheap, _oracle_error = True, False, 1e-9

    def __init__(self, Q: MatrixLike, center: ArrayLike | None = None, nonnegative: bool = False) -> None:
        warn_if_reordered(Q=Q, center=center)
        self._Q, self._upper = positive_definite(Q, "Q")
        n = self._dimension = len(self._Q)
        self._center = np.zeros(n) if center is None else values.vector(center, "center", n)
        self._nonnegative = values.flag(nonnegative, "nonnegative")
        self._projects = not nonnegative

    def _diameter(self, n: int) -> float:
        return 2 / linalg.svdvals(self._upper)[-1]

    def _compile(self, n: int, budget: Budget) -> ConvexSet:
        kind = ellipsoid.NonNegativeEllipsoidSet if self._nonnegative else ellipsoid.EllipsoidSet
        return kind(self._Q, self._center, self._upper, budget)

    def _violation(self, x: Vector, compiled: ConvexSet | None) -> float:
        image = linalg.blas.dtrmv(self._upper.T, x - self._center, lower=1, trans=1)
        return max(norm(image) - 1, -x.min() if self._nonnegative else 0.0, 0.0)


class Polyhedron(Set):
    """``A x ≤ b``, with optional equations and bounds.

    Its linear oracle is HiGHS. It projects by nonnegative least squares, up to 4 million dense entries.

    Parameters
    ----------
    A, b : matrix and array_like, optional
    A_eq, b_eq : matrix and array_like, optional
    lower, upper : float or array_like, optional
        By default x is free.

    Examples
    --------
    >>> import subgrad as sg
    >>> sg.sets.Polyhedron([[1.0, 2.0]], [4.0], lower=0).linear_oracle([-1.0, -1.0])
    array([4., 0.])
    """

    _has_oracle, _is_cheap, _oracle_error = True, False, 1e-9

    def __init__(
        self,
        A: MatrixLike | None = None,
        b: ArrayLike | None = None,
        *,
        A_eq: MatrixLike | None = None,
        b_eq: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> None:
        blocks = [_unit_rows(*block) for block in ((A, b, "A", "b"), (A_eq, b_eq, "A_eq", "b_eq"))]
        widths = {block[0].shape[1] for block in blocks if block}
        if len(widths) != 1:
            raise ValueError("Polyhedron needs A, A_eq or both, with the same number of columns")
        n = self._dimension = widths.pop()
        (self._A, self._b), (self._A_eq, self._b_eq) = (
            block or (sparse.csr_array((0, n)), np.zeros(0)) for block in blocks
        )
        self._lower, self._upper = values.interval(lower, upper, "lower", "upper", n)
        identity = sparse.eye_array(n)
        rows = sparse.vstack([self._A, self._A_eq, -self._A_eq, identity, -identity], format="csr")
        limits = np.concatenate([self._b, self._b_eq, -self._b_eq, self._upper, -self._lower])
        self._rows, self._limits = rows[np.isfinite(limits)], limits[np.isfinite(limits)]
        self._projects = len(self._limits) * n <= _MOST_DENSE_ENTRIES

    def _facets(self, n: int) -> tuple[MatrixLike, Vector, Vector]:
        return self._rows, np.full(len(self._limits), -np.inf), self._limits

    def _diameter(self, n: int) -> float:
        return norm(self._upper - self._lower)

    def _violation(self, x: Vector, compiled: ConvexSet | None) -> float:
        return max((self._rows @ x - self._limits).max(), 0.0)

    def _compile(self, n: int, budget: Budget) -> ConvexSet:
        def oracle(c: Vector) -> Vector | None:
            constraints = {"A_ub": self._A, "b_ub": self._b, "A_eq": self._A_eq, "b_eq": self._b_eq}
            result = linprog(
                budget, c / (np.abs(c).max() or 1.0), bounds=np.c_[self._lower, self._upper], **constraints
            )
            return np.clip(result.x, self._lower, self._upper) if result.status == 0 else None

        return simple.CallableSet(n, self._nearest, None, oracle)

    def _nearest(self, x: Vector) -> Vector:
        """Lawson and Hanson's least-distance program. A second round removes the first one's rounding."""
        for _ in range(3):
            excess = self._rows @ x - self._limits
            if excess.max() <= 1e-12 * norm(x):
                return x
            system = np.vstack([self._rows.T.toarray(), excess / excess.max()])
            weights, misfit = optimize.nnls(system, np.eye(1, len(system), len(x))[0], maxiter=30 * len(excess) + 100)
            if misfit < 1e-9:
                break
            x = np.clip(x - excess.max() / misfit**2 * (self._rows.T @ weights), self._lower, self._upper)
        if self._violation(x, None) > 1e-9 * norm(x):
            raise ValueError(f"{self!r} is empty")
        return x


def _unit_rows(A: Any, b: Any, name: str, side: str) -> tuple[sparse.csr_array, Vector] | None:
    if A is None and b is None:
        return None
    if A is None or b is None:
        raise ValueError(f"{name} and {side} must be given together")
    checked, b = check_paired(A, name, {side: b})
    matrix = checked.bind(Budget(1))
    limits = values.vector(b, side, matrix.m, f"one entry for each row of {name}")
    lengths = np.sqrt(row_squares(matrix))
    rows = 1 / np.where(lengths > 0, lengths, 1.0)
    return sparse.csr_array(matrix.scaled(rows, np.ones(matrix.n)).explicit()), rows * limits
