"""Sets whose projection is a formula."""

from libc.math cimport fabs, isinf

from subgrad._core.linalg.vector cimport add_multiple, clear, clip, combine, copy, dot, length, sized, zeros
from subgrad._core.sets.convex_set cimport ConvexSet


cdef class BoxSet(ConvexSet):
    cdef const double[::1] lower, upper

    def __init__(self, lower, upper):
        super().__init__(len(lower), len(lower))
        self.lower, self.upper = sized(lower, self.n), sized(upper, self.n)

    cdef int project(self, double* x) except -1 nogil:
        cdef const double* lower = &self.lower[0]
        cdef const double* upper = &self.upper[0]
        cdef Py_ssize_t j
        for j in range(self.n):
            x[j] = clip(x[j], lower[j], upper[j])
        return 0

    cdef int minimize_linear(self, const double* c, double* x) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            x[j] = self.lower[j] if c[j] > 0 else self.upper[j] if c[j] < 0 else clip(0, self.lower[j], self.upper[j])
            if isinf(x[j]):
                return 0
        return 1


cdef class BallSet(ConvexSet):
    cdef const double[::1] center
    cdef double[::1] offset
    cdef double radius

    def __init__(self, center, double radius):
        super().__init__(len(center), len(center))
        self.center, self.radius, self.offset = sized(center, self.n), radius, zeros(self.n)

    cdef int project(self, double* x) except -1 nogil:
        combine(self.n, 1.0, x, -1.0, &self.center[0], &self.offset[0])
        cdef double distance = length(self.n, &self.offset[0])
        if distance > self.radius:
            combine(self.n, 1.0, &self.center[0], self.radius / distance, &self.offset[0], x)
        return 0

    cdef int minimize_linear(self, const double* c, double* x) except -1 nogil:
        cdef double size = length(self.n, c)
        combine(self.n, 1.0, &self.center[0], -self.radius / size if size else 0.0, c, x)
        return 1


cdef class HalfSpaceSet(ConvexSet):
    """normal·x ≤ offset, for a unit normal."""

    cdef const double[::1] normal
    cdef double offset

    def __init__(self, normal, double offset):
        super().__init__(len(normal), len(normal))
        self.normal, self.offset = sized(normal, self.n), offset

    cdef int project(self, double* x) except -1 nogil:
        cdef double excess = dot(self.n, &self.normal[0], x) - self.offset
        if excess > 0:
            add_multiple(self.n, -excess, &self.normal[0], x)
        return 0

    cdef int minimize_linear(self, const double* c, double* x) except -1 nogil:
        cdef double along = dot(self.n, &self.normal[0], c)
        combine(self.n, 1.0, c, -along, &self.normal[0], x)
        if along > 0 or length(self.n, x) > 1e-15 * fabs(along):
            return 0
        combine(self.n, self.offset, &self.normal[0], 0.0, x, x)
        return 1


cdef class ConeSet(ConvexSet):
    """‖x[1:]‖ ≤ x[0]."""

    cdef int project(self, double* x) except -1 nogil:
        cdef double size = length(self.n - 1, x + 1)
        if size <= -x[0]:
            clear(self.n, x)
        elif size > x[0]:
            x[0] = 0.5 * (x[0] + size)
            combine(self.n - 1, x[0] / size, x + 1, 0.0, x + 1, x + 1)
        return 0

    cdef int minimize_linear(self, const double* c, double* x) except -1 nogil:
        clear(self.n, x)
        return length(self.n - 1, c + 1) <= c[0]


cdef class CallableSet(ConvexSet):
    """Python functions, each of which gets a vector of its own. `oracle` may return None."""

    cdef object exact, approximate, oracle

    def __init__(self, Py_ssize_t n, exact, approximate, oracle):
        super().__init__(n, 2e4)
        self.exact, self.approximate, self.oracle = exact, approximate, oracle

    cdef int call(self, function, const double* x, double* out, tuple extra) except -1:
        cdef double[::1] argument = zeros(self.n)
        copy(self.n, x, &argument[0])
        answer = function(argument.base, *extra)
        if answer is None:
            return 0
        cdef const double[::1] point = sized(answer, self.n)
        copy(self.n, &point[0], out)
        return 1

    cdef int project(self, double* x) except -1 nogil:
        with gil:
            self.residual = self.relative_residual = self.error_bound = 0.0
            if self.exact is None:
                return self.call(self.approximate, x, x, (0.0,))
            return self.call(self.exact, x, x, ())

    cdef int project_within(self, double* x, double accuracy, Py_ssize_t max_steps) except -1 nogil:
        if self.approximate is None or accuracy == 0:
            return self.project(x)
        with gil:
            self.call(self.approximate, x, x, (accuracy,))
        self.residual = self.error_bound = accuracy
        self.relative_residual = accuracy / (length(self.n, x) + accuracy)
        return 0

    cdef int minimize_linear(self, const double* c, double* x) except -1 nogil:
        with gil:
            return self.oracle is not None and self.call(self.oracle, c, x, ())
