"""Accelerated gradient steps on a smooth loss, whose proximal maps are found by such steps on their duals.

The products with the loss's matrix are the dear ones, so each is followed by several with the other rows. This is the
method of Beck and Teboulle (2009) for deblurring.
"""

import numpy as np

from subgrad._core.atoms.atom cimport Atom
from subgrad._core.linalg.matrix cimport Matrix
from subgrad._core.linalg.vector cimport combine, copy, dot, sized, zeros
from subgrad._core.run.method cimport RUNNING, Method
from subgrad._core.stages.accelerated cimport AcceleratedGradient, next_age

# The errors of the proximal maps must fall as the momentum grows, so later steps take more inner ones.
cdef Py_ssize_t FEWEST_INNER = 4, STEPS_PER_INNER = 5


cdef class Anchored(Atom):
    """G(x) + ‖x - anchor‖² / (2 length), of which only the maximizer is needed."""

    cdef Atom atom
    cdef double[::1] anchor
    cdef double length

    def __init__(self, Atom atom, double length):
        self.atom, self.length, self.anchor = atom, length, zeros(atom.n)
        self.n, self.separable = atom.n, atom.separable

    cdef void maximize(self, Py_ssize_t first, Py_ssize_t count, double* slopes) noexcept nogil:
        combine(count, self.length, slopes, 1.0, &self.anchor[first], slopes)
        self.atom.apply(self.length, first, count, slopes)


cdef class NestedGradient(Method):
    """Minimizes G(x) + loss*(Ax) + rest*(Bx). `step` is at most the loss's curvature over ‖A‖², and `norm` is ‖B‖."""

    cdef Matrix matrix
    cdef Atom loss
    cdef Anchored anchored
    cdef AcceleratedGradient inner
    cdef double[::1] point, ahead, slopes
    cdef double age

    def __init__(self, Atom G, Matrix A, Atom loss, Matrix B, Atom rest, x, y, double step, double norm):
        super().__init__(A.budget, 3.0 * (A.m + A.n))
        self.matrix, self.loss, self.anchored, self.step_size, self.age = A, loss, Anchored(G, step), step, 1.0
        self.inner = AcceleratedGradient(B, rest, self.anchored, y, 1 / (step * norm * norm), 1.0)
        self.point, self.ahead, self.slopes = np.array(sized(x, A.n)), np.array(x), zeros(A.m)

    cdef int find_proximal_point(self) except -1 nogil:
        """The inner steps start at the last dual, and end without momentum, so that their x belongs to their dual."""
        cdef double age = 1.0, later
        self.inner.differentiate()
        for _ in range(FEWEST_INNER - 1 + self.nit // STEPS_PER_INNER):
            later = next_age(age)
            self.budget.spend(self.inner.overhead)
            age = 1.0 if self.inner.step_with((age - 1) / later) else later
        return self.inner.step_with(0.0)

    cdef int step(self) except -1 nogil:
        cdef Py_ssize_t n = self.matrix.n
        cdef double* point = &self.point[0]
        cdef double* ahead = &self.ahead[0]
        cdef double* anchor = &self.anchored.anchor[0]
        cdef const double* landed = &self.inner.gradient[0]
        self.matrix.forward(ahead, &self.slopes[0])
        self.loss.maximize(0, self.matrix.m, &self.slopes[0])
        self.matrix.adjoint(&self.slopes[0], anchor)
        combine(n, 1.0, ahead, -self.step_size, anchor, anchor)
        self.find_proximal_point()
        combine(n, 1.0, ahead, -1.0, landed, ahead)
        combine(n, 1.0, landed, -1.0, point, anchor)
        if dot(n, ahead, anchor) > 0:
            self.age = 1.0
        combine(n, 1.0, landed, (self.age - 1) / next_age(self.age), anchor, ahead)
        copy(n, landed, point)
        self.age = next_age(self.age)
        self.nit += 1
        return RUNNING

    @property
    def estimate(self):
        """x, and the multipliers of the loss and of the rest."""
        return np.array(self.point), np.array(self.slopes), self.inner.point
