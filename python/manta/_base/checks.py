"""Checks of users' arguments. `what` says whose argument it is, and each error reads "<what> must …".

A wrong type is a TypeError, and a wrong value or shape a ValueError.
"""

import datetime
import math
import operator
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._core import numbers

Array: TypeAlias = NDArray[np.float64]
T = TypeVar("T")

_UNIT_TO_ROUNDING = 1e-14


def instance(value: object, what: str, kind: type[T], hint: str = "") -> T:
    """A value of the class `kind`. The `hint` says how to get one."""
    if not isinstance(value, kind):
        name = "string" if kind is str else kind.__name__
        article = "an" if name[0] in "AEIO" else "a"
        raise TypeError(f"{what} must be {article} {name}, not {value!r}" + (hint and f"; {hint}"))
    return value


def optional(value: object, what: str, kind: type[T]) -> T | None:
    """None, or a value of the class `kind`."""
    return None if value is None else instance(value, what, kind, "None leaves it out")


def mapping(value: object, what: str, contents: str) -> Mapping[Any, Any]:
    """A dict or its like. `contents` reads like "names to values"."""
    if not isinstance(value, Mapping):
        raise TypeError(f"{what} must be a dict from {contents}, not {type(value).__name__}")
    return value


def listing(value: object, what: str, contents: str) -> list[Any]:
    """The items of a list or its like. `contents` reads like "names"."""
    if not isinstance(value, Iterable) or getattr(value, "ndim", None) == 0:
        raise TypeError(f"{what} must be a list of {contents}, not {type(value).__name__}")
    return list(value)


def flag(value: object, what: str) -> bool:
    """True or False. Text such as "no" would count as true, so it is refused."""
    if not isinstance(value, int | np.integer | np.bool_):
        raise TypeError(f"{what} must be True or False, not {value!r}")
    return bool(value)


