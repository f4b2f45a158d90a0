"""A problem as a linear program, which is what the simplex methods take."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from subgrad._model.atoms import Separable
from subgrad._model.problem import Problem
from subgrad._model.side import Side
from subgrad._types import Vector


def is_linear(variables: Side, rows: Side) -> bool:
    """Whether the variables have piecewise-linear costs, and the rows are constraints."""
    return all(isinstance(atom, Separable) and not atom.is_curved for atom, _ in variables.atoms) and all(
        isinstance(atom, Separable) and atom.is_interval and not np.any(atom.kink) for atom, _ in rows.atoms
    )


@dataclass
class Linear:
    """min Σ max(left v, right v) with lower ≤ v ≤ upper and low ≤ Av ≤ high, where x = base + v."""

    base: Vector
    left: Vector
    right: Vector
    lower: Vector
    upper: Vector
    low: Vector
    high: Vector

    @classmethod
    def of(cls, problem: Problem) -> Self:
        primal, dual = problem.primal, problem.dual
        left, right, kink, lower, upper = primal.parameters("left", "right", "kink", "lower", "upper")
        kink, tilt = (
            np.where(left < right, np.clip(kink, lower, upper), 0.0),
            0.0 if primal.tilt is None else primal.tilt,
        )
        base = kink if primal.center is None else kink + primal.center
        low, high, falls, rises = dual.parameters("left", "right", "lower", "upper")
        offsets = -dual.untilted(problem.matrix.dot(base) if base.any() else np.zeros(problem.m))
        low, high = np.where(falls < 0, low + offsets, -np.inf), np.where(rises > 0, high + offsets, np.inf)
        return cls(base, left + tilt, right + tilt, lower - kink, upper - kink, low, high)
