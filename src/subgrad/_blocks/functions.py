"""The base of all objectives, their algebra, and the wrapper for the user's own callable."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from subgrad._blocks.sequences import settle
from subgrad._core.objectives import algebra, function
from subgrad._core.objectives.objective import Objective as Compiled
from subgrad._core.run.budget import Budget
from subgrad._inputs import values
from subgrad._types import Vector


class Objective:
    """A convex function. Calling it gives ``(value, subgradient)``.

    ``f + g`` is the sum, also with a callable or a number, and ``c * f`` a multiple, for ``c > 0``.

    Examples
    --------
    >>> import subgrad as sg
    >>> f = 2 * sg.objectives.L1() + sg.objectives.Linear([1.0, 0.0]) + 10
    >>> f([3.0, -4.0])
    (27.0, array([ 3., -2.]))
    """

    __array_ufunc__ = None  # so that a NumPy scalar leaves the product to this class

    @property
    def _dimension(self) -> int | None:
        return None

    @property
    def _is_known_convex(self) -> bool:
        return True

    def _compile(self, n: int, budget: Budget) -> Compiled:
        raise NotImplementedError

    def __call__(self, x: ArrayLike) -> tuple[float, Vector]:
        point = values.vector(x, "x", self._dimension)
        return self._compile(len(point), Budget())(point)

    def __add__(self, other: "ObjectiveLike | float") -> "Objective":
        if isinstance(other, numbers.Real):
            return Sum(((1.0, self),), values.number(other, "the constant")) if other else self
        return Sum(((1.0, self), (1.0, as_objective(other, "a term")))) if callable(other) else NotImplemented

    __radd__ = __add__

    def __sub__(self, other: float) -> "Objective":
        return self + -other if isinstance(other, numbers.Real) else NotImplemented

    def __mul__(self, factor: float) -> "Objective":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        return Sum(((values.number(factor, "the factor of a convex function", 0), self),))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Objective":
        return self * (1 / values.number(divisor, "the divisor of a convex function", 0))


ObjectiveLike: TypeAlias = Objective | Callable[[Vector], tuple[float, ArrayLike]]


def as_objective(value: Any, name: str) -> Objective:
    if isinstance(value, type) and issubclass(value, Objective):
        raise TypeError(f"{name} must be an instance, such as {value.__name__}(...), not the class")
    if not callable(value):
        raise TypeError(f"{name} must be an objective, or a callable that returns (value, subgradient); got {value!r}")
    return value if isinstance(value, Objective) else Function(value, name=name)


def common_dimension(parts: list[Objective]) -> int | None:
    sizes = {part._dimension for part in parts} - {None}
    if len(sizes) > 1:
        raise ValueError(f"the objectives differ in their number of variables: {sizes}")
    return sizes.pop() if sizes else None


@dataclass(frozen=True, eq=False)
class Sum(Objective):
    """Σ factor · term + constant. Nested sums are flattened."""

    terms: tuple[tuple[float, Objective], ...]
    constant: float = 0.0

    def __post_init__(self) -> None:
        terms, constant = [], self.constant
        for factor, term in self.terms:
            inner = term.terms if isinstance(term, Sum) else ((1.0, term),)
            terms += [(factor * weight, part) for weight, part in inner]
            constant += factor * term.constant if isinstance(term, Sum) else 0.0
        settle(self, terms=tuple(terms), constant=constant)
        common_dimension([term for _, term in terms])

    @property
    def _dimension(self) -> int | None:
        return common_dimension([term for _, term in self.terms])

    @property
    def _is_known_convex(self) -> bool:
        return all(term._is_known_convex for _, term in self.terms)

    def _compile(self, n: int, budget: Budget) -> Compiled:
        parts = [term._compile(n, budget) for _, term in self.terms]
        return algebra.WeightedSum(n, parts, [factor for factor, _ in self.terms], self.constant)


class Maximum(Objective):
    """``max(f₁(x), f₂(x), ...)``.

    Parameters
    ----------
    *pieces : objectives or callables
        Or one list of them.

    Examples
    --------
    >>> import subgrad as sg
    >>> sg.objectives.Maximum(sg.objectives.L1(), sg.objectives.Linear([0.0, 0.0], 1.0))([3.0, -4.0])
    (7.0, array([ 1., -1.]))
    """

    def __init__(self, *pieces: ObjectiveLike | list[ObjectiveLike]) -> None:
        listed = pieces[0] if len(pieces) == 1 and isinstance(pieces[0], list | tuple) else pieces
        if not listed:
            raise ValueError("Maximum needs at least one piece")
        self._pieces = [as_objective(piece, f"piece {i}") for i, piece in enumerate(listed)]
        common_dimension(self._pieces)

    def __repr__(self) -> str:
        return f"Maximum({', '.join(map(repr, self._pieces))})"

    @property
    def _dimension(self) -> int | None:
        return common_dimension(self._pieces)

    @property
    def _is_known_convex(self) -> bool:
        return all(piece._is_known_convex for piece in self._pieces)

    def _compile(self, n: int, budget: Budget) -> Compiled:
        return algebra.Largest([piece._compile(n, budget) for piece in self._pieces])


@dataclass(frozen=True, eq=False)
class Function(Objective):
    """Your own function as an objective. A plain callable is wrapped in one for you.

    Parameters
    ----------
    fun : callable
        ``fun(x)`` returns the value and a subgradient. It may keep x, and reuse the array it returns.
        Outside its domain it returns ``inf``, with any subgradient.
    inexact : bool, default False
        The call is ``fun(x, epsilon)``, and returns the exact value with an ε-subgradient:
        an s with ``f(y) ≥ f(x) + s·(y - x) - epsilon`` for all y. A step rule's ``mu`` sets epsilon.
    name : str, default "fun"
        What error messages call it.

    Examples
    --------
    >>> import numpy as np, subgrad as sg
    >>> def rough_abs(x, epsilon):
    ...     return abs(x).sum(), np.sign(x) * (abs(x) > epsilon / len(x))
    >>> sg.objectives.Function(rough_abs, inexact=True)([2.0, -1.0])
    (3.0, array([ 1., -1.]))
    """

    fun: Callable[..., tuple[float, ArrayLike]]
    inexact: bool = False
    name: str = "fun"

    def __post_init__(self) -> None:
        if not callable(self.fun):
            raise TypeError(f"fun must be callable, got {self.fun!r}")
        values.flag(self.inexact, "inexact")

    @property
    def _is_known_convex(self) -> bool:
        return False

    def _compile(self, n: int, budget: Budget) -> Compiled:
        def call(x: Vector, epsilon: float) -> tuple[float, Vector | None]:
            return checked_pair(self.fun(x, epsilon) if self.inexact else self.fun(x), n, self.name)

        return function.Function(n, call, self.inexact)


def checked_value(value: Any, name: str) -> float:
    if isinstance(value, float):
        return value
    array = values.numeric_array(value, f"the value from {name}")
    if array.size != 1:
        raise ValueError(f"{name} must return a single number as its value, got shape {array.shape}")
    return float(array.item())


def checked_slope(slope: Any, n: int, name: str) -> Vector:
    if type(slope) is np.ndarray and slope.dtype == np.float64 and slope.shape == (n,):
        return slope
    array = values.numeric_array(slope.toarray() if sparse.issparse(slope) else slope, name)
    if array.size != n or max(array.shape, default=1) != n:
        raise ValueError(f"{name} must have the shape of x, ({n},), got shape {array.shape}")
    return array.reshape(n).astype(np.float64)


def checked_pair(answer: Any, n: int, name: str) -> tuple[float, Vector | None]:
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise TypeError(f"{name} must return a pair (value, subgradient), got {type(answer).__name__}")
    value = checked_value(answer[0], name)
    return value, checked_slope(answer[1], n, f"the subgradient from {name}") if math.isfinite(value) else None
