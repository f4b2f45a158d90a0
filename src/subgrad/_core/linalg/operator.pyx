"""Matrices known only through their products."""

import numpy as np

from subgrad._core.linalg.matrix cimport Matrix
from subgrad._core.linalg.vector cimport copy, sized
from subgrad._core.run.budget cimport Budget


cdef class OperatorMatrix(Matrix):
    """Two Python functions, each of which gets a vector of its own and returns a real one."""

    cdef object matvec, rmatvec

    is_sparse = False
    is_operator = True

    def __init__(self, Py_ssize_t m, Py_ssize_t n, matvec, rmatvec, Budget budget, cost=None):
        # The true cost is unknown; this is that of a fast transform and a Python call.
        super().__init__(m, n, cost or 2e4 + 15.0 * (m + n), budget)
        self.matvec, self.rmatvec = matvec, rmatvec

    cdef int call(self, function, const double* x, Py_ssize_t size, double* out, Py_ssize_t out_size) except -1:
        self.budget.spend(self.cost)
        argument = np.empty(size)
        cdef double[::1] view = argument
        copy(size, x, &view[0])
        cdef const double[::1] image = sized(function(argument), out_size)
        copy(out_size, &image[0], out)
        return 0

    cdef int forward(self, const double* x, double* out) except -1 nogil:
        with gil:
            return self.call(self.matvec, x, self.n, out, self.m)

    cdef int adjoint(self, const double* y, double* out) except -1 nogil:
        with gil:
            return self.call(self.rmatvec, y, self.m, out, self.n)

    def transposed(self):
        return OperatorMatrix(self.n, self.m, self.rmatvec, self.matvec, self.budget, self.cost)

    def scaled(self, rows, columns):
        matvec, rmatvec = self.matvec, self.rmatvec
        return OperatorMatrix(
            self.m, self.n, lambda x: rows * matvec(columns * x), lambda y: columns * rmatvec(rows * y),
            self.budget, self.cost,
        )

    def magnitudes(self, int power):
        return None

    def columns(self, index):
        def matvec(x):
            padded = np.zeros(self.n)
            padded[index] = x
            return self.matvec(padded)

        return OperatorMatrix(self.m, len(index), matvec, lambda y: self.rmatvec(y)[index], self.budget, self.cost)

    def explicit(self):
        if self.m < self.n:
            return self.transposed().explicit().T
        array = np.empty((self.m, self.n), order="F")
        for j in range(self.n):
            array[:, j] = self.dot(np.eye(1, self.n, j)[0])
        return array
