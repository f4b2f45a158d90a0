"""The change of variables in which given slopes are equally steep in every direction."""

import numpy as np
from scipy import linalg

from subgrad._core.linalg.vector cimport SG_PLAIN, kernels, multiply, sg_lines

# A direction in which the slopes are this much flatter than in the steepest is taken to hold only their rounding.
cdef double FLAT = 2e-15


def principal_axes(slopes):
    try:
        _, steepness, axes = linalg.svd(slopes, full_matrices=False)
    except linalg.LinAlgError:  # the fast driver fails to converge on rare matrices
        _, steepness, axes = linalg.svd(slopes, full_matrices=False, lapack_driver="gesvd")
    kept = steepness > FLAT * steepness[0]
    return steepness[kept], axes[kept]


cdef class Whitening:
    """x = units ∘ W y. W multiplies by 1 + gain along each of the orthonormal `axes`, and leaves the rest alone.

    An affine change of the problem's variables changes the slopes alike, and so leaves the problem in y as it was.
    """

    def __init__(self, slopes, double most_gain):
        """`slopes` has one in each row, and not all are zero. With a `most_gain` of one, only the units change."""
        peaks = np.abs(slopes).max(axis=0)
        # A variable that has shown no slope gets a typical unit.
        shown = peaks > 1e-100 * peaks.max()
        units = 1 / np.where(shown, peaks, np.median(peaks[shown]))
        steepness, axes = principal_axes(slopes * units) if most_gain > 1 else (np.ones(0), slopes[:0])
        self.n, self.units, self.axes = len(units), units, np.ascontiguousarray(axes)
        self.gains, self.along = np.minimum(1 / steepness, most_gain) - 1, np.zeros(len(axes))

    @property
    def rank(self):
        return self.gains.shape[0]

    cdef void stretch(self, double* vector) noexcept nogil:
        cdef Py_ssize_t count = self.gains.shape[0]
        if not count:
            return
        cdef sg_lines lines = sg_lines(&self.axes[0, 0], NULL, NULL, self.n, self.n, 0)
        kernels.gather(&lines, SG_PLAIN, 0, count, vector, &self.along[0])
        multiply(count, &self.along[0], &self.gains[0], &self.along[0])
        kernels.scatter(&lines, SG_PLAIN, 0, count, &self.along[0], vector)

    cdef void map_slope(self, const double* slope, double* out) noexcept nogil:
        multiply(self.n, slope, &self.units[0], out)
        self.stretch(out)

    cdef void map_move_back(self, double* move) noexcept nogil:
        self.stretch(move)
        multiply(self.n, move, &self.units[0], move)
