"""Magnetism."""

from typing import Any, ClassVar, Self

from .._declare import Parameter
from ..ir import Scalar, Vec3, WorldFrame
from ._field import Disturbance, Field


class MagField(Field):
    """The magnetic flux density, in tesla and world axes. `B` adds a uniform one."""

    value_shape: ClassVar[Any] = Vec3[WorldFrame]

    def __init__(self, B: object = None) -> None:
        super().__init__()
        if B is not None:
            self.add_uniform(B)

    def add_uniform(self, B_vec: object) -> Self:
        """Adds a UniformMag, and returns the field."""
        return self.add(UniformMag(B_vec))


class UniformMag(Disturbance):
    """The same `B_vec` (T, world axes) everywhere."""

    field_value_shape = MagField.value_shape

    B_vec = Parameter((0.0, 0.0, 0.0), manifold="R3")

    def __init__(self, B_vec: object, *, name: str | None = None) -> None:
        super().__init__(name, B_vec=B_vec)

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Vec3:
        """`B_vec`."""
        return Vec3[WorldFrame].coerce(self.B_vec)
