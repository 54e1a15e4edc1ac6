"""Checks of users' numbers and names. `what` says in each error whose argument it is."""

import math
import operator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._core import numbers

Array: TypeAlias = NDArray[np.float64]


def finite(value: object, what: str) -> Array:
    """A fresh array of finite numbers, of any shape."""
    array = numbers(value, what)
    if not np.isfinite(array).all():
        raise ValueError(f"{what} must be finite, not {array.tolist() if array.size < 20 else 'NaN or infinite'}")
    return array


def vector(value: object, what: str, size: int = 3) -> Array:
    """A fresh flat array of `size` finite numbers."""
    array = finite(value, what)
    if array.size != size:
        expected = "a number" if size == 1 else f"a length-{size} vector"
        raise ValueError(f"{what} must be {expected}, but has shape {array.shape}")
    return array.reshape(size)


def number(value: object, what: str) -> float:
    """One finite number."""
    return float(vector(value, what, 1)[0])


def non_negative(value: object, what: str) -> float:
    """One finite number that is zero or more."""
    checked = number(value, what)
    if checked < 0:
        raise ValueError(f"{what} must not be negative, but is {checked}")
    return checked


def positive(value: object, what: str) -> float:
    """One finite number above zero."""
    checked = number(value, what)
    if checked <= 0:
        raise ValueError(f"{what} must be positive, but is {checked}")
    return checked


def count(value: Any, what: str) -> int:
    """A whole number that fits 64 unsigned bits."""
    try:
        whole = operator.index(value)
    except TypeError:
        raise TypeError(f"{what} must be an integer, not {value!r}") from None
    if not 0 <= whole < 2**64:
        raise ValueError(f"{what} must not be negative, and must be below 2**64, but is {whole}")
    return whole


def direction(value: object, what: str) -> Array:
    """A 3-vector scaled to unit length."""
    array = vector(value, what)
    length = math.hypot(*array)
    if length == 0:
        raise ValueError(f"{what} must not be the zero vector")
    return array / length


def unit_quaternion(value: object, what: str) -> Array:
    """A quaternion within 1% of unit length, normalised. One that is unit to rounding keeps its bits."""
    array = vector(value, what, 4)
    length = math.hypot(*array)
    if abs(length - 1) > 0.01:
        raise ValueError(f"{what} must be a unit quaternion (w, x, y, z), but its length is {length:.6g}")
    return array if abs(length - 1) < 1e-14 else array / length


def within(values: Array, what: str, lower: object, upper: object) -> None:
    """Refuses `values` outside the bounds, each of which is None, a number, or a number for each value."""
    shown = values.tolist() if values.size > 1 else values.item()
    if lower is not None and (values < np.asarray(lower)).any():
        bound = "be negative" if np.all(np.asarray(lower) == 0) else f"be below {lower}"
        raise ValueError(f"{what} is out of bounds: it must not {bound}, but is {shown}")
    if upper is not None and (values > np.asarray(upper)).any():
        raise ValueError(f"{what} is out of bounds: it must not be above {upper}, but is {shown}")


def covariance(value: object, what: str, size: int) -> Array:
    """A symmetric positive semi-definite matrix, from a scalar, a diagonal or a matrix."""
    array = finite(value, what)
    if array.shape in ((), (size,)):
        if (array < 0).any():
            raise ValueError(f"{what} must be positive semi-definite, but has a negative variance")
        return np.eye(size) * array
    if array.shape != (size, size):
        raise ValueError(f"{what} must be a scalar, {size} variances or a {size}×{size} matrix, not {array.shape}")
    # As correlations, so that a state in small units is held to the same standard as one in large units.
    sigmas = np.sqrt(np.abs(np.diag(array)))
    sigmas = np.maximum(sigmas, 1e-8 * sigmas.max() or 1.0)
    scaled = array / sigmas / sigmas[:, None]
    if np.abs(scaled - scaled.T).max() > 1e-6:
        raise ValueError(f"{what} must be symmetric and positive semi-definite, but is not symmetric")
    if np.linalg.eigvalsh(scaled)[0] < -1e-6:
        raise ValueError(f"{what} must be positive semi-definite, but has a negative eigenvalue")
    return array


def identifier(name: object, what: str) -> str:
    """A name that can stand between the dots of a full name."""
    if not isinstance(name, str) or not name.isidentifier():
        raise ValueError(f"the name of {what} must be a valid identifier, not {name!r}")
    return name


def plain(values: Array) -> Any:
    """A flat array as users get it: a float if it has one number."""
    return float(values[0]) if values.size == 1 else values