def choice(value: str, what: str, options: Sequence[str]) -> str:
    """One of the `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{what} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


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


def increasing(value: object, what: str) -> Array:
    """A flat array of one or more finite numbers, each above the last."""
    array = finite(value, what)
    if array.ndim != 1 or not array.size or (np.diff(array) <= 0).any():
        raise ValueError(f"{what} must be a flat list of increasing numbers")
    return array


def instant(value: object, what: str, default: datetime.datetime | None = None) -> datetime.datetime:
    """A date or a time, or ISO 8601 text for one. It is in UTC unless it names its zone."""
    if value is None and default is not None:
        return default
    if not isinstance(value, str | datetime.date):
        raise TypeError(f"{what} must be a date, a datetime or text such as '2025-06-30T12:00', not {value!r}")
    try:
        moment = datetime.datetime.fromisoformat(value if isinstance(value, str) else value.isoformat())
    except ValueError:
        raise ValueError(f"{what} must be written like '2025-06-30' or '2025-06-30T12:00', not {value!r:.60}") from None
    return moment.astimezone(datetime.UTC) if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)


def for_each_axis(value: object, what: str, size: int) -> Array:
    """A `vector`, for all of whose numbers one may stand."""
    array = finite(value, what)
    if array.size not in (1, size):
        expected = "a number" if size == 1 else f"a number, or one for each of {size} axes"
        raise ValueError(f"{what} must be {expected}, but has shape {array.shape}")
    return np.full(size, array.ravel())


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


def fraction(value: object, what: str) -> float:
    """One number strictly between 0 and 1."""
    checked = number(value, what)
    if not 0 < checked < 1:
        raise ValueError(f"{what} must be between 0 and 1, but is {checked}")
    return checked


def count(value: Any, what: str, least: int = 0, most: int | None = None) -> int:
    """A whole number from `least` to `most`, or else to the most that 64 unsigned bits hold."""
    try:
        whole = operator.index(value)
    except TypeError:
        raise TypeError(f"{what} must be an integer, not {value!r}") from None
    if most is not None and not least <= whole <= most:
        raise ValueError(f"{what} must be from {least:,} to {most:,}, but is {whole}")
    if whole < least:
        raise ValueError(f"{what} must {f'be at least {least}' if least else 'not be negative'}, but is {whole}")
    if whole >= 2**64:
        raise ValueError(f"{what} must be below 2**64, but is {whole}")
    return whole


def direction(value: object, what: str) -> Array:
    """A 3-vector scaled to unit length."""
    array = vector(value, what)
    length = math.hypot(*array)
    if length < sys.float_info.min:
        raise ValueError(f"{what} must not be the zero vector")
    return array / length


def unit_quaternion(value: object, what: str) -> Array:
    """A quaternion within 1% of unit length, normalised. One that is unit to rounding keeps its bits."""
    array = vector(value, what, 4)
    length = math.hypot(*array)
    if abs(length - 1) > 0.01:
        raise ValueError(f"{what} must be a unit quaternion (w, x, y, z), but its length is {length:.6g}")
    return array if abs(length - 1) < _UNIT_TO_ROUNDING else array / length


def unit_quaternions(table: Array, what: str) -> Array:
    """`unit_quaternion` of each row."""
    lengths = np.linalg.norm(table, axis=1, keepdims=True)
    worst = int(np.abs(lengths - 1).argmax())
    unit_quaternion(table[worst], f"row {worst} of {what}")
    return np.where(np.abs(lengths - 1) < _UNIT_TO_ROUNDING, table, table / lengths)


def within(values: Array, what: str, lower: object, upper: object) -> None:
    """Refuses `values` outside the bounds, each of which is None, a number, or a number for each value."""
    shown = values.tolist() if values.size != 1 else values.item()
    if lower is not None and (values < np.asarray(lower)).any():
        bound = "be negative" if np.all(np.asarray(lower) == 0) else f"be below {lower}"
        raise ValueError(f"{what} is out of bounds: it must not {bound}, but is {shown}")
    if upper is not None and (values > np.asarray(upper)).any():
        raise ValueError(f"{what} is out of bounds: it must not be above {upper}, but is {shown}")


def interval(value: object, what: str) -> tuple[float, float]:
    """A pair (low, high), whose ends may be equal. An open end is given as None or infinite, and returned infinite."""
    pair = listing(value, what, "a low and a high limit")
    if len(pair) != 2:
        raise ValueError(f"{what} must be a pair (low, high), not {value!r}")
    ends = [numbers(end if x is None else x, what) for x, end in zip(pair, (-math.inf, math.inf), strict=True)]
    if any(end.size != 1 for end in ends):
        raise ValueError(f"{what} must be a pair of numbers, not {value!r}")
    low, high = (float(end.item()) for end in ends)
    if not low <= high or low == math.inf or high == -math.inf:
        raise ValueError(f"{what} must run from low to high, but is {(low, high)}")
    return low, high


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


def samples(values: object, what: str, size: int) -> Array:
    """A table with a row of `size` numbers for each sample. NaN marks a gap, but an infinity is refused."""
    table = numbers(_without_marks(values), what)
    shapes = {1: [(), (1,)], 9: [(9,), (3, 3)]}.get(size, [(size,)])
    if table.size and (table.ndim == 0 or table.shape[1:] not in shapes):
        raise ValueError(f"{what} must have shape (samples, {size}), not {table.shape}")
    table = table.reshape(-1, size)
    if np.isinf(table).any():
        raise ValueError(
            f"{what} must be finite, or NaN for a gap, but row {np.isinf(table).any(1).argmax()} is infinite"
        )
    return table


def _without_marks(values: Any) -> object:
    """Turns the missing values of pandas and of masked arrays into NaN."""
    if hasattr(values, "isna") and np.asarray(values.isna()).any():
        return np.where(np.asarray(values.isna()), np.nan, np.asarray(values))
    if hasattr(values, "filled") and hasattr(values, "mask"):
        return values.astype(float).filled(np.nan)
    return values


def identifier(name: object, what: str) -> str:
    """A name that can stand between the dots of a full name."""
    if not isinstance(name, str) or not name.isidentifier():
        raise ValueError(f"the name of {what} must be a valid identifier, not {name!r}")
    return name


def plain(values: Array) -> Any:
    """A flat array as users get it: a float if it has one number."""
    return float(values[0]) if values.size == 1 else values


def reading(values: Array) -> Any:
    """An output's numbers as users get them: a float, a vector, or a 3×3 matrix."""
    return values.reshape(3, 3) if values.size == 9 else plain(values)
