"""Targets, labels and weights, checked where they are and cut to match the blocks of the matrix."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from subgrad._core.run.budget import Budget
from subgrad._distributed.rounds import Blocks
from subgrad._distributed.table import Table, located
from subgrad._inputs import values
from subgrad._inputs.samples import label_signs
from subgrad._inputs.values import is_dask
from subgrad._types import Array, Vector

Check = Callable[[Any, str], Array]

# Enough for a message to count the classes of data that is meant for classification.
_MOST_CLASSES = 1000


def _labels(part: Any, name: str) -> Array:
    if np.ma.is_masked(part):
        raise ValueError(f"{name} has masked values; fill or remove them")
    labels = np.asarray(part).reshape(-1)
    if labels.dtype.kind == "f":
        values.require_finite(labels, name)
    return labels


def _checked(part: Any, number: int, check: Check, name: str) -> Array:
    if 0 in part.shape:
        return np.zeros(0)
    try:
        return check(part.toarray() if sparse.issparse(part) else part, name)
    except (TypeError, ValueError) as error:
        raise located(error, number) from None


def _summary(part: Array, summarize: Callable[[Array], Any]) -> tuple[int, Any]:
    return len(part), summarize(part) if len(part) else None


def _cut(*parts_and_spans: Any) -> Array:
    *parts, spans = parts_and_spans
    return np.concatenate([part[start:stop] for part, (start, stop) in zip(parts, spans, strict=True)])


def _classes(labels: Array) -> Array:
    try:
        return np.unique(labels)[:_MOST_CLASSES]
    except TypeError:
        raise ValueError("y has missing labels, or labels of mixed types") from None


def _signs(labels: Array, greater: Any) -> Vector:
    return np.where(labels == greater, 1.0, -1.0)


def _size(weights: Vector) -> tuple[float, float]:
    """The greatest weight, and the sum in its units, which cannot overflow."""
    top = weights.max()
    return top, (weights / (top or 1.0)).sum()


def _divided(weights: Vector, top: float, total: float) -> Vector:
    return weights / top / total


class Columns:
    """Reads vectors with an entry for each row of a table."""

    def __init__(self, table: Table, matrix_name: str, budget: Budget) -> None:
        self._table, self._budget, self._why = table, budget, f"one for each row of {matrix_name}"

    def constant(self, value: float) -> Blocks:
        return Blocks.of_values(self._table.sizes).derive(np.full, value)

    def targets(self, value: Any, name: str) -> Blocks:
        if is_dask(value):
            return self._read(value, name, values.vector, len)[0]
        return self._split(values.vector(value, name, self._table.m, self._why))

    def signs(self, value: Any, name: str) -> Blocks:
        if not is_dask(value):
            return self._split(label_signs(value, self._table.m))
        labels, found = self._read(value, name, _labels, _classes)
        classes = np.concatenate(found)
        return labels.derive(_signs, classes[label_signs(classes, len(classes)).argmax()])

    def weights(self, value: Any, name: str, *, as_shares: bool) -> Blocks:
        m = self._table.m
        if is_dask(value) and value.ndim:
            blocks, sizes = self._read(value, name, values.weights, _size)
        elif np.ndim(value):
            array = values.weights(value, name, m, self._why)
            blocks, sizes = self._split(array), [_size(array)]
        else:
            weight = float(values.weights(value.compute() if is_dask(value) else value, name, 1)[0])
            blocks, sizes = self.constant(weight), [(weight, m)]
        top = max(greatest for greatest, _ in sizes)
        if not top:
            raise ValueError(f"{name} must not be all zero")
        total = sum(greatest / top * count for greatest, count in sizes)
        return blocks.derive(_divided, top, total) if as_shares else blocks

    def _split(self, array: Vector) -> Blocks:
        return Blocks.of_values(np.split(array, self._table.edges[1:-1]))

    def _read(self, value: Any, name: str, check: Check, summarize: Callable[[Array], Any]) -> tuple[Blocks, list[Any]]:
        """The vector in the table's blocks, and a summary of each of its own."""
        shape = (np.nan, len(value.columns)) if hasattr(value, "columns") else value.shape
        if len(shape) > 2 or (len(shape) == 2 and 1 not in shape):
            raise ValueError(f"{name} must be a vector, got shape {shape}")
        parts = Blocks.of(value)
        parts = parts.derive(_checked, check, name, each=range(len(parts))).kept()
        lengths, summaries = zip(*parts.map(self._budget, _summary, summarize), strict=True)
        if sum(lengths) != self._table.m:
            raise ValueError(f"{name} must have length {self._table.m}, {self._why}, got {sum(lengths)}")
        ends, groups, spans = np.cumsum(lengths), [], []
        for start, stop in pairwise(self._table.edges):
            first, last = np.searchsorted(ends, [start, stop - 1], side="right")
            groups.append([j for j in range(first, last + 1) if lengths[j]])
            spans.append([(max(start - ends[j] + lengths[j], 0), stop - ends[j] + lengths[j]) for j in groups[-1]])
        return parts.regroup(_cut, groups, spans), [summary for summary in summaries if summary is not None]
