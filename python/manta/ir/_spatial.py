"""Vectors, matrices and quaternions that know their frames."""

import operator
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any, NoReturn, Self, overload

from .. import _core
from .._core import Binary, Unary, binary, unary
from ._hints import no_constructor
from ._scalar import Scalar, ScalarLike, as_number, scalar
from ._value import Number, Tagged, Value, tagged
from .frames import _require_same, _Tag, _tag


def _dot(a: Sequence[Number], b: Sequence[Number]) -> Number:
    products = (binary(Binary.MUL, x, y) for x, y in zip(a, b, strict=True))
    return reduce(lambda total, product: binary(Binary.ADD, total, product), products)


def _cross(a: Sequence[Number], b: Sequence[Number]) -> list[Number]:
    pairs = ((1, 2), (2, 0), (0, 1))
    return [binary(Binary.SUB, binary(Binary.MUL, a[i], b[j]), binary(Binary.MUL, a[j], b[i])) for i, j in pairs]


def _component(index: int, doc: str) -> Scalar:
    return property(lambda self: scalar(self._numbers[index]), doc=doc)  # type: ignore[return-value]


class _Linear(Value):
    """A value that can be added to its like, and scaled."""

    __slots__ = ()
    __array_ufunc__ = None  # so that a NumPy number on the left leaves the product to us

    def _combined(self, op: Binary, symbol: str, other: Self) -> Self:
        self._require_like(f"{type(self).__name__} {symbol}", other)
        return self._with(binary(op, a, b) for a, b in zip(self._numbers, other._numbers, strict=True))

    def _scaled(self, op: Binary, factor: object) -> Self:
        number = as_number(factor)
        if number is None:
            hint = "use .dot()/.cross(), or by component Vec3[F](a.mx * b.mx)" if isinstance(self, Vec3) else "use @"
            kinds = (
                f"a {type(self).__name__} can be scaled only by a number or a Scalar, not by {type(factor).__name__}"
            )
            raise TypeError(f"{kinds}; for a product, {hint}")
        return self._with(binary(op, x, number) for x in self._numbers)

    def __add__(self, other: Self) -> Self:
        return self._combined(Binary.ADD, "+", other)

    def __sub__(self, other: Self) -> Self:
        return self._combined(Binary.SUB, "-", other)

    def __neg__(self) -> Self:
        return self._with(unary(Unary.NEG, x) for x in self._numbers)

    def __mul__(self, factor: ScalarLike) -> Self:
        return self._scaled(Binary.MUL, factor)

    def __rmul__(self, factor: ScalarLike) -> Self:
        return self._scaled(Binary.MUL, factor)

    def __truediv__(self, divisor: ScalarLike) -> Self:
        return self._scaled(Binary.DIV, divisor)


class _Vec3Type(type):
    def __getitem__(cls, frame: _Tag) -> Tagged["Vec3"]:
        return tagged(Vec3, frame, 1)


