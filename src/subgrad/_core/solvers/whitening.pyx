"""The change of variables in which given slopes are equally steep in every direction."""

import numpy as np
from scipy import linalg
from scipy.linalg import blas

from subgrad._core.linalg.vector cimport SG_PLAIN, kernels, multiply, sg_lines

# A direction in which the slopes are this much flatter than in the steepest is taken to hold only their rounding.
cdef double FLAT = 2e-15
# Eigenvalues above this share of the largest have half of their digits.
cdef double RESOLVED = 1e-8
cdef Py_ssize_t MANY_SLOPES = 100


def _by_svd(slopes):
    try:
        return linalg.svd(slopes, full_matrices=False)[1:]
    except linalg.LinAlgError:  # the fast driver fails to converge on rare matrices
        return linalg.svd(slopes, full_matrices=False, lapack_driver="gesvd")[1:]


def principal_axes(slopes):
    """The singular values above rounding, and their right vectors as rows.

    For many long slopes, eigenvectors of their products are several times quicker than an SVD. They resolve only the
    steepest directions, so the rest goes through again.
    """
    sizes, axes = np.zeros(0), slopes[:0]
    while MANY_SLOPES < len(slopes) < slopes.shape[1] and linalg.norm(slopes) > FLAT * sizes.max(initial=0.0):
        squares, mixtures = linalg.eigh(blas.dsyrk(1.0, slopes.T, trans=1), lower=False, driver="evd")
        is_clear, slopes = squares > RESOLVED * squares.max(), blas.dgemm(1.0, slopes.T, mixtures).T
        found = np.sqrt(squares[is_clear])
        sizes, axes = np.append(sizes, found), np.vstack([axes, slopes[is_clear] / found[:, None]])
        slopes = slopes[~is_clear]
        for _ in range(2 if len(slopes) else 0):
            slopes -= blas.dgemm(1.0, axes.T, blas.dgemm(1.0, axes.T, slopes.T, trans_a=1)).T
    if linalg.norm(slopes) > FLAT * sizes.max(initial=0.0):
        found, last = _by_svd(slopes)
        sizes, axes = np.append(sizes, found), np.vstack([axes, last])
    kept = sizes > FLAT * sizes.max()
    return sizes[kept], axes[kept]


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

    def cap(self, double most_gain):
        """As if it had been made with this lower `most_gain`."""
        self.gains = np.minimum(self.gains, most_gain - 1)[: self.rank if most_gain > 1 else 0]

    def images(self, slopes):
        """Of many slopes at once, in rows."""
        images, axes = slopes * self.units, np.asarray(self.axes)[: self.rank].T
        if not self.rank:
            return images
        along = blas.dgemm(1.0, axes, images.T, trans_a=1) * np.asarray(self.gains)[:, None]
        return blas.dgemm(1.0, axes, along, 1.0, images.T, overwrite_c=1).T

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
