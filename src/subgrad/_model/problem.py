"""The problem that every stage sees: min over x, max over y, of G(x) + y·Ax - H(y) + constant.

G is the `primal` side, which holds the terms that act on x directly. H is the `dual` side: the conjugates of the other
terms, tilted by their offsets b. So the objective is G(x) + Σ f_i(A_i x - b_i). Exchanging the sides gives the dual.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from subgrad._core.linalg.blocks import BlockMatrix
from subgrad._core.linalg.matrix import Matrix
from subgrad._core.linalg.stencil import Stencil
from subgrad._core.linalg.summaries import filled, is_zero, powers_of_two, reciprocal
from subgrad._core.linalg.vector import inner
from subgrad._core.run.budget import Budget
from subgrad._data.matrices import stored
from subgrad._model.atoms import Separable
from subgrad._model.cached import cached
from subgrad._model.scaling import equilibrium, estimated_lengths, geometric_units, line_lengths, spectral_norm
from subgrad._model.side import Side
from subgrad._types import Array, Indices, Mask, Vector

# A matrix with this share of nonzeros is faster as an array.
_DENSE_SHARE = 0.25
# An operator with this many entries is written out, which gives exact scales and costs a few hundred products.
_SMALL_OPERATOR = 1e5
# Several blocks start from a geometric scaling up to this many entries, where its cost is a few milliseconds.
_MOST_GEOMETRIC = 5e4
# The hidden sums of an operator are taken to be this many times the length of their terms.
_HIDDEN_TERMS = 8.0
# Steps for the norm of the matrix, whose estimate is then a few percent low at most.
_LANCZOS_STEPS = 12
# The lines of one atom keep one scale if theirs are within this ratio, which keeps stencils and parameters uniform.
_NEARLY_UNIFORM = 3.0
# That, and rounding to a power of two, leave no column longer than this.
_LONGEST_COLUMN = math.sqrt(2 * _NEARLY_UNIFORM)
# The count of entries in an empty line, which is divided by.
_EMPTY = 1e-3


@dataclass
class Block:
    """A matrix with its corner at a row and a column. An operator has estimated `lengths` of its rows and columns."""

    row: int
    column: int
    matrix: Matrix
    lengths: tuple[Vector, Vector] | None = None

    def __post_init__(self) -> None:
        if self.matrix.is_operator and float(self.matrix.m) * self.matrix.n <= _SMALL_OPERATOR:
            self.matrix, self.lengths = stored(np.ascontiguousarray(self.matrix.explicit()), self.matrix.budget), None
        matrix = self.matrix
        self.rows, self.columns = slice(self.row, self.row + matrix.m), slice(self.column, self.column + matrix.n)
        if matrix.is_operator and self.lengths is None:
            self.lengths = estimated_lengths(matrix), estimated_lengths(matrix.transposed())

    @cached
    def _magnitudes(self) -> Any:
        return self.matrix.magnitudes(1)

    @cached
    def _squares(self) -> Any:
        return self.matrix.magnitudes(2)

    def line_lengths(self, other: Vector, *, of_rows: bool) -> Vector:
        """The lengths of the rows of A diag(other), or of the columns of diag(other) A."""
        if self.lengths is None:
            return line_lengths(self.matrix, self._squares, other, of_rows=of_rows)
        # As if the squared entries were the outer product of the squared lengths.
        own, across = self.lengths if of_rows else self.lengths[::-1]
        return own * math.sqrt(inner(across * other, across * other) / (inner(across, across) or 1.0))

    def counts(self, _: Vector, *, of_rows: bool) -> Any:
        """The nonzeros in each line, or in all. An operator's rows count as one: only their lengths are known."""
        matrix = self.matrix
        if matrix.is_operator:
            return 1.0 if of_rows else matrix.m / matrix.n
        return matrix.nonzeros(of_rows)

    def terms(self, sizes: Vector, *, of_rows: bool) -> Vector:
        """|A| sizes, or |A|ᵀ sizes."""
        if self.lengths is not None:
            return _HIDDEN_TERMS * self.line_lengths(sizes, of_rows=of_rows)
        return self._magnitudes.dot(sizes) if of_rows else self._magnitudes.rdot(sizes)

    def scaled(self, rows: Vector, columns: Vector) -> "Block":
        rows, columns, lengths = rows[self.rows], columns[self.columns], None
        if self.lengths is not None:
            across = self.line_lengths(columns, of_rows=True), self.line_lengths(rows, of_rows=False)
            lengths = np.abs(rows) * across[0], np.abs(columns) * across[1]
        return Block(self.row, self.column, self.matrix.scaled(rows, columns), lengths)

    def restricted(self, rows: Mask, columns: Mask) -> "Block | None":
        down, across = np.flatnonzero(rows[self.rows]), np.flatnonzero(columns[self.columns])
        if not (len(down) and len(across)):
            return None
        matrix = self.matrix
        # The smaller share goes first, since each step copies what it keeps.
        for of_rows in (True, False) if len(down) * matrix.n < len(across) * matrix.m else (False, True):
            if of_rows and len(down) < matrix.m:
                matrix = matrix.rows(down)
            elif not of_rows and len(across) < matrix.n:
                matrix = matrix.columns(across)
        lengths = self.lengths if matrix is self.matrix else None
        return Block(int(rows[: self.row].sum()), int(columns[: self.column].sum()), matrix, lengths)

    def transposed(self) -> "Block":
        matrix = self.matrix.stored() if isinstance(self.matrix, Stencil) else self.matrix
        return Block(self.column, self.row, matrix.transposed(), self.lengths and self.lengths[::-1])


