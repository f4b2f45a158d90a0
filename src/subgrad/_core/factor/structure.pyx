"""Where the entries of a Cholesky factor lie: in panels, which are adjacent columns with the same rows."""

import numpy as np

from libc.stdlib cimport qsort

cdef enum:
    NONE = -1

# A column joins a panel if that stores at most this share of zeros more, and the panel is tall enough for BLAS.
cdef double TOLERATED_ZEROS = 0.15
cdef Py_ssize_t TALL = 8
# A single column updates the others several times slower than BLAS, so leaves may store more zeros.
cdef double TOLERATED_IN_LEAVES = 0.35


cdef int ascending(const void* first, const void* second) noexcept nogil:
    return (<const int*>first)[0] - (<const int*>second)[0]


cdef class Structure:
    """Panel p has the columns from firsts[p] on, and heights[p] rows from row_starts[p], its own columns first.

    Nodes are eliminated in `order`. Those from position `dense` on are taken to be all linked, and their neighbours
    are not read. A panel has one sign. The analysis stops, with `fits` false, beyond `most_entries`.
    """

    def __init__(self, starts, neighbours, order, Py_ssize_t dense, signs, double most_entries, Budget budget):
        cdef const Py_ssize_t[::1] node = order, edges = np.ascontiguousarray(starts, np.intp)
        cdef const int[::1] linked = np.append(neighbours, 0).astype(np.intc, copy=False)
        cdef const double[::1] sign = signs
        cdef Py_ssize_t j, first = 0, start = 0, before, added, below, n = len(order)
        cdef double zeros = 0.0
        cdef int[::1] rank = np.empty(n, np.intc)
        self.n, self.rows = n, np.empty(4 * n, np.intc)
        self.firsts, self.row_starts, self.heights, self.offsets = np.empty((4, n + 1), np.intp)
        self.marks, self.child, self.sibling = np.full((3, n), NONE, np.intc)
        self.offsets[0] = 0
        for j in range(n):
            rank[node[j]] = j
        for j in range(dense):
            self.make_room()
            before = self.used
            if j and self.marks[j] == first and sign[j] == sign[first]:
                self.take_in(j, first, &linked[edges[node[j]]], edges[node[j] + 1] - edges[node[j]], &rank[0])
                added = self.used - before
                zeros += added * (j - first)
                if not added or before - start >= TALL and zeros <= TOLERATED_ZEROS * (j - first) * (before - start):
                    continue
                self.used = before
            elif before - start >= TALL and j and self.child[j] == NONE and sign[j] == sign[first]:
                # Leaves with nearly the same rows, like the levels of a factor, also share a panel.
                self.rows[self.used], self.marks[j] = j, first
                self.used += 1
                self.take_in(j, first, &linked[edges[node[j]]], edges[node[j] + 1] - edges[node[j]], &rank[0])
                below = self.used - start - (j + 1 - first)
                zeros += (self.used - before) * (j - first) + max(below - (edges[node[j] + 1] - edges[node[j]]), 0)
                if zeros <= TOLERATED_IN_LEAVES * (j + 1 - first) * below:
                    continue
                self.used = before
            self.close(first, j, start)
            budget.spend(30.0 * (self.used - start))
            if self.entries > most_entries:
                return
            first, start, zeros = j, self.used, 0.0
            self.rows[self.used], self.marks[j] = j, j
            self.used += 1
            self.take_in(j, first, &linked[edges[node[j]]], edges[node[j] + 1] - edges[node[j]], &rank[0])
        self.close(first, dense, start)
        self.make_room()
        first, start = dense, self.used - dense
        for j in range(dense, n):
            self.rows[start + j] = j
        self.used = start + n
        for j in range(dense + 1, n + 1):
            if j == n or sign[j] != sign[first]:
                self.close(first, j, start + first)
                first = j
        self.firsts[self.count], self.fits = n, self.entries <= most_entries

    cdef int make_room(self) except -1:
        if self.used + 2 * self.n > self.rows.shape[0]:
            self.rows = np.concatenate([self.rows, np.empty(self.rows.shape[0], np.intc)])
        return 0

    cdef int take_in(self, Py_ssize_t j, int stamp, const int* neighbours, Py_ssize_t count, const int* rank) noexcept:
        """Add to the open panel the rows that column j has from the matrix, and from the panels that it follows."""
        cdef Py_ssize_t k, panel = self.child[j]
        cdef const int* rows
        cdef int row
        for k in range(count):
            row = rank[neighbours[k]]
            if row > j and self.marks[row] != stamp:
                self.marks[row], self.rows[self.used] = stamp, row
                self.used += 1
        while panel != NONE:
            rows = &self.rows[self.row_starts[panel]]
            for k in range(self.heights[panel]):
                if rows[k] > j and self.marks[rows[k]] != stamp:
                    self.marks[rows[k]], self.rows[self.used] = stamp, rows[k]
                    self.used += 1
            panel = self.sibling[panel]
        return 0

    cdef int close(self, Py_ssize_t first, Py_ssize_t end, Py_ssize_t start) noexcept:
        """Record the columns from `first` up to `end`, whose rows run from `start`, as panels of even width."""
        cdef Py_ssize_t height = self.used - start, pieces = (end - first + WIDEST_PANEL - 1) // WIDEST_PANEL
        cdef Py_ssize_t width, k, at
        cdef int* rows = &self.rows[start]
        cdef int row
        if height > 4 * TALL:
            qsort(rows, height, sizeof(int), ascending)
        for k in range(0 if height > 4 * TALL else height):
            row, at = rows[k], k
            while at and rows[at - 1] > row:
                rows[at], at = rows[at - 1], at - 1
            rows[at] = row
        self.tallest = max(self.tallest, height)
        while first < end:
            width = (end - first) // pieces
            self.firsts[self.count], self.row_starts[self.count], self.heights[self.count] = first, start, height
            self.offsets[self.count + 1] = self.offsets[self.count] + width * height
            self.entries += <double>width * height
            self.flops += width * (height - 0.5 * width) * (height - 0.5 * width)
            first, start, height, pieces = first + width, start + width, height - width, pieces - 1
            if first == end and height:
                self.sibling[self.count], self.child[self.rows[start]] = self.child[self.rows[start]], self.count
            self.count += 1
        return 0
