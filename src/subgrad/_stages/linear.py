"""A problem or its dual as a linear program, which is what the simplex methods take."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from subgrad._core.stages.slacks import with_slacks
from subgrad._model.atoms import L1Ball, Separable, Simplex, spread_over
from subgrad._model.problem import Problem
from subgrad._model.side import Side
from subgrad._types import Array, Vector

# Up to this many entries, an array is quicker to put together and to pivot on than a sparse matrix.
_FEW_ENTRIES = 1e4


def is_linear(variables: Side, rows: Side) -> bool:
    """Whether the variables have piecewise-linear costs or lie in a polytope, and the rows are entrywise too."""
    for atom, _ in variables.atoms:
        if not (_is_straight(atom) or isinstance(atom, Simplex) or (isinstance(atom, L1Ball) and atom.starts is None)):
            return False
    return all(_is_straight(atom) for atom, _ in rows.atoms)


def _is_straight(atom: object) -> bool:
    return isinstance(atom, Separable) and not atom.is_curved


def _joined(tables: list[Array]) -> Array:
    return tables[0] if len(tables) == 1 else np.hstack(tables)


class Linear:
    """min Σ max(left v, right v) with lower ≤ v ≤ upper and `array` v = b.

    v holds the problem's variables in units of `size`, then the negative parts of those in an ℓ1 ball, then slacks.
    A simplex or an ℓ1 ball adds a row for its sum.
    """

    def __init__(self, problem: Problem, size: float, *, is_dual: bool) -> None:
        variables, rows = (problem.dual, problem.primal) if is_dual else (problem.primal, problem.dual)
        self._n, self._m, self._size, self._center = variables.n, rows.n, size, variables.center
        self._mirrored = np.empty(0, np.intp)
        self._sums: list[tuple[Any, Vector]] = []  # the variables in each, and their factors
        tables, totals = self._tables(variables)
        costs = np.zeros(variables.n) if variables.tilt is None else variables.tilt
        centers = np.zeros(rows.n) if rows.center is None else rows.center
        offsets = np.zeros(rows.n) if rows.tilt is None else rows.tilt
        if totals:
            costs = np.append(costs, -costs[self._mirrored])
            centers, offsets = np.append(centers, np.zeros(len(totals))), np.append(offsets, [t for _, t in totals])
        of_rows = [atom.table() for atom in (*(atom for atom, _ in rows.atoms), *(atom for atom, _ in totals))]  # type: ignore[union-attr]
        terms, base, self._slack_rows, sides = with_slacks(_joined(tables), costs, _joined(of_rows), centers, size)
        self.left, self.right, self.lower, self.upper = terms
        self._base = base[: self._n] if self._center is None else base[: self._n] + self._center
        self.b = sides + offsets
        if np.count_nonzero(self._base):
            self.b[: self._m] -= -problem.matrix.rdot(self._base) if is_dual else problem.matrix.dot(self._base)
        self.b /= size
        is_small = self._m * (self._n + len(self._slack_rows)) <= _FEW_ENTRIES
        entries = problem.as_array() if is_small else problem.explicit()
        self.array = self._assembled(entries.T if is_dual else entries, -1.0 if is_dual else 1.0)

    def _tables(self, variables: Side) -> tuple[list[Array], list[tuple[Separable, float]]]:
        """Of the variables, and for each sum the atom of its multiplier and its limit."""
        tables, totals = [], []
        for atom, span in variables.atoms:
            if isinstance(atom, Separable):
                tables.append(atom.table())
                continue
            assert isinstance(atom, Simplex | L1Ball)
            index, scale = np.arange(span.start, span.stop), 1 / math.sqrt(atom.n)
            if isinstance(atom, Simplex):
                tables.append(Separable(atom.n, lower=0.0, upper=atom.cap).table())
                self._sums.append((index, np.full(atom.n, scale)))
                totals.append((Separable(1), scale * atom.total))
                continue
            tables.append(Separable(atom.n, lower=0.0).table())
            factors = scale * spread_over(atom.weights, atom.n)
            if not atom.nonnegative:
                copies = self._n + len(self._mirrored) + np.arange(atom.n)
                self._mirrored = np.append(self._mirrored, index)
                index, factors = np.append(index, copies), np.append(factors, factors)
            self._sums.append((index, factors))
            totals.append((Separable(1, lower=0.0), scale * atom.radius))
        if len(self._mirrored):
            tables.append(Separable(len(self._mirrored), lower=0.0).table())
        return tables, totals

    def _assembled(self, entries: Any, sign: float) -> Any:
        m, n, width, count = self._m, self._n, self._n + len(self._mirrored), len(self._slack_rows)
        shape = len(self.b), width + count
        if sparse.issparse(entries):
            array = sparse.csc_array(entries if sign > 0 else -entries)
            if self._sums:
                sums = np.zeros((len(self._sums), width))
                for row, (index, factors) in enumerate(self._sums):
                    sums[row, index] = factors
                array = sparse.vstack(
                    [sparse.hstack([array, -array[:, self._mirrored]]), sparse.csc_array(sums)], "csc"
                )
            kind = array.indices.dtype
            starts = np.append(array.indptr, array.nnz + np.arange(1, count + 1)).astype(kind)
            rows = np.append(array.indices, self._slack_rows).astype(kind)
            return sparse.csc_array((np.append(array.data, np.full(count, -1.0)), rows, starts), shape)
        dense = np.zeros(shape)
        np.multiply(entries, sign, out=dense[:m, :n])
        if width > n:
            dense[:m, n:width] = -dense[:m, self._mirrored]
        for row, (index, factors) in enumerate(self._sums, m):
            dense[row, index] = factors
        if count:
            dense[self._slack_rows, np.arange(width, width + count)] = -1.0
        return dense

    def start(self, multipliers: Vector) -> Vector:
        """The program's multipliers for the problem's. Those of the sums keep each slope below its price."""
        if not self._sums:
            return -multipliers
        y = np.append(-multipliers, np.zeros(len(self._sums)))
        room = self.right - y @ self.array
        for row, (index, factors) in enumerate(self._sums, self._m):
            y[row] = (room[index] / factors).min()
        is_limit = self._slack_rows[self._slack_rows >= self._m]
        y[is_limit] = np.minimum(y[is_limit], 0.0)
        return y

    def estimate(self, v: Vector, y: Vector) -> tuple[Vector, Vector]:
        """The problem's variables and multipliers."""
        own = v[: self._n].copy()
        if len(self._mirrored):
            own[self._mirrored] -= v[self._n : self._n + len(self._mirrored)]
        return self._base + self._size * own, 0.0 - y[: self._m]
