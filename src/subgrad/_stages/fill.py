"""A quick sign that a sparse factor will fill in, for a few products where its analysis would cost hundreds."""

import numpy as np

from subgrad._core.linalg.stored import StoredMatrix
from subgrad._model.problem import Problem

# A row or a column with this many times the median count of entries is a hub. Those are eliminated last, cheaply.
_HUB = 3.0
# The hops that random links need to reach most of a million nodes, and the share that counts as most.
_HOPS, _MOST = 4, 0.3
# Nodes that share this many lines with others of their own layer, on average, form no tree.
_TANGLED = 4.0


def tangled_nodes(problem: Problem) -> int:
    """About how many nodes any order of elimination leaves all linked, or zero where that is not evident.

    The nodes are the shorter side of the largest block. Where a few hops from one reach most others along many
    paths, no small set separates them. A wrong answer only puts the analysis off.
    """
    matrix = max((block.matrix for block in problem.blocks), key=lambda matrix: matrix.entry_count)
    if not (isinstance(matrix, StoredMatrix) and matrix.is_sparse):
        return 0
    matrix = matrix if matrix.m >= matrix.n else matrix.transposed()
    sizes, lengths, counts = matrix.magnitudes(1), matrix.nonzeros(True), matrix.nonzeros(False)
    assert sizes is not None
    is_plain_line, is_new = (np.asarray(part <= _HUB * np.median(part)) for part in (lengths, counts))
    layer = np.arange(matrix.n) == np.argmax(counts * is_new)
    for _ in range(_HOPS):
        is_new &= ~layer
        lines = is_plain_line & (sizes.dot(layer.astype(np.float64)) > 0)
        layer = is_new & (sizes.rdot(lines.astype(np.float64)) > 0)
        if (width := int(layer.sum())) >= _MOST * matrix.n:
            shared = matrix.columns(np.flatnonzero(layer)).nonzeros(True) * is_plain_line
            return width // 2 if np.sum(np.maximum(shared - 1, 0)) >= _TANGLED * width else 0
    return 0
