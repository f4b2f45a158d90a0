"""Gram matrices, in pieces short enough for the limits and Ctrl-C to hold."""

import numpy as np
from scipy.linalg import blas

from subgrad._core.run.budget import Budget
from subgrad._types import Array

WORK_PER_FLOP = 0.025
_FLOPS_PER_PIECE = 2e9
# OpenBLAS does pieces this small on one thread. Its pool, once woken, spins against the passes that follow.
_FEW_ROWS, _FLOPS_ON_ONE_THREAD = 100, 400_000


def outer_gram(factor: Array, budget: Budget) -> Array:
    """The lower triangle of F Fᵀ, in Fortran order."""
    m = len(factor)
    chunk = _FLOPS_ON_ONE_THREAD // (m * (m + 1)) if m <= _FEW_ROWS else max(16, int(_FLOPS_PER_PIECE / m**2))
    gram = np.zeros((m, m), order="F")
    for first in range(0, factor.shape[1], chunk):
        part = factor[:, first : first + chunk]
        budget.charge(WORK_PER_FLOP * m * part.size + part.size)
        by_columns = part.flags.f_contiguous
        gram = blas.dsyrk(1.0, part if by_columns else part.T, 1.0, gram, not by_columns, lower=1, overwrite_c=1)
    return gram
