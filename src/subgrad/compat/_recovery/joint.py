"""min Σ weights_i ‖row i of X‖ subject to ‖AX - B‖ ≤ sigma. Any Y proves (Re B·Y - sigma ‖Y‖) / ‖AᴴY‖*."""

import math

import numpy as np

from subgrad._driver.result import Status
from subgrad._driver.run import Answer, Run, Stop
from subgrad._types import Array
from subgrad.compat._recovery.model import Model, inner, length

_STEPS_BEFORE_DOUBT = 500


class JointPursuit:
    """Restarted Halpern iteration on the primal-dual hybrid gradient map, with its best point and bound."""

    def __init__(self, model: Model, sigma: float, run: Run) -> None:
        self._model, self._sigma, self._run = model, sigma, run
        self._size = length(model.B)
        self._x, self._y = model.zeros(), np.zeros_like(model.B)
        self._value, self._violation, self._bound = 0.0, self._size - sigma, 0.0
        self.trace: list[tuple[float, float, float]] = []

    def standing(self) -> tuple[float, float, float]:
        return self._value, self._bound, self._violation

    def answer(self) -> Answer:
        x, feasible = self._x, self._violation <= self._run.tol * self._size
        return Answer(x, self._value, self._violation, x, self._bound, self._y, self._is_proven(), feasible=feasible)

    def _error(self, value: float, violation: float) -> float:
        """The larger of the violation and the gap, to which is added what the violation could have saved."""
        priced = value + 2 * violation * length(self._y)
        return max(violation / self._size, 1 - self._bound / priced if priced else 1.0)

    def _is_proven(self) -> bool:
        return self._error(self._value, self._violation) <= self._run.tol

    def _offer(self, x: Array, image: Array, y: Array, correlation: Array) -> None:
        model = self._model
        largest = model.norm.dual(correlation)
        bound = (inner(model.B, y) - self._sigma * length(y)) / largest if largest else 0.0
        if bound > self._bound:
            self._y, self._bound = y / largest, bound
        value, misfit = model.norm(x), length(model.B - image)
        violation = max(misfit - self._sigma, 0.0)
        if self._error(value, violation) <= self._error(self._value, self._violation):
            self._x, self._value, self._violation = x, value, violation
        self.trace.append((value, misfit, math.nan))

    def _require_feasible(self) -> None:
        model = self._model
        x, converged = model.A.least_squares(model.B, model.norm.nonnegative)
        if converged and length(model.B - model.A.matvec(x)) > self._sigma + self._run.tol * self._size / 2:
            raise Stop(Status.INFEASIBLE, "The least residual exceeds sigma.")

    def solve(self) -> None:
        A, B, run = self._model.A, self._model.B, self._run
        run.stage = "primal-dual"
        scales = A.column_scales()
        norm, step = self._model.norm.scaled(scales), 0.95 / A.spectral_norm(scales, 30)
        balance = float(np.median(norm.weights)) / self._size  # ‖Y‖ over ‖Z‖, where X = scales ∘ Z
        # Z, its image, Y and its image: products of combinations come free.
        state = anchor = [self._x, np.zeros_like(B), self._y, self._x]
        age, first, last = 0, math.inf, math.inf
        while not self._is_proven():
            if run.nit == _STEPS_BEFORE_DOUBT and self._violation > run.tol * self._size:
                self._require_feasible()
            run.count_step()
            z = norm.shrink(state[0] + step / balance * scales * state[3], step / balance)
            image = A.matvec(scales * z)
            y = state[2] + step * balance * (B - 2 * image + state[1])
            y *= max(1 - step * balance * self._sigma / (length(y) or 1.0), 0.0)
            mapped = [z, image, y, A.rmatvec(y)]
            self._offer(scales * z, *mapped[1:])
            move = math.hypot(balance * length(z - state[0]), length(y - state[2]))
            first, age = move if age == 0 else first, age + 1
            if move <= 0.2 * first or last < move <= 0.8 * first or age >= 0.36 * run.nit + 10:
                primal, dual = length(z - anchor[0]), length(y - anchor[2])
                if primal and dual:
                    balance *= min(max(math.sqrt(dual / primal / balance), 0.25), 4.0)
                elif not move:
                    return
                state, anchor, age, last = mapped, mapped, 0, math.inf
            else:
                share, last = age / (age + 1), move
                parts = zip(mapped, state, anchor, strict=True)
                state = [share * (2 * new - old) + (1 - share) * base for new, old, base in parts]
