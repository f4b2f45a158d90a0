"""The forward differences of an array along each of its axes, applied without storing them."""

import numpy as np
from scipy import sparse

from cython.parallel cimport prange

from subgrad._core.linalg.blocks import Transposed
from subgrad._core.linalg.lines import SparseLines
from subgrad._core.linalg.stored import StoredMatrix

from subgrad._core.linalg.matrix cimport Matrix, Transform
from subgrad._core.linalg.vector cimport clear, zeros
from subgrad._core.run.budget cimport Budget

cdef extern from "platform.h":
    ctypedef void Wide "SG_WIDE"

# Below this many entries of x for each thread, starting the threads costs more than they save.
cdef Py_ssize_t ENTRIES_PER_THREAD = 16384
cdef double TRANSFORM_WORK = 30.0  # for each entry, there and back


cdef inline void difference(
    Py_ssize_t count, double ahead, double here, const double* x, Py_ssize_t stride, double* out, Py_ssize_t spacing
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count):
        out[j * spacing] = ahead * x[j + stride] + here * x[j]


cdef inline void collect(
    Py_ssize_t count, double factor, const double* y, Py_ssize_t spacing, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count):
        out[j] += factor * y[j * spacing]


cdef Wide picture_forward(
    Py_ssize_t width, double ahead, double here, const double* x, double* out
) noexcept nogil:
    """One line of a picture that has another below it, without its last pixel."""
    cdef Py_ssize_t j
    for j in range(width - 1):
        out[2 * j], out[2 * j + 1] = ahead * x[j + width] + here * x[j], ahead * x[j + 1] + here * x[j]


cdef Wide picture_adjoint(
    Py_ssize_t width, double ahead, double here, const double* y, double* out
) noexcept nogil:
    """One line of a picture that has others above and below it, without its first and last pixel."""
    cdef Py_ssize_t j
    for j in range(1, width - 1):
        out[j] = here * (y[2 * j] + y[2 * j + 1]) + ahead * (y[2 * (j - width)] + y[2 * j - 1])


