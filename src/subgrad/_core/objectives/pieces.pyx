"""Many convex functions at once: constraints, or the pieces of a maximum."""

import numpy as np

from cpython.ref cimport PyObject

from subgrad._core.linalg.matrix cimport Matrix
from subgrad._core.linalg.vector cimport add_multiple, combine, copy, dot, length, sized, zeros


cdef class Group:
    """`count` functions that are evaluated together. Gradients and slopes are those at the last point."""

    is_contradicted = False

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        return 0

    cdef int gradient(self, Py_ssize_t i, double* out) except -1 nogil:
        return 0

    cdef int slopes(self, const double* direction, double* out) except -1 nogil:
        return 0


cdef class Single(Group):
    cdef Objective function
    cdef double[::1] subgradient

    def __init__(self, Objective function):
        self.n, self.count, self.cost = function.n, 1, function.cost + 2 * function.n
        self.function, self.subgradient, self.fixed_norms = function, zeros(function.n), None

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        return self.function.evaluate(x, 0.0, values, &self.subgradient[0])

    cdef int gradient(self, Py_ssize_t i, double* out) except -1 nogil:
        copy(self.n, &self.subgradient[0], out)
        return 0

    cdef int slopes(self, const double* direction, double* out) except -1 nogil:
        out[0] = dot(self.n, &self.subgradient[0], direction)
        return 0

    @property
    def is_contradicted(self):
        return self.function.is_contradicted


cdef class Rows(Group):
    """The functions signs[k] * (Ax)[rows[k]] + offsets[k]: one product for all of them."""

    cdef Matrix matrix
    cdef const Py_ssize_t[::1] rows
    cdef const double[::1] signs, offsets
    cdef double[::1] image

    def __init__(self, Matrix matrix, rows, signs, offsets, norms):
        """`norms` are those of the matrix's rows."""
        self.n, self.count, self.cost = matrix.n, len(rows), 3.0 * len(rows)
        self.matrix, self.rows, self.image = matrix, np.ascontiguousarray(rows, np.intp), zeros(matrix.m)
        self.signs, self.offsets = sized(signs, self.count), sized(offsets, self.count)
        self.fixed_norms = np.asarray(sized(norms, matrix.m))[rows] * np.abs(signs)

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        self.slopes(x, values)
        add_multiple(self.count, 1.0, &self.offsets[0], values)
        return 0

    cdef int gradient(self, Py_ssize_t i, double* out) except -1 nogil:
        self.matrix.row(self.rows[i], out)
        if self.signs[i] != 1:
            combine(self.n, self.signs[i], out, 0.0, out, out)
        return 0

    cdef int slopes(self, const double* direction, double* out) except -1 nogil:
        cdef Py_ssize_t k
        self.matrix.forward(direction, &self.image[0])
        for k in range(self.count):
            out[k] = self.signs[k] * self.image[self.rows[k]]
        return 0


cdef class Pieces:
    """Groups end to end, with a `common` function added to each piece.

    `norms` of the `varying` pieces are left to the caller, who knows the geometry.
    """

    def __init__(self, Py_ssize_t n, groups, Objective common=None):
        cdef Group group
        self.n, self.groups, self.common, self.common_gradient = n, tuple(groups), common, zeros(n)
        counts = np.array([group.count for group in groups], np.intp)
        self.count, self.cost = counts.sum(), sum([group.cost for group in groups])
        self.addresses = np.array([id(group) for group in groups], np.uintp)
        self.starts, self.owners = np.cumsum(counts) - counts, np.repeat(np.arange(len(groups)), counts)
        norms = [np.empty(0)]
        for group in groups:
            if group.n != n or not group.count or common is not None and common.n != n:
                raise ValueError("the functions differ in dimension")
            norms.append(np.full(group.count, np.nan) if group.fixed_norms is None else group.fixed_norms)
        self.values, self.norms = zeros(self.count), np.concatenate(norms)
        self.varying = np.flatnonzero(np.isnan(self.norms))

    cdef int evaluate(self, const double* x) except -1 nogil:
        cdef Py_ssize_t i
        cdef double shared
        for i in range(self.addresses.shape[0]):
            (<Group><PyObject*>self.addresses[i]).evaluate(x, &self.values[self.starts[i]])
        if self.common is not None:
            self.common.evaluate(x, 0.0, &shared, &self.common_gradient[0])
            for i in range(self.count):
                self.values[i] += shared
        return 0

    cdef int gradient(self, Py_ssize_t i, double* out) except -1 nogil:
        (<Group><PyObject*>self.addresses[self.owners[i]]).gradient(i - self.starts[self.owners[i]], out)
        if self.common is not None:
            add_multiple(self.n, 1.0, &self.common_gradient[0], out)
        return 0

    cdef int slopes(self, const double* direction, double* out) except -1 nogil:
        cdef Py_ssize_t i
        cdef double shared = dot(self.n, &self.common_gradient[0], direction)
        for i in range(self.addresses.shape[0]):
            (<Group><PyObject*>self.addresses[i]).slopes(direction, out + self.starts[i])
        for i in range(self.count if shared else 0):
            out[i] += shared
        return 0

    def __call__(self, x):
        """The values, and the norms of the subgradients: Euclidean, except where a group fixed its own."""
        cdef const double[::1] point = sized(x, self.n)
        cdef double[::1] scratch = zeros(self.n)
        norms = np.array(self.norms)
        self.evaluate(&point[0])
        for i in np.asarray(self.varying):
            self.gradient(i, &scratch[0])
            norms[i] = length(self.n, &scratch[0])
        return np.array(self.values), norms

    @property
    def is_contradicted(self):
        return any([part.is_contradicted for part in (*self.groups, self.common) if part is not None])