@dataclass
class Problem:
    blocks: list[Block]
    primal: Side
    dual: Side
    budget: Budget
    constant: float = 0.0
    most_length: float = math.inf  # of all entries as one vector

    def __post_init__(self) -> None:
        self.m, self.n, self.entries, self.has_operator = self.dual.n, self.primal.n, 0.0, False
        for block in self.blocks:
            self.entries += block.matrix.entry_count
            self.has_operator |= block.matrix.is_operator
        first = self.blocks[0] if len(self.blocks) == 1 else None
        self._only = first if first and first.matrix.m == self.m and first.matrix.n == self.n else None

    @cached
    def matrix(self) -> Matrix:
        if self._only:
            return self._only.matrix
        matrices = [block.matrix for block in self.blocks]
        return BlockMatrix(self.m, self.n, [(block.row, block.column) for block in self.blocks], matrices, self.budget)

    @cached
    def column_lengths(self) -> Vector:
        return self.line_lengths(np.ones(self.m), of_rows=False)

    @cached
    def norm(self) -> float:
        return spectral_norm(self.matrix, _LANCZOS_STEPS)

    @property
    def step_work(self) -> float:
        """What a first-order step costs."""
        return 1.5 * self.matrix.cost + 3.0 * (self.m + self.n)

    @property
    def is_dense(self) -> bool:
        return self.entries >= _DENSE_SHARE * self.m * self.n

    def _over_blocks(self, method: Any, vector: Vector, of_rows: bool, combine: Any) -> Vector:
        if self._only:
            return method(self._only, vector, of_rows=of_rows)
        total = np.zeros(self.m if of_rows else self.n)
        for block in self.blocks:
            own, other = (block.rows, block.columns) if of_rows else (block.columns, block.rows)
            total[own] = combine(total[own], method(block, vector[other], of_rows=of_rows))
        return total

    def terms(self, sizes: Vector, *, of_rows: bool) -> Vector:
        return self._over_blocks(Block.terms, sizes, of_rows, np.add)

    def line_lengths(self, other: Vector, *, of_rows: bool, over: Vector | None = None) -> Vector:
        """Equal among the lines that must share one scale."""
        lengths = self._over_blocks(Block.line_lengths, other, of_rows, _hypot)
        return (self.dual if of_rows else self.primal).evened(lengths if over is None else lengths / over)

    def _root_counts(self, of_rows: bool) -> Vector | None:
        """None if all lines have as many entries."""
        counts = self._over_blocks(Block.counts, np.empty(0), of_rows, np.add)
        return np.sqrt(np.maximum(counts, _EMPTY)) if isinstance(counts, np.ndarray) else None

    def _even_rows(self) -> Vector:
        """Lines of equal length may not exist, and the search for them drifts. Lines whose entries have an equal mean
        square do, whatever the caller's units. One last round evens out their lengths.
        """
        down, across = self._root_counts(True), self._root_counts(False)
        is_patchwork = len(self.blocks) > 1 and self.entries <= _MOST_GEOMETRIC and not self.has_operator
        rows = equilibrium(
            lambda other, of_rows: self.line_lengths(other, of_rows=of_rows, over=down if of_rows else across),
            self.primal.evened(geometric_units(self.explicit())) if is_patchwork else filled(self.n, 1.0),
            is_operator=self.has_operator,
        )
        rows = rows if down is None else rows / self.dual.evened(np.where(down < 1, down.max(), down))
        return self.dual.by_atom(_powers_of_two, rows)

    def equilibrated(self) -> tuple["Problem", Vector, Vector]:
        """The problem in new units, and those of y and of x. They are powers of two, so scaling rounds nothing."""
        loss = self.dual.only
        # A plain sum of squares has weighed its rows already, and the stages would have to undo other units.
        is_plain = isinstance(loss, Separable) and loss.is_square and not isinstance(loss.curvature, np.ndarray)
        rows = filled(self.m, 1.0) if is_plain else self._even_rows()
        lengths = self.line_lengths(rows, of_rows=False)
        problem = self.scaled(rows, columns := self.primal.by_atom(_powers_of_two, reciprocal(lengths)))
        problem.column_lengths = lengths * columns
        problem.most_length = math.inf if self.has_operator else _LONGEST_COLUMN * math.sqrt(self.n)
        return problem, rows, columns

    def line_units(self, other: Vector, *, of_rows: bool) -> Vector:
        """Units for one side that give its lines even lengths, once the other side has its own."""
        factors = reciprocal(self.line_lengths(other, of_rows=of_rows))
        return (self.dual if of_rows else self.primal).by_atom(_powers_of_two, factors)

    def scaled(self, rows: Vector, columns: Vector) -> "Problem":
        """The problem in x / columns and y / rows."""
        blocks = [block.scaled(rows, columns) for block in self.blocks]
        return Problem(blocks, self.primal.scaled(columns), self.dual.scaled(rows), self.budget, self.constant)

    def restricted(self, rows: Mask, columns: Mask, x: Vector, y: Vector) -> "Problem":
        """The problem in the marked entries, while the others hold their values. Its constant is left out."""
        held_x, held_y = np.where(columns, 0.0, x), np.where(rows, 0.0, y)
        cost = np.zeros(self.n) if is_zero(held_y) else self.matrix.rdot(held_y)
        image = np.zeros(self.m) if is_zero(held_x) else self.matrix.dot(held_x)
        blocks = [part for block in self.blocks if (part := block.restricted(rows, columns))]
        sides = self.primal.restricted(columns, x, cost), self.dual.restricted(rows, y, -image)
        return Problem(blocks, *sides, self.budget, most_length=self.most_length)

    def permuted(self, order: Indices, primal: Side) -> "Problem":
        """With the columns in `order`, which moves none out of its block."""
        blocks = [
            Block(block.row, block.column, block.matrix.columns(order[block.columns] - block.column))
            for block in self.blocks
        ]
        return Problem(blocks, primal, self.dual, self.budget, self.constant)

    def dualized(self) -> "Problem":
        """The dual, as a minimization over y."""
        blocks = [block.scaled(-np.ones(self.m), np.ones(self.n)).transposed() for block in self.blocks]
        return Problem(blocks, self.dual, self.primal, self.budget, -self.constant)

    def feasibility(self) -> "Problem":
        """The constraints alone, with an objective of zero."""
        return Problem(self.blocks, self.primal.domain(), self.dual.recession(), self.budget)

    def as_array(self) -> Array:
        if self._only:
            return self._only.matrix.as_array()
        array = np.zeros((self.m, self.n))
        for block in self.blocks:
            array[block.rows, block.columns] += block.matrix.as_array()
        return array

    def explicit(self, *, by_columns: bool = False) -> Any:
        """The matrix as an array, or in CSR or CSC form."""
        if self.is_dense:
            return self.as_array()
        form = "csc" if by_columns else "csr"
        parts = [(block, block.matrix.explicit()) for block in self.blocks]
        if self._only and sparse.issparse(parts[0][1]):
            return parts[0][1].asformat(form)
        total = sparse.csr_array((self.m, self.n))
        for block, part in parts:
            part = sparse.csr_array(part)
            starts = np.pad(part.indptr, (block.row, self.m - block.rows.stop), "edge")
            total = total + sparse.csr_array((part.data, part.indices + block.column, starts), shape=total.shape)
        return total.asformat(form)


def _hypot(first: Vector, second: Vector) -> Vector:
    return second if is_zero(first) else np.hypot(first, second)


def _powers_of_two(_: object, factors: Vector) -> Vector:
    return powers_of_two(factors, _NEARLY_UNIFORM)
