"""The spaces that states live in, each with its ⊞ and ⊟."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from ._scalar import scalar_or_column
from ._value import Column, Value, active_graph, column, like, numbers_of
from .frames import _require_same, _Tag, _tag
from .math import clip, where
from .types import Quat, Scalar, Vec3

__all__ = ["Manifold", "R3Manifold", "SO3Manifold", "ScalarManifold", "manifold_from_shortcut"]


@dataclass(frozen=True)
class Manifold(ABC):
    """The base of the spaces in which states live.

    A manifold has two operations. x ⊞ δ moves the point x by the tangent vector δ, and a ⊟ b is the tangent vector from
    b to a. Filters and regulators keep a state's error as such a tangent vector.

    A subclass sets the four attributes below, and writes `boxplus_sym` and `boxminus_sym`. It also writes
    `default_value`, unless its origin is all zeros. A part reads a point as a `Scalar` if it has one number, and
    otherwise as a column, unless the subclass overrides `ir_zero`. A column is an n×1 NumPy array of Scalars.

    Attributes:
        kind: A short name for this kind of space.
        ambient_dim: How many numbers store a point.
        tangent_dim: How many numbers a tangent vector has.
        storage_shape: The shape of a stored point, such as `(4,)`.
    """

    kind: ClassVar[str]
    ambient_dim: ClassVar[int]
    tangent_dim: ClassVar[int]
    storage_shape: ClassVar[tuple[int, ...]]

    @abstractmethod
    def boxplus_sym(self, x_mx: Column, delta_mx: Column) -> Column:
        """Returns x ⊞ δ, the point x moved by the tangent vector δ. All three are columns."""

    @abstractmethod
    def boxminus_sym(self, a_mx: Column, b_mx: Column) -> Column:
        """Returns a ⊟ b, the tangent vector δ for which b ⊞ δ = a. All three are columns."""

    def boxplus(self, x: Any, delta: Any) -> Any:
        """Returns x ⊞ δ for typed values, in traced code."""
        return self.ir_add(x, _column(delta, "delta", self.tangent_dim))

    def boxminus(self, a: Any, b: Any) -> Any:
        """Returns a ⊟ b for typed values, in traced code."""
        difference = self.boxminus_sym(_column(a, "a", self.ambient_dim), _column(b, "b", self.ambient_dim))
        return Scalar(difference) if self.tangent_dim == 1 else difference

    def boxplus_num(self, x: object, delta: object) -> Array:
        """Returns x ⊞ δ for plain arrays."""
        return _evaluate(self.boxplus_sym, x=(x, self.ambient_dim), delta=(delta, self.tangent_dim))

    def boxminus_num(self, a: object, b: object) -> Array:
        """Returns a ⊟ b for plain arrays."""
        return _evaluate(self.boxminus_sym, a=(a, self.ambient_dim), b=(b, self.ambient_dim))

    def default_value(self) -> Any:
        """Returns the origin of the space, as a float or an array."""
        return checks.plain(np.zeros(self.ambient_dim))

    def ir_input(self, name: str, *, default_frame: _Tag | None = None) -> Any:
        """Declares a point as a new input of the active `Graph`, and returns it.

        Args:
            name: The input's name.
            default_frame: The frame of a vector, if the manifold has none of its own.
        """
        origin = self.ir_zero(default_frame=default_frame)
        return active_graph()._add_input(name, self.ambient_dim, lambda numbers: like(origin, column(numbers), name))

    def ir_zero(self, *, default_frame: _Tag | None = None) -> Any:
        """Returns the origin as a typed constant. `default_frame` tags a vector whose manifold has no frame."""
        origin = _column(self.default_value(), "the default value", self.ambient_dim)
        return scalar_or_column(origin)

    def ir_add(self, value: Any, delta_mx: Column, *, default_frame: _Tag | None = None) -> Any:
        """Returns `value` ⊞ δ, where `value` is typed and the tangent vector δ is the column `delta_mx`."""
        point, delta = _column(value, "the value", self.ambient_dim), _column(delta_mx, "delta", self.tangent_dim)
        return like(value, self.boxplus_sym(point, delta), "the result of boxplus_sym")


def _column(data: object, what: str, size: int) -> Column:
    return column(numbers_of(data, what, size))


def _evaluate(function: Callable[..., object], **operands: tuple[object, int]) -> Array:
    columns = (column(checks.vector(value, name, size).tolist()) for name, (value, size) in operands.items())
    return np.array(numbers_of(function(*columns), "the result"), dtype=float)


def _require_type(op: str, value: object, expected: type[Value]) -> None:
    if not isinstance(value, expected):
        raise TypeError(f"{op} needs a {expected.__name__}, not {type(value).__name__}")


@dataclass(frozen=True)
class _Flat(Manifold):
    """A vector space, in which ⊞ and ⊟ are + and −."""

    @abstractmethod
    def _check(self, op: str, value: Any) -> Any:
        """`value`, if it is one of our points."""

    def boxplus(self, x: Any, delta: Any) -> Any:
        """x + δ."""
        return self._check("boxplus", x) + self._check("boxplus", delta)

    def boxminus(self, a: Any, b: Any) -> Any:
        """a − b."""
        return self._check("boxminus", a) - self._check("boxminus", b)

    def boxplus_sym(self, x_mx: Column, delta_mx: Column) -> Column:
        """x + δ on columns."""
        return np.asarray(_column(x_mx, "x", self.ambient_dim) + _column(delta_mx, "delta", self.tangent_dim))

    def boxminus_sym(self, a_mx: Column, b_mx: Column) -> Column:
        """a − b on columns."""
        return np.asarray(_column(a_mx, "a", self.ambient_dim) - _column(b_mx, "b", self.ambient_dim))


@dataclass(frozen=True)
class ScalarManifold(_Flat):
    """The real line, whose points are `Scalar`s. A declaration can name it as `"R1"`."""

    kind = "scalar"
    ambient_dim = tangent_dim = 1
    storage_shape = (1,)

    def _check(self, op: str, value: Any) -> Any:
        _require_type(op, value, Scalar)
        return value


@dataclass(frozen=True)
class R3Manifold(_Flat):
    """The space of 3-vectors, whose points are `Vec3`s. A declaration can name it as `"R3"`.

    Args:
        frame: The frame of the vectors' axes. By default it is that of the operands, or of the declaration's owner.
    """

    frame: _Tag | None = None

    kind = "vec"
    ambient_dim = tangent_dim = 3
    storage_shape = (3,)

    def __post_init__(self) -> None:
        if self.frame is not None:
            _tag(self.frame)

    def _check(self, op: str, value: Any) -> Any:
        _require_type(op, value, Vec3)
        _require_same(op, self.frame or value.frame, value.frame)
        return value

    def ir_zero(self, *, default_frame: _Tag | None = None) -> Vec3:
        """The zero vector, in this manifold's frame or else in `default_frame`."""
        frame = self.frame or default_frame
        if frame is None:
            raise ValueError("this R3Manifold has no frame: give it one, or pass default_frame")
        return Vec3[frame](0.0, 0.0, 0.0)

    def ir_add(self, value: Vec3, delta_mx: Column, *, default_frame: _Tag | None = None) -> Vec3:
        """A Vec3 in the frame of `ir_zero`, plus a column."""
        frame = self.ir_zero(default_frame=default_frame).frame
        return Vec3[frame].coerce(value) + Vec3(delta_mx, frame)