class Vec3(_Linear, metaclass=_Vec3Type):
    """A 3-vector in traced code, tagged with the frame in whose axes its components are.

    Make one as `Vec3[WorldFrame](x, y, z)`, or from one sequence of three numbers. `Vec3[F]` also has the methods
    `coerce`, `constant`, `from_mx` and `input`, which work as those of `Scalar` do.

    Vectors of one frame can be added and subtracted, and mixing frames raises a `FrameError`. A vector can be
    multiplied or divided by a number or a Scalar, indexed, and unpacked. It is immutable.

    Args:
        mx: The three components, as numbers or Scalars.
        frame: The frame tag, such as `WorldFrame`.
    """

    __slots__ = ("_turned_from",)
    shape = (3, 1)
    _PLAIN_SHAPE = (3,)
    _turned_from: tuple[tuple[object, bool], "Vec3"]

    def __init__(self, mx: object, frame: _Tag) -> None:
        super().__init__(mx, frame)

    x, y, z = (_component(index, f"The {axis} component.") for index, axis in enumerate("xyz"))

    @property
    def frame(self) -> _Tag:
        """The frame in whose axes the components are."""
        return self._tags[0]

    def __getitem__(self, index: int) -> Scalar:
        if isinstance(index, slice):
            raise TypeError("a Vec3 cannot be sliced: write Vec3[F](v.x, v.y, 0) for its level part, or slice v.mx")
        return scalar(self._numbers[operator.index(index)])

    def __iter__(self) -> Iterator[Scalar]:
        return map(scalar, self._numbers)

    def __len__(self) -> int:
        return 3

    def __abs__(self) -> NoReturn:
        raise TypeError("abs of a Vec3 is ambiguous: write v.norm() for its length, or Vec3[F](abs(v.mx)) by component")

    def __matmul__(self, other: object) -> NoReturn:
        raise TypeError("a Vec3 has no @: write a.dot(b), or m.transpose() @ v")

    def __rmatmul__(self, other: object) -> NoReturn:
        raise TypeError("a plain matrix has no frames, so it cannot multiply a Vec3: write Vec3[F](matrix @ v.mx)")

    def dot(self, other: "Vec3") -> Scalar:
        """Returns the scalar product with a vector of the same frame."""
        self._require_like("Vec3.dot", other)
        return scalar(_dot(self._numbers, other._numbers))

    def cross(self, other: "Vec3") -> "Vec3":
        """Returns the vector product with a vector of the same frame."""
        self._require_like("Vec3.cross", other)
        return self._with(_cross(self._numbers, other._numbers))

    def norm(self) -> Scalar:
        """Returns the length. Its derivative at the zero vector is zero, so it is safe there."""
        return scalar(_core.norm(self._numbers))

    def normalize(self) -> "Vec3":
        """Returns the unit vector in this direction. The zero vector stays zero."""
        return self._with(_core.normalized(self._numbers))


class _BetweenFrames(Value):
    """A value that takes components in `to_frame` to components in `from_frame`."""

    __slots__ = ()

    def __init__(self, mx: object, from_frame: _Tag, to_frame: _Tag) -> None:
        super().__init__(mx, from_frame, to_frame)

    @property
    def from_frame(self) -> _Tag:
        """The frame of its results: A, in `[A, B]`."""
        return self._tags[0]

    @property
    def to_frame(self) -> _Tag:
        """The frame of what it acts on: B, in `[A, B]`."""
        return self._tags[1]


class _Mat3Type(type):
    def __getitem__(cls, frames: tuple[_Tag, _Tag]) -> Tagged["Mat3"]:
        return tagged(Mat3, frames, 2)


class Mat3(_BetweenFrames, _Linear, metaclass=_Mat3Type):
    """A 3×3 matrix in traced code. A `Mat3[A, B]` takes components in frame B to components in frame A.

    Make one as `Mat3[A, B](rows)`. `Mat3[A, B]` also has the methods `coerce`, `constant`, `from_mx` and `input`, which
    work as those of `Scalar` do. `m @ v` applies the matrix to a `Vec3[B]`, and `m @ n` chains it with a `Mat3[B, C]`.
    Matrices can also be added and scaled.
    """

    __slots__ = ()
    shape = _PLAIN_SHAPE = (3, 3)

    def _rows(self) -> list[tuple[Number, ...]]:
        return [self._numbers[start : start + 3] for start in (0, 3, 6)]

    @overload
    def __matmul__(self, other: Vec3) -> Vec3: ...
    @overload
    def __matmul__(self, other: "Mat3") -> "Mat3": ...
    def __matmul__(self, other: Any) -> Any:
        if not isinstance(other, Vec3 | Mat3):
            raise TypeError(f"Mat3 @ needs a Vec3 or a Mat3, not {type(other).__name__}")
        _require_same(f"Mat3 @ {type(other).__name__}", self.to_frame, other._tags[0])
        width = other.shape[1]
        products = (_dot(row, other._numbers[j::width]) for row in self._rows() for j in range(width))
        return other._of(products, self.from_frame, *other._tags[1:])

    def transpose(self) -> "Mat3":
        """Returns the transpose. That of a `Mat3[A, B]` is a `Mat3[B, A]`."""
        return self._of((x for j in range(3) for x in self._numbers[j::3]), self.to_frame, self.from_frame)

    def inv(self) -> "Mat3":
        """Returns the inverse of a matrix whose two frames are the same. To invert a rotation, use `transpose`."""
        _require_same("Mat3.inv", self.from_frame, self.to_frame)
        a, b, c = self._rows()
        cofactors = _cross(b, c) + _cross(c, a) + _cross(a, b)
        return self._with(cofactors).transpose() / scalar(_dot(a, cofactors[:3]))


