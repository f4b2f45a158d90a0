"""The second moments of a loss's rows, from a sample or on their diagonal. Their inverse is the preconditioner."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from subgrad._core.linalg.matrix import Matrix
from subgrad._core.run.budget import Budget
from subgrad._data.matrices import stored
from subgrad._data.rows import RowBlock, Rows, joined, sampled
from subgrad._model.basis import LARGEST_FULL
from subgrad._model.gram import outer_gram
from subgrad._types import Array, Vector

_GREATEST = 1e150  # a scale whose square is still a float
# A sample of this many rows for each column, and some more, gives the moments to about a third.
_ROWS_PER_COLUMN, _FEWEST_ROWS = 8, 500
_PROBES = 8  # for the squares of an operator's columns
# A direction is weak if the rows see less than this share of it. Below the second share they see only rounding.
_WEAK, _UNSEEN = 1e-4, 1e-9
# A variance below this share of the mean square is the rounding of a difference.
_CANCELLED = 1e-14
# A sample with less than this share of a column's variance has missed its large entries.
_MISSED = 0.3


def _moments(block: RowBlock, with_means: bool) -> tuple[Vector, Vector]:
    matrix, weight = block.matrix, block.weight
    squares = matrix.magnitudes(2)
    if squares is None:
        rng, root = np.random.default_rng(0), np.sqrt(weight)
        second = np.mean([matrix.rdot(root * rng.standard_normal(matrix.m)) ** 2 for _ in range(_PROBES)], axis=0)
    else:
        second = squares.rdot(weight)
        if np.isnan(second).any():  # a square has overflowed in a row without weight
            index = np.flatnonzero(weight)
            second = squares.rows(index).rdot(weight[index]) if len(index) else np.zeros(matrix.n)
    return matrix.rdot(weight) if with_means else np.zeros(matrix.n), second


def _sample(block: RowBlock, share: float) -> tuple[Any, Vector, Vector, float]:
    index, total = sampled(block, share), block.weight.sum()
    weight = block.weight[index]
    # Every block gives a row, so the rows of a small one stand for fewer others.
    return block.take(index), block.b[index], weight * (total / (weight.sum() or 1.0)), total


class Metric:
    """`total` is the weight of all rows, and `scales` are the columns' deviations from their `means`.

    The means are zero without an intercept. The columns are `delicate` if they are nearly dependent, or have offsets.
    """

    @np.errstate(over="ignore", invalid="ignore")
    def __init__(self, rows: Rows, budget: Budget, *, intercept: bool) -> None:
        n, self._budget = rows.n, budget
        count = _FEWEST_ROWS + _ROWS_PER_COLUMN * n * (n <= LARGEST_FULL)
        parts, targets, weights, totals = zip(*rows.map(_sample, count / rows.m), strict=True)
        sample, self.total = joined(list(parts)), float(sum(totals))
        b = np.concatenate(targets)
        self._sample = RowBlock(sample if isinstance(sample, Matrix) else stored(sample, budget), b, b, b)
        shares = np.concatenate(weights) / self.total
        self._centred: Array | None = None
        self.means, variances = np.zeros(n), np.zeros(n)
        if n <= LARGEST_FULL and not isinstance(sample, Matrix):
            dense = sample.toarray() if sparse.issparse(sample) else sample
            self.means = dense[0] + np.einsum("i,ij->j", shares, dense - dense[0]) if intercept else self.means
            self._centred = (dense - self.means) * np.sqrt(shares)[:, None]
            variances = np.einsum("ij,ij->j", self._centred, self._centred)
        if sparse.issparse(sample) or not variances.all():
            first, second = (
                np.sum(part, axis=0) / self.total for part in zip(*rows.map(_moments, intercept), strict=True)
            )
            is_unseen, first = (
                variances < _MISSED * (second - first**2 - _WEAK * second),
                np.clip(first, -_GREATEST, _GREATEST),
            )
            is_unseen |= variances == 0
            variances = np.where(is_unseen, np.maximum(second - first**2, _CANCELLED * second), variances)
            self.means = np.where(is_unseen, first, self.means)
        self.scales = np.fmin(np.sqrt(np.where(variances == 0, 1.0, variances)), _GREATEST)
        self.is_delicate = bool((np.abs(self.means) * _WEAK > self.scales).any())
        self._gram = None if self._centred is None else self._unit_gram(self._centred)

    def _unit_gram(self, centred: Array) -> Array | None:
        centred /= self.scales
        gram = outer_gram(centred.T, self._budget)
        return gram if np.isfinite(gram).all() else None

    def residuals(self, x: Vector) -> Vector:
        """Of the sample."""
        return self._sample.residuals(x)

    def terms(self, x: Vector) -> float:
        """The size of the terms of a residual."""
        n = len(self.scales)
        return float((self.scales + np.abs(self.means)) @ np.abs(x[:n]) + np.abs(x[n:]).sum())

    def inverse(self, extra: Vector) -> tuple[Vector, Vector, Matrix | None]:
        """The means, the inverse of the diagonal, and a root of the whole inverse. `extra` adds to a diagonal of 1."""
        diagonal = 1 / ((1 + extra) * self.scales**2)
        if self._gram is None:
            return self.means, diagonal, None
        gram, n = self._gram.copy(order="F"), len(extra)
        gram[np.diag_indices(n)] = np.where(gram.diagonal() < _MISSED, 1.0, gram.diagonal()) + extra
        factor, failed = lapack.dpotrf(gram, lower=1)
        if failed or factor.diagonal().min() < _WEAK:
            root, self.is_delicate = self._root_of_weak(gram), True
        else:
            root = lapack.dtrtri(factor, lower=1)[0]
        return self.means, diagonal, stored(np.ascontiguousarray(root / self.scales), Budget(1))

    def _root_of_weak(self, gram: Array) -> Array:
        """The Gram matrix has lost the digits of the weak directions, so those are measured on the sample itself."""
        assert self._centred is not None
        squares, directions = linalg.eigh(gram, check_finite=False)
        is_weak, lengths = squares < _WEAK**2, np.sqrt(np.abs(squares))
        if is_weak.any():
            _, seen, turn = linalg.svd(self._centred @ directions[:, is_weak], full_matrices=False, check_finite=False)
            if len(seen) == is_weak.sum():
                directions[:, is_weak] = directions[:, is_weak] @ turn.T
            lengths[is_weak] = np.where(seen > _UNSEEN, seen, 1.0) if len(seen) == is_weak.sum() else 1.0
        return (directions / lengths).T
