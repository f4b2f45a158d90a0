"""The sums over the rows that test the vertex of a small fit. In NumPy they would cost as much as its pivots."""

from libc.math cimport INFINITY, fabs

from subgrad._core.linalg.arrays cimport View, fresh, read, read_all


def confined(values, double unit, lower, upper):
    """unit · values, between the bounds."""
    cdef View v = read_all(values), low = read(lower, v.n), high = read(upper, v.n), out = fresh(v.n)
    cdef Py_ssize_t i
    for i in range(v.n):
        out.data[i] = min(max(unit * v.data[i], low.data[i]), high.data[i])
    return out.array


def sum_misses(fitted, sizes, b, lower, upper, y, double on_the_fit):
    """The loss, its gap to y, the weighted terms of the residuals, and the least residual that is not rounding.

    `sizes` are the terms of the fitted values, and a residual up to the share `on_the_fit` of its terms is rounding.
    The least one counts as zero unless most rows have one.
    """
    cdef View image = read_all(fitted), size = read(sizes, image.n), target = read(b, image.n)
    cdef View low = read(lower, image.n), high = read(upper, image.n), dual = read(y, image.n)
    cdef double loss = 0.0, gap = 0.0, weighted = 0.0, least = INFINITY, residual, slope, terms
    cdef Py_ssize_t i, count = 0
    for i in range(image.n):
        residual, terms = image.data[i] - target.data[i], size.data[i] + fabs(target.data[i])
        slope = high.data[i] if residual > 0 else low.data[i]
        loss, gap = loss + slope * residual, gap + (slope - dual.data[i]) * residual
        weighted += (high.data[i] - low.data[i]) * terms
        if fabs(residual) > on_the_fit * terms:
            least, count = min(least, fabs(residual)), count + 1
    return loss, gap, weighted, least if 2 * count > image.n else 0.0
