"""Functions of Scalars and plain numbers. Angles are in radians. NumPy's ufuncs of the same meaning work too."""

from typing import Any, overload

from .. import _core
from .._base import checks
from .._core import Binary, Unary
from ._scalar import Scalar, ScalarLike, scalar
from ._spatial import Mat3, Quat, Vec3
from ._value import Number, Value, like

__all__ = [
    "acos", "asin", "atan", "atan2", "clip", "cos", "exp", "floor", "interp", "log", "maximum", "minimum", "sign",
    "sin", "sqrt", "tan", "tanh", "where",
]  # fmt: skip


def _number(x: ScalarLike) -> Number:
    return Scalar.coerce(x)._numbers[0]


def _unary(op: Unary, x: ScalarLike) -> Scalar:
    return scalar(_core.unary(op, _number(x)))


def _binary(op: Binary, a: ScalarLike, b: ScalarLike) -> Scalar:
    return scalar(_core.binary(op, _number(a), _number(b)))


def sin(x: ScalarLike) -> Scalar:
    """Returns the sine of an angle in radians."""
    return _unary(Unary.SIN, x)


def cos(x: ScalarLike) -> Scalar:
    """Returns the cosine of an angle in radians."""
    return _unary(Unary.COS, x)


def tan(x: ScalarLike) -> Scalar:
    """Returns the tangent of an angle in radians."""
    return sin(x) / cos(x)


def _other_side(x: ScalarLike) -> Scalar:
    """√(1 − x²), in a form that keeps its precision near ±1."""
    return sqrt((1.0 - Scalar.coerce(x)) * (1.0 + Scalar.coerce(x)))


def asin(x: ScalarLike) -> Scalar:
    """Returns the inverse sine, in radians from −π/2 to π/2."""
    return atan2(x, _other_side(x))


def acos(x: ScalarLike) -> Scalar:
    """Returns the inverse cosine, in radians from 0 to π."""
    return atan2(_other_side(x), x)


def atan(x: ScalarLike) -> Scalar:
    """Returns the inverse tangent, in radians from −π/2 to π/2."""
    return atan2(x, 1.0)


def atan2(y: ScalarLike, x: ScalarLike) -> Scalar:
    """Returns the angle of the point (x, y), in (−π, π]. At the origin, the angle and its derivative are zero."""
    return _binary(Binary.ATAN2, y, x)


def tanh(x: ScalarLike) -> Scalar:
    """Returns the hyperbolic tangent."""
    return _unary(Unary.TANH, x)


def exp(x: ScalarLike) -> Scalar:
    """Returns e to the power of x."""
    return _unary(Unary.EXP, x)


def log(x: ScalarLike) -> Scalar:
    """Returns the natural logarithm."""
    return _unary(Unary.LOG, x)


def sqrt(x: ScalarLike) -> Scalar:
    """Returns the square root. Its derivative at zero is infinite, so take a vector's length with `Vec3.norm`."""
    return _unary(Unary.SQRT, x)


def sign(x: ScalarLike) -> Scalar:
    """Returns −1 for a negative number, 1 for a positive number, and 0 for zero."""
    return scalar(_core.sign(_number(x)))


def floor(x: ScalarLike) -> Scalar:
    """Returns the largest integer that is not above x."""
    return _unary(Unary.FLOOR, x)


def minimum(a: ScalarLike, b: ScalarLike) -> Scalar:
    """Returns the smaller of two numbers. At a tie, the derivative is that of `a`."""
    return _binary(Binary.MIN, a, b)


def maximum(a: ScalarLike, b: ScalarLike) -> Scalar:
    """Returns the larger of two numbers. At a tie, the derivative is that of `a`."""
    return _binary(Binary.MAX, a, b)


def clip(x: ScalarLike, low: ScalarLike | None, high: ScalarLike | None) -> Scalar:
    """Returns x, kept between `low` and `high`. Either limit may be None, which means no limit."""
    raised = Scalar.coerce(x) if low is None else maximum(x, low)
    return raised if high is None else minimum(raised, high)


@overload
def where(condition: ScalarLike, a: ScalarLike, b: ScalarLike) -> Scalar: ...
@overload
def where(condition: ScalarLike, a: Vec3, b: Vec3) -> Vec3: ...
@overload
def where(condition: ScalarLike, a: Mat3, b: Mat3) -> Mat3: ...
@overload
def where(condition: ScalarLike, a: Quat, b: Quat) -> Quat: ...
def where(condition: ScalarLike, a: Any, b: Any) -> Any:
    """Chooses between two values, in place of `a if condition else b`.

    Both values are always computed. A NaN in the value that is not chosen reaches neither the result nor its
    derivative.

    Args:
        condition: A comparison, or any Scalar. It holds unless it is zero.
        a: The result where the condition holds. It may be a number, a `Scalar`, a `Vec3`, a `Mat3` or a `Quat`.
        b: The result elsewhere, of the same type and frames.
    """
    model = a if isinstance(a, Value) else b if isinstance(b, Value) else Scalar(a)
    holds, pairs = _number(condition), zip(*(like(model, x, "where")._numbers for x in (a, b)), strict=True)
    return model._with(_core.select(holds, x, y) for x, y in pairs)


def interp(x: ScalarLike, xs: object, ys: object) -> Scalar:
    """Interpolates linearly in a constant table of one axis, and holds the end values beyond it.

    The slope is zero from the last breakpoint on. For more axes, use a `Table`.

    Args:
        x: Where to look up.
        xs: The increasing breakpoints. A repeated breakpoint makes a step.
        ys: The value at each breakpoint.
    """
    knots, heights = checks.finite(xs, "interp: xs"), checks.finite(ys, "interp: ys")
    if knots.ndim != 1 or knots.size == 0 or knots.shape != heights.shape:
        raise ValueError(f"interp: xs and ys must be flat and of one length, not {knots.shape} and {heights.shape}")
    if (knots[1:] < knots[:-1]).any():
        raise ValueError("interp: xs must be increasing")
    (between,) = _core.Interpolant([knots], heights, extend=False).at([_number(x)])
    # Here the level part begins at the last point itself, where a Table still has its last interval's slope.
    return where(Scalar.coerce(x) >= knots[-1], heights[-1], scalar(between))
