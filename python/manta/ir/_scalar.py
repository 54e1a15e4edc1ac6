"""The traced number, and its life among NumPy's functions."""

import operator
from collections.abc import Callable
from numbers import Real
from typing import Any, TypeAlias, Union

import numpy as np

from .. import _core
from .._base.blame import user_line
from .._core import Binary, Node, Unary
from ._value import Column, Number, Tagged, Value

ScalarLike: TypeAlias = Union["Scalar", float]


def as_number(value: object) -> Number | None:
    """The number in a Scalar or in a plain real number, or None for anything else."""
    if isinstance(value, Scalar):
        return value._numbers[0]
    if isinstance(value, float | int | Real | np.bool_):
        return float(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return as_number(value.item())
    return None


def scalar(number: Number) -> "Scalar":
    """Wraps a number."""
    return Scalar._of((number,))


def scalar_or_column(numbers: Column) -> Any:
    """A column as users get it: a Scalar if it has one number."""
    return Scalar(numbers) if numbers.size == 1 else numbers


def _operator(op: Binary, *, swapped: bool = False) -> Callable[["Scalar", ScalarLike], "Scalar"]:
    def apply(self: "Scalar", other: ScalarLike) -> "Scalar":
        a, b = self._numbers[0], as_number(other)
        if b is None:
            return NotImplemented  # type: ignore[no-any-return]
        return scalar(_core.binary(op, b, a) if swapped else _core.binary(op, a, b))

    return apply


class Scalar(Value):
    """One number in traced code.

    It has Python's arithmetic operators and `abs`, and NumPy's common ufuncs take it. A comparison gives a Scalar that
    is 0 or 1. Combine such conditions with `&`, `|` and `~`, and choose between values with `where`. `float()` works
    only on a Scalar that is made of constants.

    Args:
        mx: A plain number, a Scalar, or an array that holds one of either.
    """

    __slots__ = ()
    shape = (1, 1)
    _PLAIN_SHAPE = ()

    def __init__(self, mx: object) -> None:
        super().__init__(mx)

    @classmethod
    def constant(cls, value: object) -> "Scalar":
        """Makes a Scalar from a plain number. This needs no `Graph`."""
        return cls(value)

    @classmethod
    def from_mx(cls, mx: object) -> "Scalar":
        """Makes a Scalar from a 1×1 NumPy array, such as `mx` gives."""
        return cls(mx)

    @classmethod
    def input(cls, name: str) -> "Scalar":
        """Declares a new input of the active `Graph` under a name, and returns it."""
        return Tagged(cls, ()).input(name)

    @classmethod
    def coerce(cls, value: object) -> "Scalar":
        """Returns a Scalar as it is, or a plain number as a constant. Read a promotable parameter through this."""
        return value if isinstance(value, Scalar) else cls(value)

    __add__, __radd__ = _operator(Binary.ADD), _operator(Binary.ADD, swapped=True)
    __sub__, __rsub__ = _operator(Binary.SUB), _operator(Binary.SUB, swapped=True)
    __mul__, __rmul__ = _operator(Binary.MUL), _operator(Binary.MUL, swapped=True)
    __truediv__, __rtruediv__ = _operator(Binary.DIV), _operator(Binary.DIV, swapped=True)
    __pow__, __rpow__ = _operator(Binary.POW), _operator(Binary.POW, swapped=True)
    __lt__, __gt__ = _operator(Binary.LESS), _operator(Binary.LESS, swapped=True)
    __le__, __ge__ = _operator(Binary.LESS_EQUAL), _operator(Binary.LESS_EQUAL, swapped=True)
    __eq__, __ne__ = _operator(Binary.EQUAL), _operator(Binary.NOT_EQUAL)  # type: ignore[assignment]
    __hash__ = object.__hash__

    def __floordiv__(self, other: ScalarLike) -> "Scalar":
        if as_number(other) is None:
            return NotImplemented
        return scalar(_core.unary(Unary.FLOOR, (self / other)._numbers[0]))

    def __rfloordiv__(self, other: ScalarLike) -> "Scalar":
        return Scalar.coerce(other) // self

    def __mod__(self, other: ScalarLike) -> "Scalar":
        return NotImplemented if as_number(other) is None else self - (self // other) * other

    def __rmod__(self, other: ScalarLike) -> "Scalar":
        return Scalar.coerce(other) % self

    def __pos__(self) -> "Scalar":
        return self

    def __neg__(self) -> "Scalar":
        return scalar(_core.unary(Unary.NEG, self._numbers[0]))

    def __abs__(self) -> "Scalar":
        return scalar(_core.unary(Unary.ABS, self._numbers[0]))

    def __invert__(self) -> "Scalar":
        return scalar(_core.binary(Binary.EQUAL, self._numbers[0], 0.0))

    def __and__(self, other: ScalarLike) -> "Scalar":
        return ~(~self | ~Scalar.coerce(other))

    def __or__(self, other: ScalarLike) -> "Scalar":
        other_holds = _core.binary(Binary.NOT_EQUAL, Scalar.coerce(other)._numbers[0], 0.0)
        return scalar(_core.select(self._numbers[0], 1.0, other_holds))

    __rand__, __ror__ = __and__, __or__

    def _known(self, use: str, instead: str) -> float:
        number = self._numbers[0]
        if isinstance(number, Node):
            raise TypeError(f"{user_line()}: a traced value has no number yet, so it cannot be {use}. {instead}")
        return number

    def __bool__(self) -> bool:
        instead = (
            "Write manta.ir.math.where(condition, a, b), minimum, maximum or clip, and combine conditions with & | ~."
        )
        return bool(self._known("used in `if`, `and`, `or`, `min` or `max`", instead))

    def __float__(self) -> float:
        instead = "Keep it a Scalar, and use the functions of manta.ir.math (or NumPy's) in place of those of `math`."
        return self._known("made a float", instead)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
        function = _ufunc(ufunc.__name__)
        if function is None:
            raise TypeError(
                f"{user_line()}: np.{ufunc.__name__} does not take a traced value; build it from those of manta.ir.math"
            )
        if method != "__call__" or options:
            return NotImplemented

        def on_scalars(*operands: object) -> Scalar:
            return function(*map(Scalar.coerce, operands))

        return np.frompyfunc(on_scalars, len(inputs), 1)(*(np.asarray(x, object) for x in inputs), out=out)

    def __getattr__(self, name: str) -> Any:
        # For `np.sin(column)` NumPy calls each element's `sin`, and `np.clip` calls `clip`.
        function = _ufunc(name)
        if function is None:
            raise AttributeError(f"'Scalar' object has no attribute {name!r}")
        return lambda *operands, out=None: function(self, *operands)


def _ufunc(name: str) -> Callable[..., Scalar] | None:
    """Our function for the NumPy function `name`."""
    from . import math

    ours = name.replace("arc", "a", 1)
    return getattr(math, ours) if ours in math.__all__ and ours not in ("where", "interp") else _OPERATORS.get(name)


_OPERATORS: dict[str, Callable[..., Scalar]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "power": operator.pow,
    "hypot": lambda x, y: scalar(_core.norm([*x._numbers, *Scalar.coerce(y)._numbers, 0.0])),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * (180 / np.pi)),
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * (np.pi / 180)),
    "square": lambda x: x * x,
    "positive": operator.pos,
    "negative": operator.neg,
    "absolute": operator.abs,
    "fabs": operator.abs,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "logical_and": operator.and_,
    "bitwise_and": operator.and_,
    "logical_or": operator.or_,
    "bitwise_or": operator.or_,
    "logical_not": operator.invert,
    "invert": operator.invert,
}


def is_traced(value: object) -> bool:
    """Whether it is a Scalar whose number is known only when a tape runs."""
    return isinstance(value, Scalar) and not value._is_constant
