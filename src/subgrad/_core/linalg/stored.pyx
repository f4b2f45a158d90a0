"""Dense and sparse matrices: one threaded, cache-blocked traversal serves every product."""

import numpy as np

from cython.parallel cimport prange

from subgrad._core.linalg.lines import widest_span

from subgrad._core.linalg.arrays cimport View, fresh, read, read_all
from subgrad._core.linalg.vector cimport (
    SG_PLAIN,
    add_multiple,
    clear,
    combine,
    copy,
    kernels,
    multiply,
    sg_lines,
)
from subgrad._core.run.budget cimport Budget

cdef extern from "platform.h" nogil:
    int sg_take_ticket(int* counter)

cdef enum:
    MAX_BLOCK = 512

# A block's entries stay in the first-level cache between the two halves of a sweep.
cdef Py_ssize_t ENTRIES_PER_BLOCK = 2048
cdef double WORK_PER_THREAD = 3e4, WORK_PER_PART = 1e5


cdef const double* factors(scale, Py_ssize_t n) except? NULL:
    if scale is None:
        return NULL
    cdef View view = read(scale, n)
    if view.array is not scale:
        raise ValueError("a scale must be a contiguous vector of floats")
    return view.data


cdef object product(first, second):
    """None stands for ones, which cost a product nothing."""
    cdef View factors = read_all(second if first is None else first * second)
    cdef Py_ssize_t j
    for j in range(factors.n):
        if factors.data[j] != 1:
            return factors.array.copy() if first is None else factors.array
    return None


cdef object subset(scale, index):
    return None if scale is None else scale.take(index)


