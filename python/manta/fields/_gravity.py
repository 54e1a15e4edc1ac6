"""Gravity."""

from typing import Any, ClassVar, Self

from .._declare import Parameter
from ..ir import Scalar, Vec3, WorldFrame
from ._field import Disturbance, Field


class GravityField(Field):
    """The acceleration of free fall, in m/s² and world axes. `g` adds a uniform one."""

    value_shape: ClassVar[Any] = Vec3[WorldFrame]

    def __init__(self, g: object = None) -> None:
        super().__init__()
        if g is not None:
            self.add_uniform(g)

    def add_uniform(self, g_vec: object) -> Self:
        """Adds a UniformGravity, and returns the field."""
        return self.add(UniformGravity(g_vec))


class UniformGravity(Disturbance):
    """The same `g_vec` (m/s², world axes) everywhere."""

    field_value_shape = GravityField.value_shape

    g_vec = Parameter((0.0, 0.0, 0.0), manifold="R3")

    def __init__(self, g_vec: object, *, name: str | None = None) -> None:
        super().__init__(name, g_vec=g_vec)

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Vec3:
        """`g_vec`."""
        return Vec3[WorldFrame].coerce(self.g_vec)
