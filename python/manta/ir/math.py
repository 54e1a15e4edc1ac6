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
    """The sine."""
    return _unary(Unary.SIN, x)


def cos(x: ScalarLike) -> Scalar:
    """The cosine."""
    return _unary(Unary.COS, x)


def tan(x: ScalarLike) -> Scalar:
    """The tangent."""
    return sin(x) / cos(x)


def _other_side(x: ScalarLike) -> Scalar:
    """√(1 − x²), in a form that keeps its precision near ±1."""
    return sqrt((1.0 - Scalar.coerce(x)) * (1.0 + Scalar.coerce(x)))


def asin(x: ScalarLike) -> Scalar:
    """The inverse sine, in [−π/2, π/2]."""
    return atan2(x, _other_side(x))


def acos(x: ScalarLike) -> Scalar:
    """The inverse cosine, in [0, π]."""
    return atan2(_other_side(x), x)


def atan(x: ScalarLike) -> Scalar:
    """The inverse tangent, in [−π/2, π/2]."""
    return atan2(x, 1.0)


def atan2(y: ScalarLike, x: ScalarLike) -> Scalar:
    """The angle of the point (x, y), in (−π, π]. At the origin it and its derivative are zero."""
    return _binary(Binary.ATAN2, y, x)


def tanh(x: ScalarLike) -> Scalar:
    """The hyperbolic tangent."""
    return _unary(Unary.TANH, x)


def exp(x: ScalarLike) -> Scalar:
    """The exponential."""
    return _unary(Unary.EXP, x)


def log(x: ScalarLike) -> Scalar:
    """The natural logarithm."""
    return _unary(Unary.LOG, x)


def sqrt(x: ScalarLike) -> Scalar:
    """The square root. Its derivative at zero is infinite, so take a length with `Vec3.norm`."""
    return _unary(Unary.SQRT, x)


def sign(x: ScalarLike) -> Scalar:
    """−1, 0 or 1."""
    return scalar(_core.sign(_number(x)))


def floor(x: ScalarLike) -> Scalar:
    """The largest integer that is not above x."""
    return _unary(Unary.FLOOR, x)


def minimum(a: ScalarLike, b: ScalarLike) -> Scalar:
    """The smaller of the two. At a tie the derivative is that of `a`."""
    return _binary(Binary.MIN, a, b)


def maximum(a: ScalarLike, b: ScalarLike) -> Scalar:
    """The larger of the two. At a tie the derivative is that of `a`."""
    return _binary(Binary.MAX, a, b)


def clip(x: ScalarLike, low: ScalarLike | None, high: ScalarLike | None) -> Scalar:
    """x, kept between the limits. None is no limit."""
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
    """`a` where the condition is not zero, else `b`. A NaN in the other reaches neither value nor derivative."""
    model = a if isinstance(a, Value) else b if isinstance(b, Value) else Scalar(a)
    holds, pairs = _number(condition), zip(*(like(model, x, "where")._numbers for x in (a, b)), strict=True)
    return model._with(_core.select(holds, x, y) for x, y in pairs)


def interp(x: ScalarLike, xs: object, ys: object) -> Scalar:
    """Straight lines through the constant table (xs, ys), level beyond its ends. A repeated x makes a jump."""
    knots, heights = checks.finite(xs, "interp: xs"), checks.finite(ys, "interp: ys")
    if knots.ndim != 1 or knots.size == 0 or knots.shape != heights.shape:
        raise ValueError(f"interp: xs and ys must be flat and of one length, not {knots.shape} and {heights.shape}")
    if (knots[1:] < knots[:-1]).any():
        raise ValueError("interp: xs must be increasing")
    (between,) = _core.Interpolant([knots], heights, extend=False).at([_number(x)])
    # Here the level part begins at the last point itself, where a Table still has its last interval's slope.
    return where(Scalar.coerce(x) >= knots[-1], heights[-1], scalar(between))
