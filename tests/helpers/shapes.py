"""Problems of thousands of rows, in the shapes that `minimize` solves in different ways."""

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator

from helpers import proofs as pr
from helpers.proofs import Problem


def signal(n):
    t = np.linspace(0, 1, n)
    return 3 * t + np.abs(t - 0.4) * 2 + (t > 0.7) + 0.3 * np.random.default_rng(n).standard_normal(n)


def trend_filter(penalty):
    return Problem([pr.squares(None, signal(2000)), 50 * penalty * pr.differences(2000, 2)])


def monotone_fit(penalty):
    rising = pr.rows(pr.differences(2000, 1).A, 0.0)
    return Problem([pr.deviations(None, signal(2000)), 0.05 * penalty * pr.l1()], constraints=(rising,))


def denoising(penalty):
    row, column = np.mgrid[:40, :48]
    picture = (np.hypot(row - 18, column - 20) < 11) + 0.2 * np.random.default_rng(0).standard_normal(row.shape)
    return Problem([pr.squares(None, picture.ravel()), 0.1 * penalty * pr.variation(40, 48)])


class Cosines(LinearOperator):
    """Some entries of a discrete cosine transform."""

    def __init__(self, kept, n):
        super().__init__(np.float64, (len(kept), n))
        self.kept = kept

    def _matvec(self, x):
        return fft.dct(x.ravel(), norm="ortho")[self.kept]

    def _rmatvec(self, y):
        return fft.idct(np.bincount(self.kept, y.ravel(), self.shape[1]), norm="ortho")


def sparse_fit(A, rng, penalty):
    m, n = A.shape
    b = A @ (rng.standard_normal(n) * (rng.random(n) < 40 / n))
    b += 0.05 * b.std() * rng.standard_normal(m)
    return Problem([pr.squares(A, b), 0.03 * penalty * abs(A.T @ b).max() * pr.l1()])


def operator(penalty):
    rng = np.random.default_rng(0)
    return sparse_fit(Cosines(rng.permutation(4096)[:1000], 4096), rng, penalty)


def kinked_fit_to_an_operator(penalty):
    rng = np.random.default_rng(0)
    A = Cosines(rng.permutation(4096)[:1500], 4096)
    b = A @ (rng.standard_normal(4096) * (rng.random(4096) < 0.01)) + rng.laplace(size=1500) * (rng.random(1500) < 0.03)
    return Problem([pr.deviations(A, b), 4 * penalty * pr.l1()])


def wide_lasso(penalty):
    rng = np.random.default_rng(0)
    A = sparse.random_array((1000, 10_000), density=0.008, format="csc", rng=rng, data_sampler=rng.standard_normal)
    return sparse_fit(A, rng, penalty)


def tall_fit_on_the_simplex(penalty):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((6000, 20))
    b = A[:, :5].mean(axis=1) + rng.standard_t(2, 6000)
    return Problem([pr.pinball(A, b, 0.7), 0.05 * penalty * pr.l2()], pr.simplex())


def repeated_rows(penalty):
    rng = np.random.default_rng(0)
    A = np.c_[np.ones(6000), rng.integers(3, size=(6000, 4))]
    b = A @ [1, 2, 0, -1, 0] + rng.integers(-1, 4, 6000)
    return Problem([pr.pinball(A, b, 0.35), 0.01 * penalty * pr.l1()])


def one_hot_factors(penalty):
    """The columns of each factor add up to the same vector, so the matrix has no full rank."""
    rng = np.random.default_rng(0)
    A = sparse.hstack([sparse.eye_array(k, format="csr")[rng.integers(k, size=3000)] for k in (200, 30, 4)], "csr")
    b = A @ rng.standard_normal(234) + rng.laplace(size=3000)
    return Problem([pr.deviations(A, b), penalty * pr.l1(np.repeat([1.0, 0.0], [200, 34]))])


SHAPES = {
    make.__name__: make
    for make in (
        trend_filter,
        monotone_fit,
        denoising,
        operator,
        kinked_fit_to_an_operator,
        wide_lasso,
        tall_fit_on_the_simplex,
        repeated_rows,
        one_hot_factors,
    )
}
