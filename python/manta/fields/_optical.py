"""What cameras see."""

from typing import Any, NoReturn, Self

import numpy as np

from .._base import checks
from ..ir import Mat3, PartFrame, Quat, Vec3, WorldFrame
from ..ir._declare import Parameter
from ._field import Disturbance, Field


class OpticalField(Field):
    """The shapes that cameras see. It only lists them, and has no value at a point."""

    value_shape = "a shape"

    @property
    def ellipsoids(self) -> tuple["SemanticEllipsoid", ...]:
        """Its ellipsoids, in the order in which they were added."""
        return tuple(shape for shape in self.disturbances if isinstance(shape, SemanticEllipsoid))

    def add_ellipsoid(
        self,
        center: object,
        semi_axes: object,
        *,
        orientation: object = (1.0, 0.0, 0.0, 0.0),
        label: int = 0,
        name: str | None = None,
    ) -> Self:
        """Adds a `SemanticEllipsoid` with these arguments, and returns the field."""
        return self.add(SemanticEllipsoid(center, semi_axes, orientation=orientation, label=label, name=name))

    def value_at_sym(self, point: object, t: object) -> NoReturn:
        """Raises a `TypeError`, since this field has no value at a point."""
        raise TypeError("an OpticalField has no value at a point; read its `ellipsoids`")


def check_appearance(owner: Any) -> None:
    """Checks the `semi_axes` and the `label` of an ellipsoid, or of a part that carries one."""
    checks.number(owner.label, f"{owner!r}: label")
    if not checks.vector(owner.semi_axes, f"{owner!r}: semi_axes").min() > 0:
        raise ValueError(f"{owner!r}: semi_axes must be positive, but are {owner.semi_axes}")


class SemanticEllipsoid(Disturbance):
    """A target that cameras see, for an `OpticalField`. A camera's outputs for it begin with its `name`.

    For a target that moves with a craft, use an `OpticalSource`.

    Args:
        center (vector): Its centre in m. Required. Promotable.
        semi_axes (vector): Its semi-axes along its own axes, in m. Required. Promotable.
        orientation (quaternion): The rotation R that takes its axes to the world's. By default (1, 0, 0, 0).
        label (int): The number that cameras report for it. By default 0.
    """

    field_value_shape = OpticalField.value_shape

    center: Any = Parameter((0.0, 0.0, 0.0), manifold="R3")
    semi_axes: Any = Parameter((1.0, 1.0, 1.0), manifold="R3", frame=PartFrame, lower=0.0)
    orientation: Any = Parameter((1.0, 0.0, 0.0, 0.0))
    label: Any = Parameter(0)

    def __init__(
        self,
        center: object,
        semi_axes: object,
        *,
        orientation: object = None,
        label: int | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(name, center=center, semi_axes=semi_axes, **self._given(orientation=orientation, label=label))

    def _check_values(self) -> None:
        super()._check_values()
        check_appearance(self)
        checks.unit_quaternion(self.orientation, f"{self!r}: orientation")

    def shape_matrix(self) -> Mat3:
        """Returns M = R·diag(semi_axes⁻²)·Rᵀ in world axes. On the surface, (x − center)ᵀM(x − center) = 1."""
        return self._in_world_axes([1.0 / (a * a) for a in Vec3[PartFrame].coerce(self.semi_axes)])

    def inverse_shape_matrix(self) -> Mat3:
        """Returns M⁻¹ = R·diag(semi_axes²)·Rᵀ, in m² and world axes."""
        return self._in_world_axes([a * a for a in Vec3[PartFrame].coerce(self.semi_axes)])

    def _in_world_axes(self, diagonal: list[Any]) -> Mat3:
        turn = Quat[WorldFrame, PartFrame].coerce(self.orientation).normalize().to_rotmat()
        return turn @ Mat3[PartFrame, PartFrame](np.diag(np.array(diagonal, object))) @ turn.transpose()
