"""The variables of the interior-point method, in blocks that each know their own cone.

A block sees the multipliers only through slopes z, and changes its point by `free_move + Θ dz`.
"""

from typing import Protocol

import numpy as np

from subgrad._core.linalg.vector import inner
from subgrad._finish.program import Kinks
from subgrad._types import Array, Vector

# Every variable pays a price that fades with the complementarity. Without it, those of no cost drift off.
# Every bound likewise gives way a little. Without that, the multipliers of a forced variable drift off.
_DAMPING = 0.01


class Block(Protocol):
    degree: int

    def point(self) -> Vector: ...

    def linearize(self, z: Vector) -> float:
        """Set up Θ at the current iterate, and return the largest dual residual."""

    def free_move(self, target: float, *, correct: bool) -> Vector:
        """The Newton move toward complementarity `target` if z stays. `correct` adds the last move's curvature."""

    def complete(self, dz: Vector) -> Vector:
        """Work out every change from dz, and return that of the point."""

    def longest_steps(self) -> tuple[float, float]: ...

    def gap(self, primal: float = 0.0, dual: float = 0.0) -> float:
        """The complementarity after steps of these lengths."""

    def move(self, primal: float, dual: float) -> None: ...


def _longest(values: Vector, change: Vector) -> float:
    return 1 / (-change / values).max(initial=1e-30)


class Segments:
    """Each term of a Kinks cost as one or two straight pieces, whose lengths u lie in [0, capacity]."""

    def __init__(self, cost: Kinks, size: float, slope: float) -> None:
        lower, upper = cost.bounds
        self._base = np.clip(0.0, lower, upper)
        straight = cost.left == cost.right
        self._base = np.where(straight & np.isfinite(upper), upper, self._base)
        self._base = np.where(straight & np.isfinite(lower), lower, self._base)
        up, down = np.flatnonzero(upper > self._base), np.flatnonzero(lower < self._base)
        self.term, self.sign = np.concatenate([up, down]), np.repeat([1.0, -1.0], [len(up), len(down)])
        rising = np.where(self._base < 0, cost.left, cost.right)
        falling = np.where(self._base > 0, cost.right, cost.left)
        self.price = np.concatenate([rising[up], -falling[down]])
        self.capacity = np.concatenate([(upper - self._base)[up], (self._base - lower)[down]])
        self._capped = np.flatnonzero(np.isfinite(self.capacity))
        self._count, self.degree = len(self.term), len(self.term) + len(self._capped)
        # The lengths, then the room left below each finite capacity; and the multiplier of each.
        lengths = np.where(np.isfinite(self.capacity), 0.5 * self.capacity, size)
        self._u = np.concatenate([lengths, (self.capacity - lengths)[self._capped]])
        prices = np.concatenate([self.price, -self.price[self._capped]])
        self._s = slope * size / self._u + np.maximum(prices, 0)
        self._du, self._ds = np.zeros(self.degree), np.zeros(self.degree)
        self._give, self._give_change, self._softness = 0.0, 0.0, _DAMPING / slope
        if cost.box is not None:
            self._give = self._softness * size * slope
            self._u += self._give
        self._damping = np.isinf(self.capacity) * _DAMPING / size

    def _by_term(self, values: Vector) -> Vector:
        return np.bincount(self.term, values, len(self._base)).astype(np.float64, copy=False)

    def _by_piece(self, values: Vector, sign: float) -> Vector:
        result = values[: self._count].copy()
        result[self._capped] += sign * values[self._count :]
        return result

    def assemble(self, lengths: Vector) -> Vector:
        return self._base + self._by_term(self.sign * lengths)

    def point(self) -> Vector:
        return self.assemble(self._u[: self._count] - self._give)

    def linearize(self, z: Vector) -> float:
        self._residual = self.price - self.sign * z[self.term] - self._by_piece(self._s, -1.0)
        self._theta = 1 / self._by_piece(self._s / self._u, 1.0)
        self.root = np.sqrt(self._by_term(self._theta))
        return np.abs(self._residual).max(initial=0.0)

    def free_move(self, target: float, *, correct: bool) -> Vector:
        self._pull = (target - self._du * self._ds if correct else target) / self._u - self._s
        self._give_change = min(self._softness * target - self._give, 0.0)
        return self._move_for_pull(target)

    def recentered_move(self, target: float, primal: float, dual: float) -> Vector:
        """Gondzio's correction: pull the products that steps of these lengths would reach toward the target."""
        products = (self._u + primal * self._du) * (self._s + dual * self._ds)
        change = np.maximum(np.clip(products, 0.1 * target, 10 * target) - products, -10 * target)
        self._before, self._pull = (self._du, self._ds), self._pull + change / self._u
        return self._move_for_pull(target)

    def undo_recentering(self) -> None:
        self._du, self._ds = self._before

    def _move_for_pull(self, target: float) -> Vector:
        pull = self._by_piece(self._pull - self._s / self._u * self._give_change, -1.0)
        self._free = self._theta * (pull - self._residual - target * self._damping)
        return self._by_term(self.sign * self._free)

    def complete(self, dz: Vector) -> Vector:
        change = self._free + self._theta * self.sign * dz[self.term]
        self._du = np.concatenate([change, -change[self._capped]]) + self._give_change
        self._ds = self._pull - self._s / self._u * self._du
        return self._by_term(self.sign * change)

    def longest_steps(self) -> tuple[float, float]:
        return _longest(self._u, self._du), _longest(self._s, self._ds)

    def gap(self, primal: float = 0.0, dual: float = 0.0) -> float:
        return inner(self._u + primal * self._du, self._s + dual * self._ds)

    def move(self, primal: float, dual: float) -> None:
        self._u, self._s = self._u + primal * self._du, self._s + dual * self._ds
        self._give += primal * self._give_change


