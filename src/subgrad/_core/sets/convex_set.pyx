"""The interface of a compiled set. The base class is the whole space."""

import numpy as np

from subgrad._core.linalg.vector cimport sized


cdef class ConvexSet:
    """A closed convex set in Rⁿ, with scratch space for one run.

    An approximate projection leaves in `residual` the violation of its result, in
    `relative_residual` the same free of scale, and in `error_bound` an estimate of
    its distance from the exact projection. Exact ones leave all three at zero.
    """

    def __init__(self, Py_ssize_t n, double cost=0.0):
        self.n, self.cost = n, cost

    cdef int project(self, double* x) except -1 nogil:
        """Replace x by the nearest point of the set."""
        return 0

    cdef int project_within(self, double* x, double accuracy, Py_ssize_t max_steps) except -1 nogil:
        """Replace x by a point within `accuracy` of its projection, or stop after `max_steps` inner steps."""
        return self.project(x)

    cdef int minimize_linear(self, const double* c, double* x) except -1 nogil:
        """Write a minimizer of c·x over the set. Returns 0 where there is none."""
        return 0

    def projection(self, x, double accuracy=0.0, max_steps=None):
        result = np.array(sized(x, self.n))
        cdef double[::1] point = result
        if accuracy == 0 and max_steps is None:
            self.project(&point[0])
        else:
            self.project_within(&point[0], accuracy, 2**62 if max_steps is None else max_steps)
        return result

    def linear_minimizer(self, c):
        """A minimizer of c·x over the set, or None."""
        result = np.empty(self.n)
        cdef double[::1] point = result
        cdef const double[::1] cost = sized(c, self.n)
        return result if self.minimize_linear(&cost[0], &point[0]) else None
