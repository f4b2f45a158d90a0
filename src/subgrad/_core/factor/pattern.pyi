from typing import Any

from subgrad._core.run.budget import Budget
from subgrad._types import Array, Indices, Mask

def normal_graph(
    lines: Any, places: Array, is_dense: Mask, most_links: int, most_entries: float, budget: Budget
) -> tuple[Indices, Array] | None: ...
