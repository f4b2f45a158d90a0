"""The exact LP, by the shared finishing stages: Ax - s = 0, with a slack s for each row that is no equation."""

import numpy as np
from scipy import sparse

from subgrad._core.linalg.vector import inner, norm
from subgrad._driver.highs import LinearProgram
from subgrad._driver.result import Status
from subgrad._driver.run import Run, Stop
from subgrad._finish import active_set, pipeline, simplex, working_set
from subgrad._finish.program import Kinks, Program
from subgrad._inputs.matrices import stored
from subgrad._model.scaling import equilibrate
from subgrad._problems.lagrangian.certificate import Certificate
from subgrad._problems.lagrangian.relaxation import Relaxation
from subgrad._types import Vector

_SMALL_WORK, _DIRECT_WORK = 1e7, 3e9
# Along a ray, the share of its own terms by which the cost has to fall, and by which a row may rise.
_RAY_DESCENT, _RAY_ROUNDING = 1e-7, 1e-11
# A ray's entries this far below its largest are rounding.
_RAY_NOISE = 1e-13


def is_small(problem: Relaxation) -> bool:
    """Whether solving from scratch costs less than the ascent that would find a good start."""
    matrix = problem.matrix
    return not matrix.is_operator and simplex.expected_work(matrix.m, matrix.n, matrix.entry_count) <= _SMALL_WORK


class Finisher:
    def __init__(self, problem: Relaxation, run: Run, certificate: Certificate) -> None:
        self._problem, self._run, self._certificate = problem, run, certificate
        self._array = sparse.csc_array(problem.matrix.explicit())
        self._loose = loose = np.flatnonzero(problem.lb < problem.ub)
        rows, columns = equilibrate(problem.matrix, rounds=2)
        slacks = sparse.csc_array(
            (np.full(len(loose), -1.0), loose, np.arange(len(loose) + 1)), shape=(len(rows), len(loose))
        )
        matrix = stored(sparse.hstack([self._array, slacks], format="csc"), run.budget)
        sides = rows * np.where(np.isfinite(problem.lb), problem.lb, np.where(np.isfinite(problem.ub), problem.ub, 0.0))
        self._sides = sides / rows
        size, columns = norm(sides) or 1.0, np.append(columns, 1 / rows[loose])
        self._x_scale = size * columns
        prices = np.append(problem.c, np.zeros(len(loose))) * columns
        price = np.abs(prices).mean() or 1.0
        self._u_scale = price * rows
        lower = np.append(problem.lower, (problem.lb - self._sides)[loose]) / self._x_scale
        upper = np.append(problem.upper, (problem.ub - self._sides)[loose]) / self._x_scale
        cost = self._cost = Kinks(prices / price, prices / price, (lower, upper))
        self._program = Program(matrix.scaled(rows, columns), sides / size, cost, slacks=len(loose))

    @property
    def proven(self) -> bool:
        return self._certificate.proven

    @property
    def error(self) -> float:
        return self._certificate.error

    def offer(self, x: Vector | None, y: Vector | None) -> None:
        if y is not None:
            self._certificate.consider_multipliers(y * self._u_scale)
        if x is not None:
            self._certificate.consider_point((x * self._x_scale)[: len(self._problem.c)])

    def solve(self, x: Vector, u: Vector, *, persist: bool) -> None:
        program, run = self._program, self._run
        slacks = (self._problem.matrix.dot(x) - self._sides)[self._loose]
        x, y = program.cost.confine(np.append(x, slacks) / self._x_scale), u / self._u_scale
        if working_set.expected_work(program) <= _DIRECT_WORK:
            working_set.solve_on_working_set(program, run, self, x, y, 0)
        if not self.proven and self._certificate.may_be_infeasible:
            self._look_for_infeasibility()
        if persist and not self.proven:
            self._ask_highs_if_unbounded()
            pipeline.finish(program, run, self, x, y, self._check)

    def _look_for_infeasibility(self) -> None:
        """Without costs, the simplex method can always start, and its ray carries no trace of them."""
        program, matrix = self._program, self._program.matrix
        if simplex.expected_work(matrix.m, matrix.n, matrix.entry_count) <= _DIRECT_WORK:
            free = Kinks(np.zeros(matrix.n), np.zeros(matrix.n), self._cost.bounds)
            found = simplex.solve_by_simplex(Program(matrix, program.b, free), self._run, np.zeros(matrix.m))
            if found and found[2] == np.inf:
                ray = found[1]
                ray[np.abs(ray) < 1e-12 * np.abs(ray).max()] = 0.0  # a column without a bound forgives no noise
                self._certificate.consider_ray(ray * self._u_scale)

    def _check(self, x: Vector, y: Vector, work: float) -> None:
        program, (lower, upper) = self._program, self._cost.bounds
        free = np.flatnonzero((x > lower) & (x < upper))
        if self.error < 1e-2 or self._certificate.bound == -np.inf:
            x = active_set.restore_point(program, self._run, x, free, 1e-15, work)
            self.offer(x, active_set.restore_multipliers(program, self._run, x, y, 0.0, 0.0, work))

    def _ask_highs_if_unbounded(self) -> None:
        """Without any bound, look for a feasible point and a ray. HiGHS finds them, and they are checked here."""
        problem, array, budget = self._problem, self._array, self._run.budget
        if self._certificate.bound > -np.inf:
            return
        above, below = np.isfinite(problem.ub), np.isfinite(problem.lb)
        by_rows, units = sparse.csr_array(array), self._x_scale[: len(problem.c)]
        rows, limits = (
            sparse.vstack([by_rows[above], -by_rows[below]]),
            np.append(problem.ub[above], -problem.lb[below]),
        )
        cone = np.where(np.isinf(problem.lower), -units, 0.0), np.where(np.isinf(problem.upper), units, 0.0)
        found = LinearProgram(rows, 0 * limits, *cone).minimize(problem.c, budget)
        if found is None:
            return
        ray = np.where(np.abs(found.x) > _RAY_NOISE * units * np.abs(found.x / units).max(), found.x, 0.0)
        falls = inner(problem.c, ray) < -_RAY_DESCENT * inner(np.abs(problem.c), np.abs(ray))
        if not falls or (rows @ ray > _RAY_ROUNDING * (abs(rows) @ np.abs(ray))).any():
            return
        point = LinearProgram(rows, limits, problem.lower, problem.upper).minimize(0 * problem.c, budget)
        if point is not None:
            self._certificate.start_over(point.x)
            if self._certificate.violation <= 1e-9:
                raise Stop(Status.UNBOUNDED, "x is feasible, and c·x falls without limit along a ray. Add bounds.")