cdef class StoredMatrix(Matrix):
    """Lines read as rows or as columns, with diagonal scalings applied on the fly.

    Scaling, transposing and taking magnitudes share the entries and copy nothing.
    """

    def __init__(
        self, Lines lines, bint by_rows, Budget budget, line_scale=None, position_scale=None, int entries=SG_PLAIN
    ):
        cdef Py_ssize_t length = lines.raw.length
        cdef double per_entry = 0.4 if lines.starts is None else 1.2
        m, n = (lines.count, length) if by_rows else (length, lines.count)
        super().__init__(m, n, per_entry * lines.size + m + n, budget)
        self.lines, self.by_rows, self.fuses, self.entries = lines, by_rows, by_rows, entries
        self.line_scale, self.position_scale = line_scale, position_scale
        self.line_factors = factors(line_scale, lines.count)
        self.position_factors = factors(position_scale, length)
        self.block = min(MAX_BLOCK, max(4, ENTRIES_PER_BLOCK * lines.count // (lines.size + 1) // 4 * 4))
        # Each part adds a vector of sums, which must stay cheap beside its share of the entries.
        self.threads = <int>max(1, min(budget.threads, self.cost / (WORK_PER_THREAD + 2 * length)))
        cdef int affordable = <int>min(budget.most_parts, self.cost / (WORK_PER_PART + 20 * length))
        self.parts = self.threads * max(1, affordable // self.threads) if self.threads > 1 else 1
        if position_scale is not None:
            self.scaled_input = fresh(length)
        if self.parts > 1:
            self.partial_sums = np.empty((self.parts - 1, length + 8))
            self.durations = np.empty(self.parts)
            self.edges = lines.split(self.parts).astype(np.intp) // 4 * 4
            self.edges[self.parts] = lines.count

    cdef int forward(self, const double* x, double* out) except -1 nogil:
        if self.by_rows and self.parts == 1 and self.line_factors == self.position_factors == NULL:
            # A step on a tiny matrix would notice the traversal.
            kernels.gather(&self.lines.raw, self.entries, 0, self.m, x, out)
            return self.budget.spend(self.cost)
        if self.by_rows:
            return self.traverse(x, out, None, NULL, NULL)
        return self.traverse(NULL, NULL, None, x, out)

    cdef int adjoint(self, const double* y, double* out) except -1 nogil:
        if self.by_rows:
            return self.traverse(NULL, NULL, None, y, out)
        return self.traverse(y, out, None, NULL, NULL)

    cdef int row(self, Py_ssize_t i, double* out) except -1 nogil:
        cdef double weight = 1.0 if self.line_factors == NULL or not self.by_rows else self.line_factors[i]
        cdef const double* line
        if not self.by_rows:
            return self.across_lines(i, out)
        if self.lines.raw.starts == NULL and not self.lines.raw.narrow and self.entries == SG_PLAIN:
            line = <const double*>self.lines.raw.values + i * self.lines.raw.stride
            combine(self.n, weight, line, 0.0, line, out)
        else:
            clear(self.n, out)
            kernels.scatter(&self.lines.raw, self.entries, i, 1, &weight, out)
        if self.position_factors != NULL:
            multiply(self.n, out, self.position_factors, out)
        return 0

    cdef int across_lines(self, Py_ssize_t i, double* out) except -1 nogil:
        cdef sg_lines column = self.lines.raw
        cdef double weight = 1.0 if self.position_factors == NULL else self.position_factors[i]
        if column.starts != NULL:
            return Matrix.row(self, i, out)
        column.values, column.length = <const char*>column.values + i * (4 if column.narrow else 8), 1
        kernels.gather(&column, self.entries, 0, self.n, &weight, out)
        if self.line_factors != NULL:
            multiply(self.n, out, self.line_factors, out)
        return 0

    cdef int sweep(self, const double* x, Transform transform, double* out) except -1 nogil:
        if self.by_rows:
            return self.traverse(x, NULL, transform, NULL, out)
        return Matrix.sweep(self, x, transform, out)

    cdef int traverse(
        self, const double* x, double* line_out, Transform transform, const double* weights, double* out
    ) except -1 nogil:
        """Gather x along each line into line_out, or scatter weights into out, or both through a transform."""
        cdef Py_ssize_t length = self.lines.raw.length
        cdef int part, thread, tickets = self.threads
        cdef int* next_part = &tickets
        self.budget.spend(self.cost)
        if x != NULL and self.position_factors != NULL:
            multiply(length, x, self.position_factors, self.scaled_input.data)
            x = self.scaled_input.data
        cdef double started = self.budget.seconds() if self.parts > 1 else 0.0
        if self.parts == 1 or started < self.budget.serial_until:
            for part in range(self.parts):
                self.traverse_part(part, x, line_out, transform, weights, out)
        else:
            # Each thread starts on a part of its own, which may still be in its cache.
            for thread in prange(self.threads, num_threads=self.threads, schedule="static"):
                part = thread
                while part < self.parts:
                    self.durations[part] = -self.budget.seconds()
                    self.traverse_part(part, x, line_out, transform, weights, out)
                    self.durations[part] += self.budget.seconds()
                    part = sg_take_ticket(next_part)
            self.budget.rate_team(started, self.parts, &self.durations[0])
        if out != NULL:
            for part in range(self.parts - 1):
                add_multiple(length, 1.0, &self.partial_sums[part, 0], out)
            if self.position_factors != NULL:
                multiply(length, out, self.position_factors, out)
        return 0

    cdef void traverse_part(
        self, int part, const double* x, double* line_out, Transform transform, const double* weights, double* out
    ) noexcept nogil:
        cdef double[MAX_BLOCK] buffer
        cdef double* values = buffer
        cdef Py_ssize_t first = 0, stop = self.lines.count, count
        cdef Py_ssize_t block = self.block if x != NULL and out != NULL else MAX_BLOCK
        if self.parts > 1:
            first, stop = self.edges[part], self.edges[part + 1]
        if out != NULL:
            if part > 0:
                out = &self.partial_sums[part - 1, 0]
            clear(self.lines.raw.length, out)
        while first < stop:
            count = min(block, stop - first)
            if line_out != NULL:
                values = line_out + first
            if x != NULL:
                kernels.gather(&self.lines.raw, self.entries, first, count, x, values)
                if self.line_factors != NULL:
                    multiply(count, values, self.line_factors + first, values)
            else:
                copy(count, weights + first, values)
            if out != NULL:
                if x != NULL:
                    transform.apply(first, count, values, part)
                if self.line_factors != NULL:
                    multiply(count, values, self.line_factors + first, values)
                kernels.scatter(&self.lines.raw, self.entries, first, count, values, out)
            first += count

    @property
    def is_sparse(self):
        return self.lines.starts is not None

    @property
    def entry_count(self):
        return float(self.lines.size)

    def nonzeros(self, bint of_rows):
        return self.lines.nonzeros(of_rows == self.by_rows)

    def row_span(self, Py_ssize_t enough):
        if not self.is_sparse or self.lines.size > (enough + 1) * self.m:
            return enough + 1
        return widest_span(self.lines.as_scipy() if self.by_rows else self.lines.as_scipy().T.tocsr(), enough)

    def transposed(self):
        return StoredMatrix(
            self.lines, not self.by_rows, self.budget, self.line_scale, self.position_scale, self.entries
        )

    def scaled(self, rows, columns):
        """diag(rows) A diag(columns)."""
        along, across = (rows, columns) if self.by_rows else (columns, rows)
        line_scale, position_scale = product(self.line_scale, along), product(self.position_scale, across)
        return StoredMatrix(self.lines, self.by_rows, self.budget, line_scale, position_scale, self.entries)

    def magnitudes(self, int power):
        """The matrix of |a_ij|^power, for power 1 or 2."""
        scales = [
            None if scale is None else abs(scale) if power == 1 else scale * scale
            for scale in (self.line_scale, self.position_scale)
        ]
        return StoredMatrix(self.lines, self.by_rows, self.budget, *scales, power)

    def columns(self, index):
        """A compact copy of the columns listed in `index`, in that order."""
        index = np.ascontiguousarray(index, dtype=np.intp)
        index = index if index.flags.aligned else index.copy()
        if index.min() < 0 or index.max() >= self.n:
            raise IndexError("column index out of range")
        self.budget.charge(self.cost * min(1.0, 8.0 * len(index) / self.n))
        line_scale, position_scale = self.line_scale, self.position_scale
        if self.by_rows:
            lines, position_scale = self.lines.take_positions(index, self.threads), subset(position_scale, index)
        else:
            lines, line_scale = self.lines.take_lines(index), subset(line_scale, index)
        return StoredMatrix(lines, self.by_rows, self.budget, line_scale, position_scale, self.entries)

    def explicit(self, *, bint fresh_copy=True):
        """A NumPy or SciPy array of the entries. It is a fresh one, unless `fresh_copy` is false."""
        is_plain = self.line_scale is None and self.position_scale is None and not self.lines.raw.narrow
        if is_plain and not (fresh_copy or self.is_sparse):
            array = self.lines.values
        else:
            array = self.lines.explicit(self.line_scale, self.position_scale)
        return array if self.by_rows else array.T

    def as_array(self):
        if not self.is_sparse:
            return self.explicit()
        array = self.lines.as_array(self.line_scale, self.position_scale)
        return array if self.by_rows else array.T
