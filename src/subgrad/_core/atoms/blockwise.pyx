"""Atoms end to end, moved and tilted: one side of a problem."""

import numpy as np

from cpython.ref cimport PyObject

from subgrad._core.atoms.atom cimport Atom, Gap
from subgrad._core.linalg.vector cimport add_multiple, combine, copy, dot, sized


cdef class Blockwise(Atom):
    """Σ φ_i(v_i - center_i) + tilt·v. The center and the tilt may be None."""

    cdef tuple parts
    cdef size_t[::1] addresses  # of the parts, to reach them without the GIL
    cdef Py_ssize_t[::1] edges
    cdef const double* shift
    cdef const double* slant
    cdef double[::1] scratch, other_scratch

    def __init__(self, atoms, center, tilt):
        self.parts, self.addresses = tuple(atoms), np.array([id(<Atom?>atom) for atom in atoms], np.uintp)
        self.edges = np.cumsum([0, *[atom.n for atom in atoms]], dtype=np.intp)
        self.n = sum([atom.n for atom in atoms])
        self.separable = all([
            atom.separable and (edge % 2 == 0 or atom.is_entrywise) for edge, atom in zip(self.edges, atoms)
        ])
        if center is not None:
            self.shift = self.field(center, self.n).data
        if tilt is not None:
            self.slant = self.field(tilt, self.n).data
        self.scratch, self.other_scratch = np.empty(self.n), np.empty(self.n)

    cdef inline void move(self, double by, const double* vector, Py_ssize_t first, Py_ssize_t count,
                          double* values) noexcept nogil:
        if vector != NULL:
            add_multiple(count, by, vector + first, values)

    cdef const double* less(self, const double* values, const double* vector, double* out) noexcept nogil:
        if vector == NULL:
            return values
        combine(self.n, 1.0, values, -1.0, vector, out)
        return out

    cdef void apply(self, double step, Py_ssize_t first, Py_ssize_t count, double* values) noexcept nogil:
        cdef Py_ssize_t i, low, high
        self.move(-step, self.slant, first, count, values)
        self.move(-1.0, self.shift, first, count, values)
        for i in range(self.addresses.shape[0]):
            low, high = max(first, self.edges[i]), min(first + count, self.edges[i + 1])
            if low < high:
                (<Atom><PyObject*>self.addresses[i]).apply(step, low - self.edges[i], high - low, values + low - first)
        self.move(1.0, self.shift, first, count, values)

    cdef void maximize(self, Py_ssize_t first, Py_ssize_t count, double* slopes) noexcept nogil:
        cdef Py_ssize_t i, low, high
        self.move(-1.0, self.slant, first, count, slopes)
        for i in range(self.addresses.shape[0]):
            low, high = max(first, self.edges[i]), min(first + count, self.edges[i + 1])
            if low < high:
                (<Atom><PyObject*>self.addresses[i]).maximize(low - self.edges[i], high - low, slopes + low - first)
        self.move(1.0, self.shift, first, count, slopes)

    cdef void confine(self, double* values) noexcept nogil:
        cdef Py_ssize_t i
        self.move(-1.0, self.shift, 0, self.n, values)
        for i in range(self.addresses.shape[0]):
            (<Atom><PyObject*>self.addresses[i]).confine(values + self.edges[i])
        self.move(1.0, self.shift, 0, self.n, values)

    cdef void confine_slopes(self, double* slopes) noexcept nogil:
        self.move(-1.0, self.slant, 0, self.n, slopes)
        self.confine_own_slopes(slopes)
        self.move(1.0, self.slant, 0, self.n, slopes)

    cdef void confine_own_slopes(self, double* slopes) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.addresses.shape[0]):
            (<Atom><PyObject*>self.addresses[i]).confine_slopes(slopes + self.edges[i])

    cdef double evaluate(self, const double* values) noexcept nogil:
        cdef double total = 0.0 if self.slant == NULL else dot(self.n, self.slant, values)
        cdef Py_ssize_t i
        values = self.less(values, self.shift, &self.scratch[0])
        for i in range(self.addresses.shape[0]):
            total += (<Atom><PyObject*>self.addresses[i]).evaluate(values + self.edges[i])
        return total

    cdef void add_gap(self, const double* values, const double* slopes, const double* noise, Gap* gap) noexcept nogil:
        self.add_own_gap(values, self.less(slopes, self.slant, &self.other_scratch[0]), noise, gap)

    cdef void add_own_gap(self, const double* v, const double* slopes, const double* noise, Gap* gap) noexcept nogil:
        cdef Py_ssize_t i, at
        v = self.less(v, self.shift, &self.scratch[0])
        for i in range(self.addresses.shape[0]):
            at = self.edges[i]
            (<Atom><PyObject*>self.addresses[i]).add_gap(v + at, slopes + at, noise + at, gap)

    # Adding the tilt back would round a confined slope out of its domain, so proofs work on the atoms' own slopes.

    def own_slopes(self, slopes):
        """The slopes less the tilt: confined, and what that took off."""
        cdef const double[::1] given = sized(slopes, self.n)
        confined = np.empty(self.n)
        cdef double[::1] own = confined
        excess = np.empty(self.n)
        cdef double[::1] rest = excess
        cdef const double* untilted = self.less(&given[0], self.slant, &rest[0])
        copy(self.n, untilted, &own[0])
        self.confine_own_slopes(&own[0])
        combine(self.n, 1.0, untilted, -1.0, &own[0], &rest[0])
        return confined, excess

    def own_gap(self, values, slopes, noise):
        """As `gap`, for slopes from `own_slopes`."""
        cdef const double[::1] v = sized(values, self.n), s = sized(slopes, self.n), e = sized(noise, self.n)
        cdef Gap gap = Gap(0.0, 0.0)
        self.add_own_gap(&v[0], &s[0], &e[0], &gap)
        return gap.whole, gap.beyond_rounding
