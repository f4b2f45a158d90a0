"""The one interface through which every algorithm sees a matrix."""

from subgrad._core.linalg.arrays cimport View, fresh, read
from subgrad._core.linalg.vector cimport clear, zeros


cdef class Transform:
    """An entrywise map, applied between the two products of a sweep. This one is the identity."""

    cdef void apply(self, Py_ssize_t first, Py_ssize_t count, double* values, int part) noexcept nogil:
        """Map entries first, ..., first + count - 1 in place. `first` is even.

        Parts run at once, so each keeps its own sums; part < budget.most_parts.
        """


cdef class Matrix:
    """An m by n real matrix. It owns scratch space, so it serves one run.

    `cost` is the work of one product, and `fuses` says that a sweep reads the
    entries once rather than twice.
    """

    is_operator = False

    def __init__(self, Py_ssize_t m, Py_ssize_t n, double cost, Budget budget):
        if m < 1 or n < 1:
            raise ValueError("a matrix needs a row and a column")
        self.m, self.n, self.cost, self.budget = m, n, cost, budget
        self.image = None

    cdef int forward(self, const double* x, double* out) except -1 nogil:
        """out = A x."""
        with gil:
            raise NotImplementedError

    cdef int adjoint(self, const double* y, double* out) except -1 nogil:
        """out = Aᵀy."""
        with gil:
            raise NotImplementedError

    cdef int row(self, Py_ssize_t i, double* out) except -1 nogil:
        if self.image is None:
            with gil:
                self.image = zeros(self.m)
        clear(self.m, &self.image[0])
        self.image[i] = 1.0
        return self.adjoint(&self.image[0], out)

    cdef int sweep(self, const double* x, Transform transform, double* out) except -1 nogil:
        """out = Aᵀ transform(A x)."""
        if self.image is None:
            with gil:
                self.image = zeros(self.m)
        self.forward(x, &self.image[0])
        transform.apply(0, self.m, &self.image[0], 0)
        return self.adjoint(&self.image[0], out)

    @property
    def entry_count(self):
        """The number of entries that an explicit copy would hold."""
        return float(self.m) * self.n

    def nonzeros(self, bint of_rows):
        """The entries of each row or column, or one number for all. Here, as if they were spread evenly."""
        return self.entry_count / (self.m if of_rows else self.n)

    def row_span(self, Py_ssize_t enough):
        """The greatest distance between two columns that one row reads, or any number above `enough` if it is."""
        return enough + 1

    def dot(self, x):
        """A x."""
        cdef View given = read(x, self.n), out = fresh(self.m)
        with nogil:
            self.forward(given.data, out.data)
        return out.array

    def rdot(self, y):
        """Aᵀy."""
        cdef View given = read(y, self.m), out = fresh(self.n)
        with nogil:
            self.adjoint(given.data, out.data)
        return out.array

    def gram(self, x):
        """AᵀA x."""
        cdef View given = read(x, self.n), out = fresh(self.n)
        cdef Transform identity = Transform()
        with nogil:
            self.sweep(given.data, identity, out.data)
        return out.array

    def rows(self, index):
        """The rows listed in `index`, in that order."""
        return self.transposed().columns(index).transposed()

    def as_array(self):
        """A fresh NumPy array of the entries."""
        entries = self.explicit()
        return entries.toarray() if self.is_sparse else entries
