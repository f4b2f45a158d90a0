"""The vertex of a small, plain fit, for which setting up the engine would take several times as long as the pivots.

Its test is a sufficient condition for the engine's certificate, with a wide margin. Offsets, wild values, weak columns
and exact fits all fail it, and go to the engine.
"""

import math

import numpy as np

from subgrad._core.linalg.matrix import Matrix
from subgrad._core.linalg.summaries import (
    filled,
    greatest_ratio,
    greatest_size,
    root_sums,
    total_size,
    typical,
)
from subgrad._core.linalg.vector import inner
from subgrad._core.run.method import Outcome
from subgrad._core.stages.misses import confined, sum_misses
from subgrad._core.stages.pivoting import DualSimplex
from subgrad._data.rows import RowBlock
from subgrad._model.basis import are_plainly_independent
from subgrad._model.rounding import rounding
from subgrad._run.run import Run
from subgrad._stages.setting import Verdict
from subgrad._stages.simplex import Simplex
from subgrad._stages.tall.loss import LAST_DIGITS
from subgrad._types import Vector

_MARGIN = 1e-2  # the share of the allowed gap that the test accepts
_MOST_STEPS_PER_COLUMN = 30
_ON_THE_FIT = 1e-12  # a residual below this share of its terms
_SAFE = 1e100  # data within this factor of one can be multiplied and squared


def plain_vertex(matrix: Matrix, block: RowBlock, x0: Vector, constant: float, run: Run) -> Verdict | None:
    """`matrix` is the block's, with a column for the intercept if there is one."""
    m, n, unit, price = matrix.m, matrix.n, greatest_size(block.weight), typical(block.b)
    is_safe = min(unit, price) > 1 / _SAFE and max(unit, greatest_size(block.b), greatest_size(x0)) < _SAFE
    magnitudes, squares = matrix.magnitudes(1), matrix.magnitudes(2)
    assert magnitudes is not None
    assert squares is not None
    lengths, has_safe_lengths = root_sums(squares, ones := filled(m, 1.0), False, _SAFE)
    if not (is_safe and has_safe_lengths and are_plainly_independent(matrix)):
        return None
    lower, columns = block.weight * block.low, math.sqrt(m / n) / lengths
    upper, program = lower + block.weight, matrix.scaled(ones, columns).transposed()
    method = DualSimplex(program, np.zeros(n), block.b, block.b, lower / unit, upper / unit, x0 / columns, price)
    run.stage = Simplex.name
    if run.advance(method, _MOST_STEPS_PER_COLUMN * n) != Outcome.MINIMIZER:
        return None
    x, y = columns * method.vertex_multipliers(), confined(method.x, unit, lower, upper)
    imbalance, sizes = matrix.rdot(y), np.abs(x)
    loss, gap, terms, least = sum_misses(matrix.dot(x), magnitudes.dot(sizes), block.b, lower, upper, y, _ON_THE_FIT)
    noise = rounding(n) * terms
    distance = gap + noise + inner(np.abs(imbalance), sizes) + rounding(1) * abs(constant)
    # Wild rows swell the loss, and even the median residual, but not the least one that is more than rounding.
    stake = min(loss, abs(value := loss + constant), m * total_size(y) * least)
    is_balanced = greatest_ratio(imbalance, magnitudes.rdot(np.abs(y)), math.inf) <= rounding(m)
    if not (is_balanced and noise <= LAST_DIGITS * loss and 0 < distance <= _MARGIN * run.tol * stake):
        return None
    run.nfev += 1
    return Verdict(x, value, 0.0, x.copy(), value - distance, None, True, {"term_duals": [y]}, True, distance)
