"""Stencils and matrices made of other matrices, against the arrays that they stand for."""

import math

import numpy as np
import pytest
from scipy import sparse

from subgrad._core.linalg.blocks import BlockMatrix, Scaled, Transposed
from subgrad._core.linalg.stencil import Stencil
from subgrad._core.run.budget import Budget
from subgrad._data.matrices import stored

SHAPES = (1,), (7,), (1, 5), (5, 1), (4, 6), (5, 3), (3, 4, 2), (2, 1, 3, 2)


def assert_acts_as(matrix, array):
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal(array.shape[1]), rng.standard_normal(array.shape[0])
    assert (matrix.m, matrix.n) == array.shape
    for _ in range(2):  # scratch space must not carry over
        np.testing.assert_allclose(matrix.dot(x), array @ x, atol=1e-11)
        np.testing.assert_allclose(matrix.rdot(y), array.T @ y, atol=1e-11)
        np.testing.assert_allclose(matrix.gram(x), array.T @ (array @ x), atol=1e-11)


def gradient(shape):
    """The differences along each axis, with the rows of one point next to each other."""
    n = math.prod(shape)
    units = np.eye(n).reshape(*shape, n)
    steps = [np.diff(units, axis=axis, append=units.take([-1], axis)) for axis in range(len(shape))]
    return np.stack(steps, axis=-2).reshape(-1, n)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_a_stencil_is_the_matrix_of_differences(shape):
    stencil, array = Stencil(shape, Budget(1)), gradient(shape)
    m, n = array.shape
    np.testing.assert_array_equal(stencil.explicit().toarray(), array)
    assert_acts_as(stencil, array)
    assert_acts_as(stencil.transposed(), array.T)
    assert_acts_as(stencil.magnitudes(1), abs(array))
    assert_acts_as(stencil.scaled(np.full(m, 2.0), np.full(n, 0.25)), array / 2)
    assert_acts_as(stencil.scaled(1.0 + np.arange(m), np.full(n, 0.25)), (1 + np.arange(m))[:, None] * array / 4)
    assert_acts_as(stencil.rows(np.arange(0, m, 2)), array[::2])
    assert_acts_as(stencil.columns(np.arange(0, n, 2)), array[:, ::2])


@pytest.mark.parametrize("shape", [(201, 173), (33, 35, 31)], ids=str)
def test_a_stencil_on_two_threads(shape):
    assert_acts_as(Stencil(shape, Budget(2)), Stencil(shape, Budget(1)).explicit())


@pytest.mark.parametrize(
    "corners",
    [[(0, 0), (5, 3), (9, 1)], [(16, 0), (12, 3), (0, 1)], [(0, 0), (2, 1), (3, 2)], [(0, 0), (0, 0), (0, 0)]],
    ids=["stacked", "out of order", "overlapping", "on top of each other"],
)
def test_blocks_add_up(corners):
    rng, budget, whole = np.random.default_rng(0), Budget(1), np.zeros((21, 9))
    arrays = rng.standard_normal((5, 8)), rng.standard_normal((4, 6)) * (rng.random((4, 6)) < 0.5), gradient((2, 3))
    blocks = [stored(arrays[0], budget), stored(sparse.csc_array(arrays[1]), budget), Stencil((2, 3), budget)]
    for (row, column), array in zip(corners, arrays, strict=True):
        whole[row : row + array.shape[0], column : column + array.shape[1]] += array
    matrix, rows, columns = BlockMatrix(21, 9, corners, blocks, budget), rng.random(21), rng.random(9)
    assert_acts_as(matrix, whole)
    assert_acts_as(matrix.transposed(), whole.T)
    assert_acts_as(Transposed(matrix).transposed(), whole)
    assert_acts_as(Scaled(matrix, rows, columns), rows[:, None] * whole * columns)


@pytest.mark.parametrize("corner", [(-1, 0), (2, 0), (0, 2)])
def test_a_block_outside_the_matrix_is_refused(corner):
    with pytest.raises(ValueError, match="outside"):
        BlockMatrix(3, 3, [corner], [stored(np.ones((2, 2)), Budget(1))], Budget(1))


@pytest.mark.parametrize("shape", [(9,), (6, 7), (1, 5), (3, 4, 5)])
def test_a_stencil_finds_the_shortest_rows_with_given_sums(shape):
    array = 0.25 * gradient(shape)
    sums = np.random.default_rng(0).standard_normal(array.shape[1])
    found = Stencil(shape, Budget(1), 0.25, -0.25).least_rows(sums)
    np.testing.assert_allclose(found, np.linalg.pinv(array.T) @ sums, atol=1e-11)
