"""The rows of a fit, left where Dask has them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from subgrad._core.run.budget import Budget
from subgrad._distributed import table as tables
from subgrad._distributed.columns import Columns
from subgrad._inputs.matrices import stored
from subgrad._problems.fits.loading import Layout
from subgrad._problems.fits.rows import Block
from subgrad._types import Array, Vector

T = TypeVar("T")

_BYTES_BESIDE_A_ROW = 100


@dataclass
class _Side:
    """What a Block holds beside its matrix."""

    b: Vector
    weight: Vector
    low: Vector
    first: int
    cache: dict[str, Any] = field(default_factory=dict)

    def __sizeof__(self) -> int:
        return 3 * self.b.nbytes


def _side(array: Any, targets: Vector, weights: Vector, first: int, layout: Layout) -> _Side:
    """It takes the matrix so that Dask puts it on the same worker."""
    b = layout.sign * targets
    return _Side(b, layout.factor * weights, layout.lows(b), first)


def _on_block(array: Any, side: _Side, function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    # A compiled matrix serves one thread and cannot be pickled, so each task binds its own. Dask does the threading.
    block = Block(stored(array, Budget(1)), side.b, side.weight, side.low, side.first, side.cache)
    return function(block, *arguments)


class DaskRows:
    def __init__(self, matrix: Any, targets: Any, weights: Any, layout: Layout, budget: Budget) -> None:
        name, target_name, weight_name = layout.names
        self._table = table = tables.read_table(matrix, name, budget)
        self._budget, columns = budget, Columns(table, name, budget)
        if layout.has_labels:
            b = columns.signs(targets, target_name)
        else:
            b = columns.targets(targets, target_name) if target_name else columns.constant(0.0)
        weight = columns.weights(weights, weight_name, as_shares=layout.is_mean)
        self._sides = table.blocks.derive(_side, layout, each=table.edges, beside=[b, weight]).kept()
        self.m, self.n, self.cost = table.m, table.n, 2 * table.work + table.blocks.overhead
        row_bytes = table.nbytes / self.m + _BYTES_BESIDE_A_ROW
        if self.m * row_bytes <= tables.MOST_BYTES:
            self._sides = self._sides.loaded(budget)
        # A proof needs a few rows for each variable, whatever they weigh.
        self.most_gathered = min(self.m, max(int(tables.MOST_BYTES / row_bytes), 8 * self.n + 100))

    def map(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        self._budget.charge(self.cost)
        return self._table.blocks.map(self._budget, _on_block, function, arguments, beside=[self._sides])

    def vector(self, function: Callable[..., Vector], *arguments: Any) -> Array:
        parts = self._table.blocks.derive(_on_block, function, arguments, beside=[self._sides])
        return parts.as_vector(self._table.sizes)