@dataclass(frozen=True)
class _Columns(_Flat):
    """A vector space for whose size there is no typed value."""

    size: int

    kind = "column"

    def __post_init__(self) -> None:
        vars(self).update(ambient_dim=self.size, tangent_dim=self.size, storage_shape=(self.size,))

    def _check(self, op: str, value: Any) -> Any:
        return _column(value, op, self.size)


@dataclass(frozen=True)
class _Bounded(_Columns):
    """Numbers that ⊞ keeps within their bounds, which may be infinite."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]

    def boxplus_sym(self, x_mx: Column, delta_mx: Column) -> Column:
        ends = [[end if np.isfinite(end) else None for end in each] for each in (self.lower, self.upper)]
        moved = zip(super().boxplus_sym(x_mx, delta_mx), *ends, strict=True)
        return np.vstack(
            [(Scalar(x) if low is high is None else clip(Scalar(x), low, high)).mx for x, low, high in moved]
        )


@dataclass(frozen=True)
class _EitherSign(_Columns):
    """Numbers among which a quaternion begins at each of the `starts`. ⊟ first gives the two the same sign."""

    starts: tuple[int, ...]

    def boxminus_sym(self, a_mx: Column, b_mx: Column) -> Column:
        a, b = _column(a_mx, "a", self.size).copy(), _column(b_mx, "b", self.size)
        for rows in (slice(start, start + 4) for start in self.starts):
            sign = where(Scalar(a[rows].T @ b[rows]) < 0.0, -1.0, 1.0)
            a[rows] = a[rows] * sign.mx
        return np.asarray(a - b)


@dataclass(frozen=True)
class SO3Manifold(Manifold):
    """The space of rotations, whose points are unit `Quat`s.

    A tangent vector δ is a rotation vector, in radians and in the axes of `from_frame`. So q ⊞ δ = Exp(δ) ⊗ q. In a
    controller, `SO3Manifold().boxminus(wanted, present)` is the attitude error, at any attitude.

    Args:
        from_frame: A, for points of the type `Quat[A, B]`. A State needs both frames.
        to_frame: B, for points of the type `Quat[A, B]`.
    """

    from_frame: _Tag | None = None
    to_frame: _Tag | None = None

    kind = "quat"
    ambient_dim, tangent_dim = 4, 3
    storage_shape = (4,)

    def __post_init__(self) -> None:
        for frame in (self.from_frame, self.to_frame):
            if frame is not None:
                _tag(frame)

    def _check(self, op: str, value: Quat) -> None:
        _require_type(op, value, Quat)
        _require_same(op, self.from_frame or value.from_frame, value.from_frame)
        _require_same(op, self.to_frame or value.to_frame, value.to_frame)

    def boxplus(self, x: Quat, delta: Vec3) -> Quat:
        """Returns the `Quat[A, B]` `x`, turned further by the rotation vector `delta`, which is a `Vec3[A]`."""
        self._check("boxplus", x)
        _require_type("boxplus", delta, Vec3)
        _require_same("boxplus", x.from_frame, delta.frame)
        return x._with(_core.so3_boxplus(x._numbers, delta._numbers))

    def boxminus(self, a: Quat, b: Quat) -> Vec3:
        """Returns the shortest rotation vector that turns `b` into `a`. For two `Quat[A, B]` it is a `Vec3[A]`."""
        self._check("boxminus", a)
        a._require_like("boxminus", b)
        return Vec3._of(_core.so3_boxminus(a._numbers, b._numbers), a.from_frame)

    def boxplus_sym(self, x_mx: Column, delta_mx: Column) -> Column:
        """Exp(δ) ⊗ x on columns."""
        return column(_core.so3_boxplus(numbers_of(x_mx, "x", 4), numbers_of(delta_mx, "delta", 3)))

    def boxminus_sym(self, a_mx: Column, b_mx: Column) -> Column:
        """Log(a ⊗ b*) on columns."""
        return column(_core.so3_boxminus(numbers_of(a_mx, "a", 4), numbers_of(b_mx, "b", 4)))

    def default_value(self) -> Array:
        """Returns the quaternion that does not rotate."""
        return np.array([1.0, 0.0, 0.0, 0.0])

    def ir_zero(self, *, default_frame: _Tag | None = None) -> Quat:
        """Returns the quaternion that does not rotate, as a typed constant. The manifold must have both frames."""
        if self.from_frame is None or self.to_frame is None:
            raise ValueError("this SO3Manifold needs both from_frame and to_frame")
        return Quat.identity(from_frame=self.from_frame, to_frame=self.to_frame)

    def ir_add(self, value: Quat, delta_mx: Column, *, default_frame: _Tag | None = None) -> Quat:
        """Exp(δ) ⊗ value, for a column δ."""
        self._check("ir_add", value)
        return self.boxplus(value, Vec3[value.from_frame].from_mx(delta_mx))


def manifold_from_shortcut(shortcut: Manifold | str, *, frame: _Tag | None = None) -> Manifold:
    """Returns the manifold that a declaration's `manifold` argument stands for.

    Args:
        shortcut: `"R1"`, `"R3"`, or a `Manifold`.
        frame: The frame for an R3 that has none of its own.
    """
    if isinstance(shortcut, Manifold):
        return R3Manifold(frame) if shortcut == R3Manifold() and frame is not None else shortcut
    if isinstance(shortcut, str) and shortcut in ("R1", "R3"):
        return ScalarManifold() if shortcut == "R1" else R3Manifold(frame)
    error = ValueError if isinstance(shortcut, str) else TypeError
    raise error(f"a manifold must be 'R1', 'R3' or a Manifold instance such as SO3Manifold(...), not {shortcut!r}")


def _flat(size: int) -> Manifold:
    """The vector space of `size` numbers."""
    return {1: ScalarManifold(), 3: R3Manifold()}.get(size) or _Columns(size)


def _point(manifold: Manifold, value: object, what: str) -> Array:
    """`value` as a checked, flat point of `manifold`."""
    if isinstance(manifold, SO3Manifold):
        return checks.unit_quaternion(value, what)
    return checks.vector(value, what, manifold.ambient_dim)


def _constant(manifold: Manifold, value: object, default_frame: _Tag) -> Any:
    """`value` as a typed constant of `manifold`."""
    return like(manifold.ir_zero(default_frame=default_frame), value, "the value")
