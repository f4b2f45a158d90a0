"""Primal-dual refinement: the restarted Halpern iteration, set up for a program."""

import numpy as np

from subgrad._core.finish.prox import SupportProx
from subgrad._core.linalg.vector import norm
from subgrad._core.stages.halpern import HalpernPrimalDual
from subgrad._finish.program import Program
from subgrad._model.scaling import spectral_norm
from subgrad._types import Vector

STAGE = "primal-dual"
STEPS_PER_ESTIMATE = 16


def start_refinement(program: Program, x: Vector, y: Vector) -> HalpernPrimalDual:
    slopes = program.cost.right[np.isfinite(program.cost.right)]
    weight = (norm(slopes) or 1.0) / (max(norm(program.b), norm(x) * program.cost.is_boxed) or 1.0)
    dual_side = SupportProx(program.b, program.radius, program.ridge)
    return HalpernPrimalDual(
        program.matrix, program.cost.prox(), dual_side, x, y, spectral_norm(program.matrix), weight
    )
