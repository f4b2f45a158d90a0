"""max(Ax + b) and ‖Ax + b‖∞."""

import numpy as np

from libc.math cimport INFINITY, fabs, fmax
from libc.stdint cimport int64_t

from subgrad._core.linalg.matrix cimport Matrix
from subgrad._core.linalg.vector cimport add_multiple, combine, copy, kernels, length, sized, zeros
from subgrad._core.objectives.objective cimport Objective

cdef enum:
    BLOCK = 64


cdef class LargestRow(Objective):
    cdef Matrix matrix
    cdef const double[::1] b
    cdef double[::1] image, ray, moved
    cdef bint absolute

    def __init__(self, Matrix matrix, b, bint absolute):
        super().__init__(matrix.n, 0.5 * matrix.m, 0.0 if absolute else -INFINITY)
        self.matrix, self.b, self.absolute = matrix, sized(b, matrix.m), absolute
        self.image, self.ray = zeros(matrix.m), None

    cdef Py_ssize_t find_largest(self, const double* x) except -1 nogil:
        """Bring `image` to Ax + b, and return the first row that attains the maximum."""
        self.matrix.forward(x, &self.image[0])
        return kernels.shifted_largest(self.matrix.m, &self.image[0], &self.b[0], self.absolute)

    cdef int evaluate(self, const double* x, double epsilon, double* value, double* subgradient) except -1 nogil:
        cdef Py_ssize_t i = self.find_largest(x)
        value[0] = self.image[i]
        self.matrix.row(i, subgradient)
        if self.absolute and value[0] < 0:
            value[0] = -value[0]
            combine(self.n, -1.0, subgradient, 0.0, subgradient, subgradient)
        return 0

    cdef int begin_ray(self, const double* x, const double* direction) except -1 nogil:
        if self.ray is None:
            with gil:
                self.ray, self.moved = zeros(self.matrix.m), zeros(self.matrix.m)
        self.matrix.forward(direction, &self.ray[0])
        return 1

    cdef double along_ray(self, double step) noexcept nogil:
        combine(self.matrix.m, 1.0, &self.image[0], -step, &self.ray[0], &self.moved[0])
        cdef double value = self.moved[kernels.largest(self.matrix.m, &self.moved[0], self.absolute)]
        return fabs(value) if self.absolute else value


cdef class SparseLargestRow(LargestRow):
    """When few entries of x have changed, it updates only the rows and the block maxima that they touch."""

    cdef const double[::1] entries
    cdef const int64_t[::1] starts
    cdef const int64_t[::1] rows
    cdef double[::1] point, peaks
    cdef unsigned char[::1] stale
    cdef Py_ssize_t[::1] changed
    cdef int updates_left
    cdef double reach
    cdef readonly int64_t full_products

    def __init__(self, Matrix matrix, b, bint absolute, columns):
        """`columns` is the same matrix in CSC format."""
        super().__init__(matrix, b, absolute)
        self.cost, self.entries = matrix.n + matrix.m / BLOCK, columns.data
        self.starts, self.rows = np.asarray(columns.indptr, np.int64), np.asarray(columns.indices, np.int64)
        self.point, self.changed = zeros(self.n), np.zeros(self.n, np.intp)
        self.peaks = zeros((matrix.m + BLOCK - 1) // BLOCK)
        self.stale = np.ones(len(self.peaks), np.uint8)

    cdef bint update_image(self, const double* x) noexcept nogil:
        cdef Py_ssize_t count = 0, touched = 0, j, k, at
        for j in range(self.n):
            if x[j] != self.point[j]:
                self.changed[count] = j
                count += 1
                touched += self.starts[j + 1] - self.starts[j]
        cdef double size = length(self.n, x)
        self.reach = fmax(self.reach, size)
        # A long way back would leave the rounding of the far point in the image.
        if 5 * touched > self.entries.shape[0] or not self.updates_left or not self.reach <= 100 * size < INFINITY:
            return False
        for at in range(count):
            j = self.changed[at]
            for k in range(self.starts[j], self.starts[j + 1]):
                self.image[self.rows[k]] += self.entries[k] * (x[j] - self.point[j])
                self.stale[self.rows[k] // BLOCK] = True
            self.point[j] = x[j]
        self.updates_left -= 1
        return True

    cdef Py_ssize_t largest_in(self, Py_ssize_t block) noexcept nogil:
        cdef Py_ssize_t first = block * BLOCK
        return first + kernels.largest(min(<Py_ssize_t>BLOCK, self.matrix.m - first), &self.image[first], self.absolute)

    cdef Py_ssize_t find_largest(self, const double* x) except -1 nogil:
        cdef Py_ssize_t block
        cdef double peak
        cdef bint updated = self.update_image(x)
        if not updated:
            self.matrix.forward(x, &self.image[0])
            add_multiple(self.matrix.m, 1.0, &self.b[0], &self.image[0])
            copy(self.n, x, &self.point[0])
            self.reach = length(self.n, x)
            self.updates_left = 256  # bounds the rounding that updates pile up
            self.full_products += 1
        for block in range(self.peaks.shape[0]):
            if self.stale[block] or not updated:
                peak = self.image[self.largest_in(block)]
                self.peaks[block], self.stale[block] = fabs(peak) if self.absolute else peak, False
        return self.largest_in(kernels.largest(self.peaks.shape[0], &self.peaks[0], False))
