"""Solves the dual over one working set with the shared finishing stages."""

import contextlib

import numpy as np

from subgrad._core.linalg.vector import norm
from subgrad._driver.run import Run
from subgrad._finish import active_set, exact, pipeline, working_set
from subgrad._finish.least_squares import least_squares
from subgrad._finish.program import Kinks, Program
from subgrad._model.scaling import equilibrate
from subgrad._problems.fits.certificate import Certificate
from subgrad._problems.fits.descent import SHARP
from subgrad._problems.fits.model import WorkingSet
from subgrad._types import Vector

# Up to this much work, an exact solve goes first.
_DIRECT_WORK = 1.5e9


class _Outgrown(Exception):
    """Rows outside the working set have changed sides."""


class Finisher:
    """The judge of the stages. `trial` is the last point they proposed."""

    def __init__(self, part: WorkingSet, run: Run, certificate: Certificate) -> None:
        self._part, self._run, self._certificate, cost = part, run, certificate, part.cost
        matrix = part.design().transposed()
        widths = np.ones(matrix.n) if cost.box is None else cost.box[1] - cost.box[0]
        rows, columns = equilibrate(matrix.scaled(np.ones(matrix.m), widths), rounds=1)
        columns *= widths
        size = np.mean((part.start if cost.box is None else widths) / columns)
        self._u_scale = columns * size
        price = self._price = np.abs(cost.right * self._u_scale).mean() or 1.0
        self._z_scale = rows * price / size
        left, right = (side * self._u_scale / price for side in (cost.left, cost.right))
        box = cost.box and (cost.box[0] / self._u_scale, cost.box[1] / self._u_scale)
        self._cost = Kinks(left, right, box)
        ridge = None if part.ridge is None else part.ridge * self._z_scale * rows / size
        self._program = Program(matrix.scaled(rows, columns), rows * part.rhs / size, self._cost, 0.0, ridge)
        self._equations = self._program
        if ridge is not None:
            hard = np.flatnonzero(ridge == 0)
            self._equations = (
                Program(self._program.matrix.rows(hard), self._program.b[hard], self._program.cost)
                if len(hard)
                else self._program
            )
        self._has_equations = ridge is None or not ridge.all()
        self._start, self._next_check, self._hidden = part.start / self._u_scale, 0.0, 0.0
        self._anchor: Vector | None = None
        self._anchor_tried = False
        self.trial: Vector | None = None
        self.is_outgrown = False

    @property
    def proven(self) -> bool:
        return self._certificate.proven

    @property
    def error(self) -> float:
        return self._certificate.error

    def solve(self, *, careful: bool) -> None:
        run, program, matrix = self._run, self._program, self._program.matrix
        if self._offer_dual(self._start) and self.proven:
            return
        work = exact.expected_work(matrix.m, matrix.n, matrix.entry_count, is_linear=program.is_linear)
        if work > max(_DIRECT_WORK, 3000 * matrix.cost) or matrix.is_operator:
            with contextlib.suppress(_Outgrown):
                pipeline.finish(program, run, self, self._start, np.zeros(matrix.m), self._check)
            return
        run.stage = working_set.STAGE
        u, z, error = exact.solve_exactly(program, run, np.zeros(matrix.m), careful=careful)
        self._offer_point(z, None)
        if error < 1e-3:
            self._offer_point(z, u)
            self._restore(u, work)
        self.is_outgrown |= error >= 1e-3

    def _offer_point(self, z: Vector, u: Vector | None) -> None:
        """With u, coefficients whose penalty is inside its range become zero."""
        x = self._part.point(z * self._z_scale, None if u is None else u * self._u_scale)
        if not np.isfinite(x).all() or np.array_equal(x, self.trial if self.trial is not None else []):
            return
        value, seen = self._certificate.evaluate(x, preferred=u is not None).value, self._part.evaluate(x, SHARP).value
        if u is None:
            self.trial, self._hidden = x, value - seen
            self.is_outgrown = value - seen > 0.3 * self._run.tol * self._certificate.scale(value)

    def _offer_dual(self, u: Vector) -> bool:
        return self._certificate.offer_dual(self._part, self._part.cost.confine(u * self._u_scale))

    def _restore(self, u: Vector, work: float) -> None:
        """Meet the equations to rounding, by moving the terms that have room."""
        if self._offer_dual(u) or not self._has_equations:
            return
        lower, upper = self._cost.bounds
        room = np.minimum(u - lower, upper - u)
        for least in (1e-5, 0.0):
            free = np.flatnonzero(room > least * room.max())
            if self._offer_dual(active_set.restore_point(self._equations, self._run, u, free, 1e-16 * norm(u), work)):
                return

    def _corrected(self, u: Vector, work: float) -> Vector:
        """u moved onto the equations, on the terms that the start has well inside their range."""
        lower, upper = self._cost.bounds
        room = np.minimum(self._start - lower, upper - self._start)
        room = np.where(room > 0.1 * np.minimum(upper - lower, np.abs(self._start).mean()), room, 0.0)
        free, equations, u = np.flatnonzero(room), self._equations, u.copy()
        if len(free):
            columns = equations.columns(free).scaled(np.ones(equations.matrix.m), room[free])
            u[free] += (
                room[free] * least_squares(columns, equations.b - equations.matrix.dot(u), 3e-16 * norm(u), work)[0]
            )
        return u

    def _blend(self, u: Vector, work: float) -> bool:
        """Near the optimum, the terms with room are too few to correct u. A little of an inner point makes room."""
        lower, upper = self._cost.bounds
        if not self._anchor_tried:
            self._anchor_tried, anchor = True, self._corrected(self._start, work)
            if np.array_equal(anchor, self._cost.confine(anchor)) and self._offer_dual(anchor):
                self._anchor = anchor
        if self._anchor is None:
            return False
        u = self._corrected(u, work)
        outside = np.flatnonzero((u < lower) | (u > upper))
        share = ((u - self._cost.confine(u))[outside] / (u - self._anchor)[outside]).max(initial=0.0)
        return self._offer_dual(u + share * (self._anchor - u))

    def _check(self, u: Vector, z: Vector, work: float) -> None:
        work += 1500 * self._program.matrix.cost
        if not (self.proven or (self._has_equations and self._blend(u, work))):
            self._restore(u, work)

    def offer(self, u: Vector | None, z: Vector | None) -> None:
        if u is not None and z is not None:
            self._offer_pair(u, z)
        elif u is not None:
            self._restore(u, 1500 * self._program.matrix.cost)
        elif z is not None:
            self._offer_point(z, None)

    def _offer_pair(self, u: Vector, z: Vector) -> None:
        certificate, program = self._certificate, self._program
        reduced = self._cost.right - program.matrix.rdot(z)
        lower, upper = self._cost.bounds
        best = np.where(reduced > 0, lower, np.where(np.isfinite(upper), upper, u))
        # What complementarity lacks, in the caller's units. It estimates the gap on this set.
        lacking = np.sum(np.abs(reduced * (u - best))) * self._price
        self._offer_point(z, None)
        if self.is_outgrown and self._hidden > 3 * lacking:
            raise _Outgrown
        if (
            lacking <= 0.7 * self._run.tol * certificate.scale(certificate.value)
            and self._run.budget.work >= self._next_check
        ):
            self._offer_point(z, u)
            self._check(u, z, 0.0)
            self._next_check = 1.2 * self._run.budget.work