class _QuatType(type):
    def __getitem__(cls, frames: tuple[_Tag, _Tag]) -> Tagged["Quat"]:
        return tagged(Quat, frames, 2)

    if not TYPE_CHECKING:

        def __getattr__(cls, name: str) -> Any:
            raise no_constructor(name)


class Quat(_BetweenFrames, metaclass=_QuatType):
    """A rotation in traced code, as a Hamilton quaternion. A `Quat[A, B]` takes components in B to components in A.

    Make one as `Quat[A, B](w, x, y, z)` or `Quat[A, B](from_euler(roll, pitch, yaw))`. `Quat[A, B]` also has the
    methods `coerce`, `constant`, `from_mx` and `input`, which work as those of `Scalar` do. The product of a
    `Quat[A, B]` and a `Quat[B, C]`, written `a * b`, is a `Quat[A, C]`. The components are `w`, `vx`, `vy` and `vz`.
    """

    __slots__ = ("_turn",)
    __array_ufunc__ = None
    shape = (4, 1)
    _PLAIN_SHAPE = (4,)
    _turn: tuple[object, bool]

    w = _component(0, "The scalar part.")
    vx, vy, vz = (_component(index, f"The vector part's {axis}.") for index, axis in enumerate("xyz", 1))

    @classmethod
    def identity(cls, *, from_frame: _Tag, to_frame: _Tag) -> "Quat":
        """Returns the `Quat[from_frame, to_frame]` that does not rotate."""
        return cls._of((1.0, 0.0, 0.0, 0.0), _tag(from_frame), _tag(to_frame))

    @classmethod
    def _unit(cls, numbers: Sequence[Number], from_frame: _Tag, to_frame: _Tag) -> "Quat":
        """One that is known to have unit length, so that its conjugate undoes it exactly.

        `_turn` tells the two apart from all others. A gyroscope's Rᵀ(Rω) is then ω, with no false tie to attitude.
        """
        quat = cls._of(numbers, from_frame, to_frame)
        quat._turn = (object(), False)
        return quat

    def __mul__(self, other: "Quat") -> "Quat":
        if not isinstance(other, Quat):
            raise TypeError(f"Quat * needs a Quat, not {type(other).__name__}; to rotate a vector, use .apply()")
        _require_same("Quat * Quat", self.to_frame, other.from_frame)
        return self._of(_core.quaternion_product(self._numbers, other._numbers), self.from_frame, other.to_frame)

    def __matmul__(self, other: object) -> NoReturn:
        raise TypeError("a Quat has no @: write q.apply(v) to rotate a vector, or a * b to chain two rotations")

    def conjugate(self) -> "Quat":
        """Returns the opposite rotation. That of a `Quat[A, B]` is a `Quat[B, A]`."""
        w, *vector = self._numbers
        conjugate = self._of((w, *(unary(Unary.NEG, x) for x in vector)), self.to_frame, self.from_frame)
        if hasattr(self, "_turn"):
            conjugate._turn = (self._turn[0], not self._turn[1])
        return conjugate

    def apply(self, vec: Vec3) -> Vec3:
        """Rotates a vector. A `Quat[A, B]` takes a `Vec3[B]`, and returns the same vector as a `Vec3[A]`."""
        if not isinstance(vec, Vec3):
            hint = f"make one with {Vec3[self.to_frame]}(...)"
            raise TypeError(f"Quat.apply needs a Vec3, not {type(vec).__name__}; {hint}")
        _require_same("Quat.apply", self.to_frame, vec.frame)
        if not hasattr(self, "_turn"):
            return self.to_rotmat() @ vec
        if hasattr(vec, "_turned_from") and vec._turned_from[0] == (self._turn[0], not self._turn[1]):
            return vec._turned_from[1]
        turned = self.to_rotmat() @ vec
        turned._turned_from = (self._turn, vec)
        return turned

    def to_rotmat(self) -> Mat3:
        """Returns the rotation matrix, with the same two frames."""
        return Mat3._of(_core.quaternion_matrix(self._numbers), *self._tags)

    def normalize(self) -> "Quat":
        """Returns the quaternion scaled to unit length. A zero quaternion stays zero."""
        return self._with(_core.quaternion_normalized(self._numbers))
