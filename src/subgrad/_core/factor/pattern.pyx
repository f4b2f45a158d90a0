"""The graph of the normal equations: two nodes are linked if some line has both."""

import numpy as np

from subgrad._core.run.budget cimport Budget


def normal_graph(lines, places, is_dense, Py_ssize_t most_links, double most_entries, Budget budget):
    """Starts and neighbours, or None beyond `most_entries`. `lines` is a CSR matrix.

    A line with a place of its own is a node there, linked to its entries. Nodes that are dense get no list, and those
    with more than `most_links` are marked so in `is_dense`.
    """
    transposed = lines.tocsc()
    cdef const Py_ssize_t[::1] edges = lines.indptr.astype(np.intp), node_edges = transposed.indptr.astype(np.intp)
    cdef const int[::1] nodes = lines.indices.astype(np.intc, copy=False), place = places
    cdef const int[::1] owners = transposed.indices.astype(np.intc, copy=False)
    cdef unsigned char[::1] dense = is_dense.view(np.uint8)
    cdef Py_ssize_t n = lines.shape[1], size = n + lines.shape[0], used = 0, j, at, k, line, other, work
    cdef Py_ssize_t[::1] starts = np.zeros(n + 1, np.intp)
    cdef int[::1] marks = np.full(n, -1, np.intc), neighbours = np.empty(lines.nnz + size + 1, np.intc)
    for j in range(n):
        if used > most_entries:
            return None
        if used + size >= neighbours.shape[0]:
            neighbours = np.concatenate([neighbours, np.empty(neighbours.shape[0], np.intc)])
        marks[j], work = j, 0
        for at in range(node_edges[j], node_edges[j] if dense[j] else node_edges[j + 1]):
            line = owners[at]
            if place[line] >= 0:
                neighbours[used] = place[line]
                used += 1
                continue
            for k in range(edges[line], edges[line + 1]):
                other = neighbours[used] = nodes[k]
                used += marks[other] != j
                marks[other] = j
            work += edges[line + 1] - edges[line] + 4
            if used - starts[j] > most_links:
                dense[j], used = True, starts[j]
                break
        starts[j + 1] = used
        budget.spend(work)
    return np.asarray(starts), np.asarray(neighbours)[:used]