cdef class Stencil(Matrix):
    """Row (i, axis) is ahead · x[i + the axis's stride] + here · x[i], and is empty at the far border.

    The rows of one entry of x are next to each other.
    """

    cdef Py_ssize_t[::1] sizes, strides
    cdef Py_ssize_t axes, width, lines
    cdef double ahead, here
    cdef double[::1] durations
    cdef int parts

    is_operator = False
    is_sparse = True

    def __init__(self, shape, Budget budget, double ahead=1.0, double here=-1.0):
        self.sizes, self.axes = np.array(shape, np.intp), len(shape)
        volumes = np.cumprod([1, *shape[::-1]], dtype=np.intp)[::-1]
        super().__init__(self.axes * volumes[0], volumes[0], 0.7 * (self.axes + 1) * volumes[0], budget)
        self.strides, self.width = volumes[1:].copy(), self.sizes[self.axes - 1]
        self.ahead, self.here, self.fuses, self.lines = ahead, here, True, self.n // self.width
        self.parts = <int>max(1, min(budget.threads, self.n // ENTRIES_PER_THREAD, self.lines // 2))
        self.durations = zeros(self.parts)

    cdef void forward_line(self, Py_ssize_t line, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t axis, count, j, first = line * self.width
        x, out = x + first, out + first * self.axes
        if self.axes == 2 and line < self.lines - 1:
            j = self.width - 1
            picture_forward(self.width, self.ahead, self.here, x, out)
            out[2 * j], out[2 * j + 1] = self.ahead * x[j + self.width] + self.here * x[j], 0.0
            return
        for axis in range(self.axes):
            count = self.width - 1
            if axis < self.axes - 1:
                count = self.width * (first // self.strides[axis] % self.sizes[axis] < self.sizes[axis] - 1)
            difference(count, self.ahead, self.here, x, self.strides[axis], out + axis, self.axes)
            for j in range(count, self.width):
                out[j * self.axes + axis] = 0.0

    cdef void adjoint_line(self, Py_ssize_t line, const double* y, double* out) noexcept nogil:
        cdef Py_ssize_t axis, position, first = line * self.width, last = self.axes - 1
        y, out = y + first * self.axes, out + first
        if self.axes == 2 and 0 < line < self.lines - 1 and self.width > 1:
            picture_adjoint(self.width, self.ahead, self.here, y, out)
            out[0], last = self.here * (y[0] + y[1]) + self.ahead * y[-2 * self.width], self.width - 1
            out[last] = self.here * y[2 * last] + self.ahead * (y[2 * (last - self.width)] + y[2 * last - 1])
            return
        clear(self.width, out)
        for axis in range(last):
            position = first // self.strides[axis] % self.sizes[axis]
            if position < self.sizes[axis] - 1:
                collect(self.width, self.here, y + axis, self.axes, out)
            if position > 0:
                collect(self.width, self.ahead, y + axis - self.strides[axis] * self.axes, self.axes, out)
        collect(self.width - 1, self.here, y + last, self.axes, out)
        collect(self.width - 1, self.ahead, y + last, self.axes, out + 1)

    cdef void run_part(
        self, int part, const double* x, Transform transform, double* image, const double* y, double* out
    ) noexcept nogil:
        # Lines go in pairs, so that each range that the transform gets starts at an even row.
        cdef Py_ssize_t pairs = (self.lines + 1) // 2, size = self.width * self.axes, pair, line, end
        for pair in range(pairs * part // self.parts, pairs * (part + 1) // self.parts):
            end = min(2 * pair + 2, self.lines)
            for line in range(2 * pair, end):
                if x != NULL:
                    self.forward_line(line, x, image)
                else:
                    self.adjoint_line(line, y, out)
            if transform is not None:
                transform.apply(2 * pair * size, (end - 2 * pair) * size, image + 2 * pair * size, part)

    cdef int run(
        self, const double* x, Transform transform, double* image, const double* y, double* out
    ) except -1 nogil:
        cdef int part
        self.budget.spend(self.cost)
        cdef double started = self.budget.seconds() if self.parts > 1 else 0.0
        if self.parts == 1 or started < self.budget.serial_until:
            for part in range(self.parts):
                self.run_part(part, x, transform, image, y, out)
            return 0
        for part in prange(self.parts, num_threads=self.parts, schedule="static"):
            self.durations[part] = -self.budget.seconds()
            self.run_part(part, x, transform, image, y, out)
            self.durations[part] += self.budget.seconds()
        self.budget.rate_team(started, self.parts, &self.durations[0])
        return 0

    cdef int forward(self, const double* x, double* out) except -1 nogil:
        return self.run(x, None, out, NULL, NULL)

    cdef int adjoint(self, const double* y, double* out) except -1 nogil:
        return self.run(NULL, None, NULL, y, out)

    cdef int sweep(self, const double* x, Transform transform, double* out) except -1 nogil:
        if self.image is None:
            with gil:
                self.image = zeros(self.m)
        self.run(x, transform, &self.image[0], NULL, NULL)
        return self.adjoint(&self.image[0], out)

    @property
    def entry_count(self):
        return 2.0 * self.m

    def row_span(self, Py_ssize_t enough):
        return self.strides[0]

    def nonzeros(self, bint of_rows):
        """As inside the grid."""
        return np.full(self.m, 2) if of_rows else np.full(self.n, 2 * self.axes)

    def least_rows(self, sums):
        """The shortest y whose transposed product is `sums`, less their mean. Cosines diagonalize differences."""
        from scipy import fft

        shape = tuple(self.sizes)
        squares = sum(np.ix_(*[(2 * self.ahead * np.sin(np.pi / 2 * np.arange(size) / size)) ** 2 for size in shape]))
        squares.flat[0] = np.inf
        self.budget.charge(TRANSFORM_WORK * self.n)
        return self.dot(fft.idctn(fft.dctn(sums.reshape(shape)) / squares, overwrite_x=True).ravel())

    def with_weights(self, double ahead, double here):
        return Stencil(tuple(self.sizes), self.budget, ahead, here)

    def magnitudes(self, int power):
        return self.with_weights(abs(self.ahead) ** power, abs(self.here) ** power)

    def scaled(self, rows, columns):
        if rows.min() == rows.max() and columns.min() == columns.max():
            return self.with_weights(self.ahead * rows[0] * columns[0], self.here * rows[0] * columns[0])
        return self.stored().scaled(rows, columns)

    def transposed(self):
        return Transposed(self)

    def rows(self, index):
        return self.stored().rows(index)

    def columns(self, index):
        return self.stored().columns(index)

    def stored(self):
        array = self.explicit()
        return StoredMatrix(SparseLines(array.data, array.indptr, array.indices, self.n), True, self.budget)

    def explicit(self):
        here, sizes, strides = np.arange(self.n)[:, None], np.asarray(self.sizes), np.asarray(self.strides)
        is_filled = here // strides % sizes < sizes - 1
        positions = np.stack(np.broadcast_arrays(here, here + strides), axis=-1)[is_filled]
        values, starts = np.tile([self.here, self.ahead], len(positions)), np.append(0, 2 * np.cumsum(is_filled))
        return sparse.csr_array((values, positions.ravel(), starts), shape=(self.m, self.n))