def _dots(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)[:, None]


def _mirror(a: Array) -> Array:
    return np.hstack([a[:, :1], -a[:, 1:]])


def _lorentz_norm(a: Array) -> Array:
    length = np.sqrt(_dots(a[:, 1:], a[:, 1:]))
    return np.sqrt((a[:, :1] - length) * (a[:, :1] + length))


def _boost(w: Array, a: Array) -> Array:
    """The hyperbolic rotation that takes (1, 0, ...) to w, applied to a."""
    along = _dots(w[:, 1:], a[:, 1:])
    return np.hstack([w[:, :1] * a[:, :1] + along, a[:, 1:] + (a[:, :1] + along / (1 + w[:, :1])) * w[:, 1:]])


def _longest_in_cone(a: Array, change: Array) -> float:
    size = _lorentz_norm(a)
    seen = _boost(_mirror(a) / size, change / size)
    return 1 / (np.sqrt(_dots(seen[:, 1:], seen[:, 1:])) - seen[:, :1]).max(initial=1e-30)


class Cones:
    """Rows (t, v) with ‖v‖ ≤ t, at the price `weights`·t, under Nesterov-Todd scaling."""

    def __init__(self, weights: Vector, width: int, size: float, slope: float) -> None:
        self._weights, self.degree, self._damping = weights, len(weights), _DAMPING / size
        self._u, self._s, self._du, self._ds = np.zeros((4, len(weights), 1 + width))
        self._u[:, 0], self._s[:, 0] = size, weights + slope

    def point(self) -> Vector:
        return self._u[:, 1:].ravel()

    def _dual_residual(self, z: Vector) -> Array:
        return np.column_stack([self._weights, -z.reshape(self.degree, -1)]) - self._s

    def linearize(self, z: Vector) -> float:
        self._residual = self._dual_residual(z)
        primal, dual = _lorentz_norm(self._u), _lorentz_norm(self._s)
        middle = self._u / primal + _mirror(self._s) / dual
        self.w = middle / np.sqrt(2 + 2 * _dots(self._u, self._s) / (primal * dual))
        self.eta = np.sqrt(primal / dual)
        self._scaled, self._determinant = self.eta * _boost(self.w, self._s), primal * dual
        return np.abs(self._residual).max()

    def _theta(self, a: Array) -> Array:
        return self.eta**2 * (2 * _dots(self.w, a) * self.w - _mirror(a))

    def _aim(self, target: float, correct: bool) -> Array:
        wanted, scaled = np.zeros_like(self._u), self._scaled
        if correct:
            a, b = _boost(_mirror(self.w), self._du), _boost(self.w, self._ds)
            wanted = -np.hstack([_dots(a, b), a[:, :1] * b[:, 1:] + b[:, :1] * a[:, 1:]])
        wanted[:, 0] += target
        head = _dots(_mirror(scaled), wanted) / self._determinant
        quotient = np.hstack([head, (wanted[:, 1:] - head * scaled[:, 1:]) / scaled[:, :1]])
        return self.eta * _boost(self.w, quotient) - self._u

    def _settle(self, ds: Array) -> Vector:
        self._ds, self._du = ds, self._pull - self._theta(ds)
        return self._du[:, 1:].ravel()

    def free_move(self, target: float, *, correct: bool) -> Vector:
        self._pull, self._surcharge = self._aim(target, correct), target * self._damping
        return self.complete(np.zeros(self._u[:, 1:].size))

    def complete(self, dz: Vector) -> Vector:
        ds = self._residual.copy()
        ds[:, 0] += self._surcharge
        ds[:, 1:] -= dz.reshape(self.degree, -1)
        return self._settle(ds)

    def longest_steps(self) -> tuple[float, float]:
        return _longest_in_cone(self._u, self._du), _longest_in_cone(self._s, self._ds)

    def gap(self, primal: float = 0.0, dual: float = 0.0) -> float:
        return float(_dots(self._u + primal * self._du, self._s + dual * self._ds).sum())

    def move(self, primal: float, dual: float) -> None:
        self._u, self._s = self._u + primal * self._du, self._s + dual * self._ds


class Residual(Cones):
    """The vector b - Ax, in one cone whose t stays at the radius. Its slopes are the multipliers themselves."""

    def __init__(self, length: int, radius: float, complementarity: float) -> None:
        super().__init__(np.zeros(1), length, radius, complementarity / radius)

    def _dual_residual(self, z: Vector) -> Array:
        return np.concatenate([[0.0], -z - self._s[0, 1:]])[None]

    def complete(self, dz: Vector) -> Vector:
        ds = self._residual.copy()
        ds[0, 1:] -= dz
        ds[0, 0] = (self._pull - self._theta(ds))[0, 0] / (self.eta[0, 0] ** 2 * (2 * self.w[0, 0] ** 2 - 1))
        return self._settle(ds)

    def add_theta(self, normal: Array) -> None:
        w, scale = self.w[0], self.eta[0, 0] ** 2
        normal -= np.outer(2 * scale / (2 * w[0] ** 2 - 1) * w[1:], w[1:])
        normal[np.diag_indices_from(normal)] += scale

    def theta_root(self) -> Array:
        w = self.w[0]
        shrink = 2 / (2 * w[0] ** 2 - 1) / (1 + 1 / np.sqrt(2 * w[0] ** 2 - 1))
        return self.eta[0, 0] * (np.eye(len(w) - 1) - np.outer(shrink * w[1:], w[1:]))
