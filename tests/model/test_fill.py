"""The quick sign of fill, against the factor that the analysis finds."""

import numpy as np
import pytest
from scipy import sparse

from subgrad._core.run.budget import Budget
from subgrad._data.matrices import stored
from subgrad._model.atoms import Separable
from subgrad._model.problem import Block, Problem
from subgrad._model.side import Side
from subgrad._stages.elimination import plan
from subgrad._stages.fill import tangled_nodes

M, N = 12_000, 2000
PATTERNS = {
    "random": lambda rng: rng.integers(N, size=(M, 8)),
    "wide band": lambda rng: rng.integers(N - 60, size=(M, 1)) + rng.integers(60, size=(M, 8)),
    "factors": lambda rng: rng.integers([0, 1900, 1980], [1900, 1980, N], size=(M, 3)),
    "groups and hubs": lambda rng: np.c_[5 * rng.integers(390, size=(M, 1)) + np.arange(5), rng.integers(1950, N, M)],
}


@pytest.mark.parametrize("is_wide", [False, True])
@pytest.mark.parametrize("name", PATTERNS)
def test_only_a_pattern_that_fills_in_is_tangled(name, is_wide):
    columns = PATTERNS[name](np.random.default_rng(0))
    A = sparse.csr_array((np.ones(columns.size), (np.indices(columns.shape)[0].ravel(), columns.ravel())), (M, N))
    (m, n), budget = (A := A.T if is_wide else A).shape, Budget(1)
    found = tangled_nodes(Problem([Block(0, 0, stored(A, budget))], Side([Separable(n)]), Side([Separable(m)]), budget))
    elimination, _ = plan(A.tocsr(), np.repeat([1.0, -1.0], [n, m]), np.zeros(m + n, bool), budget)
    assert found**2 / 2 <= elimination.entries
    assert (found > N / 4) == (elimination.entries > N**2 / 4) == (name == "random")
