"""Random set-covering problems."""

from typing import Any

import numpy as np
from scipy import sparse


def random_cover(seed: int, m: int, n: int, per_column: int) -> Any:
    """Columns of neighbouring rows, which cost more the more they cover."""
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 2 * per_column, n)
    rows = (np.repeat(rng.integers(m, size=n), counts) + rng.integers(m // 5, size=counts.sum())) % m
    A = sparse.csc_array((np.ones(len(rows), bool), (rows, np.repeat(np.arange(n), counts))), shape=(m, n))
    return np.sqrt(counts) * rng.uniform(1, 2, n), A.astype(float)
