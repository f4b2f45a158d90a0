"""Checks of numbers and arrays."""

import math
import numbers
import operator
from typing import Any

import numpy as np
from scipy import sparse

from subgrad._core.linalg.summaries import extremes, filled, is_finite
from subgrad._types import Array


def number(
    value: Any,
    name: str,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    ends: str = "()",
) -> float:
    """`value` as a float in the interval from `low` to `high`, whose brackets are `ends`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, numbers.Real)):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    result = float(value)
    above = result >= low if ends[0] == "[" else result > low
    below = result <= high if ends[1] == "]" else result < high
    if not (above and below):
        raise ValueError(f"{name} must lie in {ends[0]}{low:g}, {high:g}{ends[1]}, got {value!r}")
    return result


def count(value: Any, name: str, least: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if operator.index(value) < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    return operator.index(value)


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def numeric_array(value: Any, name: str, *, allow_complex: bool = False) -> Array:
    """`value` as an array of numbers, without a copy where it is one already."""
    if type(value) is np.ndarray and value.dtype.kind == "f":
        return value
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values; fill or remove them")
    try:
        array = np.asarray(value)
        if array.dtype == object and array.ndim:
            is_complex = any(isinstance(entry, complex) for entry in array.flat)
            array = array.astype(np.complex128 if is_complex else np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers with none missing ({error})") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, got {type(value).__name__} of dtype {array.dtype}")
    if not allow_complex:
        refuse_complex(array.dtype, name)
    return array


def refuse_complex(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind == "c":
        raise TypeError(
            f"{name} is complex, which has no meaning here; basis_pursuit and the norms and squares of minimize take it"
        )


def require_finite(array: Array, name: str) -> None:
    if array.ndim == 1 and array.dtype == np.float64 and is_finite(array):
        return
    finite = np.isfinite(array)
    if not finite.all():
        where = np.unravel_index(np.argmin(finite), array.shape)
        kind = "NaN" if np.isnan(array[where]) else "inf"
        raise ValueError(f"{name} must be finite, but has {kind} at [{', '.join(map(str, where))}]")


def with_label(name: str, value: Any) -> str:
    """The name of an argument, and that of the column which it was taken from."""
    label = getattr(value, "name", None)
    return f"{name} (column {label!r})" if isinstance(label, str) and label not in ("", name) else name


def vector(
    value: Any,
    name: str,
    length: int | None = None,
    why: str = "",
    *,
    allow_complex: bool = False,
    allow_infinite: bool = False,
) -> Array:
    """A copy of `value` as a float64 or complex128 vector. A single row or column counts as one."""
    if (
        type(value) is np.ndarray
        and length
        and value.shape == (length,)
        and value.dtype == np.float64
        and is_finite(value)
    ):
        return value.copy()
    name = with_label(name, value)
    array = numeric_array(value.toarray() if sparse.issparse(value) else value, name, allow_complex=allow_complex)
    if array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        raise ValueError(f"{name} must be a vector, got shape {array.shape}")
    array = np.array(array.reshape(-1), dtype=np.complex128 if array.dtype.kind == "c" else np.float64)
    if length is not None and len(array) != length:
        raise ValueError(f"{name} must have length {length}{why and ', ' + why}, got shape {np.shape(value)}")
    if not len(array):
        raise ValueError(f"{name} is empty")
    require_finite(np.where(np.isinf(array), 0.0, array) if allow_infinite else array, name)
    return array


def weights(value: Any, name: str, length: int | None = None, why: str = "") -> Array:
    """Nonnegative weights. None means ones, and a number the same weight throughout."""
    if length is not None and (value is None or np.ndim(value) == 0):
        return filled(length, 1.0 if value is None else number(value, name, 0, ends="[)"))
    array = vector(value, name, length, why)
    if array.min() < 0:
        raise ValueError(f"{name} must not be negative, but has {array.min():g} at [{array.argmin()}]")
    return array


def interval(lower: Any, upper: Any, low_name: str, high_name: str, length: int | None = None) -> tuple[Array, Array]:
    """Two vectors of one length with lower ≤ upper. A number stands for every entry, and None for no bound."""
    sides = []
    for value, name, missing in ((lower, low_name, -math.inf), (upper, high_name, math.inf)):
        value = missing if value is None else value
        if type(value) in (int, float) and value == value:
            side = filled(1, value)
        else:
            side = vector(value, name, length if np.ndim(value) else None, allow_infinite=True)
            length = len(side) if np.ndim(value) else length
        if -missing in extremes(side):
            raise ValueError(f"{name} must not be {-missing}")
        sides.append(side)
    low, high = (side + np.zeros(length or 1) for side in sides)
    if np.count_nonzero(low > high):
        raise ValueError(f"{low_name} exceeds {high_name} at [{np.argmax(low > high)}]")
    return low, high


def is_dask(value: object) -> bool:
    return hasattr(value, "__dask_graph__") and hasattr(value, "to_delayed")
