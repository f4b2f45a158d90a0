"""An order of elimination with little fill: the approximate minimum degree of Amestoy, Davis and Duff (1996)."""

import numpy as np

from subgrad._core.run.budget cimport Budget

cdef enum:
    NONE = -1


cdef class QuotientGraph:
    """An eliminated node becomes an element, which stands for the clique of its neighbours.

    A node's list holds its elements and then its plain neighbours. Nodes with equal lists merge into one,
    whose `weight` counts them.
    """

    cdef const Py_ssize_t[::1] starts
    cdef int[::1] lists, cliques
    cdef Py_ssize_t[::1] clique_start, marks, keys
    cdef int[::1] elements, length, weight, degree, clique_length, clique_weight, outside, pivots
    cdef int[::1] bucket, after, before, next_member, last_member, same_key, key_head
    cdef Py_ssize_t n, used, stamp, pivot_count, remaining, least
    cdef Budget budget

    def __init__(self, starts, neighbours, Budget budget):
        n = self.n = self.remaining = len(starts) - 1
        self.starts, self.lists, self.budget = starts, np.array(neighbours, np.intc), budget
        self.cliques = np.empty(len(neighbours) + len(neighbours) // 2 + 2 * n, np.intc)
        self.clique_start, self.marks, self.keys = np.zeros((3, n), np.intp)
        self.elements, self.clique_length, self.clique_weight, self.outside, self.pivots = np.zeros((5, n), np.intc)
        self.length, self.degree = np.diff(starts).astype(np.intc), np.diff(starts).astype(np.intc)
        self.bucket, self.after, self.before, self.next_member, self.same_key, self.key_head = np.full(
            (6, n + 1), NONE, np.intc
        )
        self.weight, self.last_member = np.ones(n, np.intc), np.arange(n, dtype=np.intc)
        cdef Py_ssize_t i
        for i in range(self.n - 1, -1, -1):
            self.enlist(i)

    cdef inline void enlist(self, Py_ssize_t i) noexcept nogil:
        cdef int head = self.bucket[self.degree[i]]
        self.after[i], self.before[i], self.bucket[self.degree[i]] = head, NONE, i
        if head != NONE:
            self.before[head] = i
        self.least = min(self.least, self.degree[i])

    cdef inline void delist(self, Py_ssize_t i) noexcept nogil:
        if self.before[i] == NONE:
            self.bucket[self.degree[i]] = self.after[i]
        else:
            self.after[self.before[i]] = self.after[i]
        if self.after[i] != NONE:
            self.before[self.after[i]] = self.before[i]

    cdef inline void adopt(self, Py_ssize_t leader, Py_ssize_t i) noexcept nogil:
        """Node i, and those merged into it, will follow `leader` in the order."""
        self.next_member[self.last_member[leader]] = i
        self.last_member[leader], self.weight[i] = self.last_member[i], 0

    cdef void compact(self) noexcept nogil:
        cdef Py_ssize_t k, at, element
        self.used = 0
        for k in range(self.pivot_count):
            element = self.pivots[k]
            for at in range(self.clique_length[element]):
                self.cliques[self.used + at] = self.cliques[self.clique_start[element] + at]
            self.clique_start[element] = self.used
            self.used += self.clique_length[element]

    cdef inline void join(self, Py_ssize_t pivot, int i) noexcept nogil:
        if self.weight[i] and self.marks[i] != self.stamp:
            self.marks[i], self.cliques[self.used] = self.stamp, i
            self.used += 1
            self.clique_weight[pivot] += self.weight[i]
            self.delist(i)

    cdef void form_clique(self, Py_ssize_t pivot) noexcept nogil:
        """The pivot's element takes in its neighbours, and swallows its elements."""
        cdef Py_ssize_t k, at, item
        if self.used + self.n > self.cliques.shape[0]:
            self.compact()
        self.stamp += 1
        self.remaining -= self.weight[pivot]
        self.weight[pivot], self.clique_start[pivot] = 0, self.used
        for k in range(self.length[pivot]):
            item = self.lists[self.starts[pivot] + k]
            if k >= self.elements[pivot]:
                self.join(pivot, item)
                continue
            for at in range(self.clique_start[item], self.clique_start[item] + self.clique_length[item]):
                self.join(pivot, self.cliques[at])
            self.clique_length[item] = 0
        self.clique_length[pivot] = self.used - self.clique_start[pivot]
        self.pivots[self.pivot_count] = pivot
        self.pivot_count += 1

    cdef Py_ssize_t measure_overlaps(self, Py_ssize_t pivot) noexcept nogil:
        """For each element that meets the new clique, the weight that it has outside. Returns the work."""
        cdef Py_ssize_t at, k, i, element, work = 0
        for at in range(self.clique_start[pivot], self.used):
            i = self.cliques[at]
            work += self.length[i]
            for k in range(self.starts[i], self.starts[i] + self.elements[i]):
                element = self.lists[k]
                if self.marks[element] != self.stamp:
                    self.marks[element], self.outside[element] = self.stamp, self.clique_weight[element]
                self.outside[element] -= self.weight[i]
        return work

    cdef void prune(self, Py_ssize_t pivot, Py_ssize_t i) noexcept nogil:
        """Drop from the list of i what the new clique covers, and bound its degree outside that clique."""
        cdef Py_ssize_t first = self.starts[i], kept = first, k, item, degree = 0, key = 0, elements
        for k in range(first, first + self.elements[i]):
            item = self.lists[k]
            if self.clique_length[item] and self.outside[item] > 0:
                self.lists[kept], degree, key = item, degree + self.outside[item], key + item
                kept += 1
            else:
                self.clique_length[item] = 0
        elements = kept - first
        for k in range(first + self.elements[i], first + self.length[i]):
            item = self.lists[k]
            if self.weight[item] and self.marks[item] != self.stamp:
                self.lists[kept], degree, key = item, degree + self.weight[item], key + item
                kept += 1
        if kept == first:
            # Nothing outside the clique: i goes with the pivot, at no further fill.
            self.clique_weight[pivot] -= self.weight[i]
            self.remaining -= self.weight[i]
            self.adopt(pivot, i)
            return
        # The pivot, or an element that it swallowed, has left room for the new element.
        self.lists[kept] = self.lists[first + elements]
        self.lists[first + elements] = pivot
        self.elements[i], self.length[i] = elements + 1, kept - first + 1
        self.degree[i], self.keys[i] = min(self.degree[i], degree), key % self.n
        self.same_key[i], self.key_head[self.keys[i]] = self.key_head[self.keys[i]], i

    cdef void merge_twins(self, Py_ssize_t key) noexcept nogil:
        cdef Py_ssize_t i = self.key_head[key], other, k
        cdef bint same
        self.key_head[key] = NONE
        while i != NONE and self.same_key[i] != NONE:
            other = self.same_key[i] if self.weight[i] else NONE
            self.stamp += 1
            for k in range(self.length[i] if self.weight[i] else 0):
                self.marks[self.lists[self.starts[i] + k]] = self.stamp
            while other != NONE:
                same = self.weight[other] and self.length[other] == self.length[i]
                k = 0
                while same and k < self.length[other]:
                    same, k = self.marks[self.lists[self.starts[other] + k]] == self.stamp, k + 1
                if same:
                    self.weight[i] += self.weight[other]
                    self.adopt(i, other)
                other = self.same_key[other]
            i = self.same_key[i]

    cdef int eliminate(self, Py_ssize_t pivot) except -1 nogil:
        cdef Py_ssize_t at, i, first, end
        self.delist(pivot)
        self.form_clique(pivot)
        self.budget.spend(50.0 + 4 * self.measure_overlaps(pivot))
        first, end = self.clique_start[pivot], self.used
        for at in range(first, end):
            self.prune(pivot, self.cliques[at])
        for at in range(first, end):
            if self.weight[self.cliques[at]]:
                self.merge_twins(self.keys[self.cliques[at]])
        self.used = first
        for at in range(first, end):
            i = self.cliques[at]
            if self.weight[i]:
                self.degree[i] = min(self.degree[i] + self.clique_weight[pivot], self.remaining) - self.weight[i]
                self.enlist(i)
                self.cliques[self.used] = i
                self.used += 1
        self.clique_length[pivot] = self.used - first
        return 0

    cdef object order(self):
        result = np.empty(self.n, np.intp)
        cdef Py_ssize_t[::1] out = result
        cdef Py_ssize_t k, i, filled = 0
        with nogil:
            while self.remaining:
                while self.bucket[self.least] == NONE:
                    self.least += 1
                self.eliminate(self.bucket[self.least])
            for k in range(self.pivot_count):
                i = self.pivots[k]
                while i != NONE:
                    out[filled], i = i, self.next_member[i]
                    filled += 1
        return result


cdef object postordered(const Py_ssize_t[::1] starts, const int[::1] neighbours, order):
    """The same elimination with each subtree in one piece, so that columns of equal structure are adjacent."""
    cdef Py_ssize_t n = len(order), j, k, i, following, filled = 0
    cdef const Py_ssize_t[::1] node = order
    cdef Py_ssize_t[::1] rank, parent, root, child, sibling
    rank, parent, root, child, sibling = np.full((5, n + 1), NONE, np.intp)
    result = np.empty(n, np.intp)
    cdef Py_ssize_t[::1] out = result
    for j in range(n):
        rank[node[j]] = j
    for j in range(n):
        parent[j] = n
        for k in range(starts[node[j]], starts[node[j] + 1]):
            i = rank[neighbours[k]]
            while i != NONE and i < j:
                following, root[i] = root[i], j
                if following == NONE:
                    parent[i] = j
                i = following
    for j in range(n - 1, -1, -1):
        sibling[j], child[parent[j]] = child[parent[j]], j
    j = n
    while filled < n:
        if child[j] != NONE:
            i = child[j]
            child[j], j = sibling[i], i
        else:
            out[filled], j = node[j], parent[j]
            filled += 1
    return result


def minimum_degree(starts, neighbours, Budget budget):
    """The nodes of a symmetric graph without loops, in order of elimination."""
    starts, neighbours = np.ascontiguousarray(starts, np.intp), np.ascontiguousarray(neighbours, np.intc)
    return postordered(starts, neighbours, QuotientGraph(starts, neighbours, budget).order())
