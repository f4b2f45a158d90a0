"""Hands a linear program to HiGHS, whose simplex method copes with those that trouble Newton's."""

import math

import numpy as np
from scipy import sparse

from subgrad._driver.highs import LinearProgram
from subgrad._model.atoms import Separable, spread_over
from subgrad._model.problem import Problem
from subgrad._model.side import Side
from subgrad._stages.stage import Job
from subgrad._types import Vector


def parameters(side: Side, *names: str) -> list[Vector]:
    """Of a side whose atoms are all entrywise."""
    return [np.concatenate([spread_over(getattr(atom, name), atom.n) for atom, _ in side.atoms]) for name in names]


def _is_program(variables: Side, rows: Side) -> bool:
    return all(isinstance(atom, Separable) and not atom.is_curved for atom, _ in variables.atoms) and all(
        isinstance(atom, Separable) and atom.is_interval and not np.any(atom.kink) for atom, _ in rows.atoms
    )


def _solved(problem: Problem) -> tuple[Vector, Vector] | None:
    """Each variable is its kink, plus a rise, less a fall where it has two slopes."""
    primal, dual = problem.primal, problem.dual
    left, right, kink, lower, upper = parameters(primal, "left", "right", "kink", "lower", "upper")
    split, kink = np.flatnonzero(left < right), np.where(left < right, np.clip(kink, lower, upper), 0.0)
    tilt, array = np.zeros(problem.n) if primal.tilt is None else primal.tilt, sparse.csc_array(problem.explicit())
    base = kink if primal.center is None else kink + primal.center
    low, high, falls, rises = parameters(dual, "left", "right", "lower", "upper")
    offsets = -dual.untilted(array @ base)
    is_equation = (falls < 0) & (rises > 0) & (low == high)
    above, below, equal = (
        np.flatnonzero(rows) for rows in ((rises > 0) & ~is_equation, (falls < 0) & ~is_equation, is_equation)
    )
    rows = np.concatenate([above, below, equal])
    signs = np.repeat([1.0, -1.0, 1.0], [len(above), len(below), len(equal)])
    array = sparse.diags_array(signs) @ sparse.hstack([array, -array[:, split]], format="csr")[rows]
    sides = signs * (np.concatenate([high[above], low[below], high[equal]]) + offsets[rows])
    least = np.append(np.where(left < right, 0.0, lower), np.zeros(len(split)))
    program = LinearProgram(array, sides, least, np.append(upper - kink, (kink - lower)[split]), len(equal))
    if (found := program.minimize(np.append(right + tilt, -(left + tilt)[split]), problem.budget)) is None:
        return None
    x = base + found.x[: problem.n]
    x[split] -= found.x[problem.n :]
    return x, np.bincount(rows, -signs * found.multipliers, problem.m).astype(np.float64)


class Highs:
    """Takes a problem that is a linear program, or whose dual is."""

    name = "simplex"

    def __init__(self, job: Job) -> None:
        self._job, problem = job, job.problem
        self._is_dual = not _is_program(problem.primal, problem.dual)
        self._suits = not problem.has_operator and (not self._is_dual or _is_program(problem.dual, problem.primal))

    def expected_work(self) -> float:
        """Columns with more entries than a network's tend to fill the factors of a basis."""
        if not self._suits:
            return math.inf
        problem = self._job.problem
        rows, columns = sorted((problem.m, problem.n))
        filling = 0.2 * rows**3 * (problem.entries > 5 * columns)
        return 5e6 + 1e5 * rows + 10.0 * problem.entries * math.sqrt(rows) + filling

    def advance(self) -> None:
        job, work, self._suits = self._job, self.expected_work(), False
        job.run.count_step()
        job.run.budget.charge(work)
        if found := _solved(job.problem.dualized() if self._is_dual else job.problem):
            job.certificate.offer(*(found[::-1] if self._is_dual else found), preferred=True)
            if job.certificate.lacks_only_balance and not job.certificate.proven:
                job.certificate.repair(work)

    def estimate(self) -> None:
        return None
