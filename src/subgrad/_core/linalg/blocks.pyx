"""Matrices made of others: blocks set side by side and on top of each other, a transpose, and a scaling."""

import numpy as np

from cpython.ref cimport PyObject

from subgrad._core.linalg.matrix cimport Matrix, Transform
from subgrad._core.linalg.vector cimport add_multiple, clear, multiply, sized, zeros
from subgrad._core.run.budget cimport Budget


cdef class Transposed(Matrix):
    cdef Matrix matrix

    def __init__(self, Matrix matrix):
        super().__init__(matrix.n, matrix.m, matrix.cost, matrix.budget)
        self.matrix = matrix

    cdef int forward(self, const double* x, double* out) except -1 nogil:
        return self.matrix.adjoint(x, out)

    cdef int adjoint(self, const double* y, double* out) except -1 nogil:
        return self.matrix.forward(y, out)

    def transposed(self):
        return self.matrix


cdef class Scaled(Matrix):
    """diag(rows) A diag(columns), for any kind of matrix, at the price of a pass over each vector."""

    cdef Matrix matrix
    cdef const double[::1] row_factors, column_factors
    cdef double[::1] scratch

    def __init__(self, Matrix matrix, rows, columns):
        super().__init__(matrix.m, matrix.n, matrix.cost, matrix.budget)
        self.matrix, self.row_factors, self.column_factors = matrix, sized(rows, self.m), sized(columns, self.n)
        self.scratch = zeros(max(self.m, self.n))

    cdef int forward(self, const double* x, double* out) except -1 nogil:
        multiply(self.n, x, &self.column_factors[0], &self.scratch[0])
        self.matrix.forward(&self.scratch[0], out)
        multiply(self.m, out, &self.row_factors[0], out)
        return 0

    cdef int adjoint(self, const double* y, double* out) except -1 nogil:
        multiply(self.m, y, &self.row_factors[0], &self.scratch[0])
        self.matrix.adjoint(&self.scratch[0], out)
        multiply(self.n, out, &self.column_factors[0], out)
        return 0


cdef class Shifted(Transform):
    """Shows a block's rows to a transform under their numbers in the whole matrix."""

    cdef Transform transform
    cdef Py_ssize_t offset

    cdef void apply(self, Py_ssize_t first, Py_ssize_t count, double* values, int part) noexcept nogil:
        self.transform.apply(first + self.offset, count, values, part)


cdef class BlockMatrix(Matrix):
    """The sum of matrices, each with its corner at a given row and column."""

    cdef tuple blocks
    cdef size_t[::1] addresses  # of the blocks, to reach them without the GIL
    cdef Py_ssize_t[::1] rows, columns, heights, widths
    cdef double[::1] scratch
    cdef Shifted shifted
    cdef bint is_stack  # each row belongs to exactly one block, in order

    def __init__(self, Py_ssize_t m, Py_ssize_t n, corners, blocks, Budget budget):
        super().__init__(m, n, sum([block.cost for block in blocks]) + m + n, budget)
        self.blocks, self.addresses = tuple(blocks), np.array([id(<Matrix?>block) for block in blocks], np.uintp)
        table = np.array([(*corner, block.m, block.n) for corner, block in zip(corners, blocks)], np.intp)
        rows, columns, heights, widths = table.reshape(-1, 4).T.copy()
        if (table < 0).any() or (rows + heights > m).any() or (columns + widths > n).any():
            raise ValueError("a block lies outside the matrix")
        self.rows, self.columns, self.heights, self.widths = rows, columns, heights, widths
        self.is_stack = np.array_equal(np.append(0, rows + heights), np.append(rows, m))
        self.fuses, self.scratch, self.shifted = self.is_stack, zeros(max(m, n)), Shifted()

    cdef int forward(self, const double* x, double* out) except -1 nogil:
        cdef Py_ssize_t i
        if not self.is_stack:
            clear(self.m, out)
        for i in range(self.addresses.shape[0]):
            if self.is_stack:
                (<Matrix><PyObject*>self.addresses[i]).forward(x + self.columns[i], out + self.rows[i])
            else:
                (<Matrix><PyObject*>self.addresses[i]).forward(x + self.columns[i], &self.scratch[0])
                add_multiple(self.heights[i], 1.0, &self.scratch[0], out + self.rows[i])
        return 0

    cdef int adjoint(self, const double* y, double* out) except -1 nogil:
        cdef Py_ssize_t i
        clear(self.n, out)
        for i in range(self.addresses.shape[0]):
            (<Matrix><PyObject*>self.addresses[i]).adjoint(y + self.rows[i], &self.scratch[0])
            add_multiple(self.widths[i], 1.0, &self.scratch[0], out + self.columns[i])
        return 0

    cdef int sweep(self, const double* x, Transform transform, double* out) except -1 nogil:
        cdef Py_ssize_t i
        if not self.is_stack:
            return Matrix.sweep(self, x, transform, out)
        with gil:
            self.shifted.transform = transform
        clear(self.n, out)
        for i in range(self.addresses.shape[0]):
            self.shifted.offset = self.rows[i]
            (<Matrix><PyObject*>self.addresses[i]).sweep(x + self.columns[i], self.shifted, &self.scratch[0])
            add_multiple(self.widths[i], 1.0, &self.scratch[0], out + self.columns[i])
        return 0

    def transposed(self):
        return Transposed(self)
