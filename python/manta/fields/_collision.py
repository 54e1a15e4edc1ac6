"""Solid surfaces."""

from typing import Self

from .._base import checks
from ..ir import Scalar, Vec3, WorldFrame, maximum, where
from ..ir._declare import Parameter
from ._field import Disturbance, Field


class Contact:
    """How a point meets the solids, in world axes.

    `penetration` is the outward normal times the depth in m, and it adds. `surface_velocity` is the velocity in m/s of
    the touched surfaces, averaged by depth.
    """

    __slots__ = ("_total_depth", "penetration", "surface_velocity")

    def __init__(self, penetration: object, surface_velocity: object = (0.0, 0.0, 0.0)) -> None:
        self.penetration = Vec3[WorldFrame].coerce(penetration)
        self.surface_velocity = Vec3[WorldFrame].coerce(surface_velocity)
        self._total_depth = self.penetration.norm()

    @classmethod
    def zero(cls) -> "Contact":
        """No contact."""
        return cls((0.0, 0.0, 0.0))

    def __add__(self, other: "Contact") -> "Contact":
        depth = self._total_depth + other._total_depth
        weighted = self.surface_velocity * self._total_depth + other.surface_velocity * other._total_depth
        both = Contact(self.penetration + other.penetration, weighted / where(depth > 0.0, depth, 1.0))
        # Normals that differ make the summed penetration shorter than the sum of the depths.
        both._total_depth = depth
        return both

    def __repr__(self) -> str:
        return f"Contact(penetration={self.penetration}, surface_velocity={self.surface_velocity})"


class CollisionField(Field):
    """The solids that Colliders touch. Its value is a Contact."""

    value_shape = Contact

    def add_half_space(self, origin: object = (0.0, 0.0, 0.0), normal: object = (0.0, 0.0, 1.0)) -> Self:
        """Adds a HalfSpace, and returns the field."""
        return self.add(HalfSpace(origin, normal))

    def add_sphere(self, center: object, radius: float) -> Self:
        """Adds a Sphere, and returns the field."""
        return self.add(Sphere(center, radius))


class HalfSpace(Disturbance):
    """The solid behind the plane through `origin` (m) whose outward normal is `normal`, both in world axes.

    By default it is all that lies below z = 0.
    """

    field_value_shape = CollisionField.value_shape

    origin = Parameter((0.0, 0.0, 0.0), manifold="R3")
    normal = Parameter((0.0, 0.0, 1.0))

    def __init__(self, origin: object = None, normal: object = None, *, name: str | None = None) -> None:
        super().__init__(name, **self._given(origin=origin, normal=normal))
        self.normal = tuple(self._unit_normal().tolist())

    def _unit_normal(self) -> checks.Array:
        return checks.direction(self.normal, f"{self!r}: normal")

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Contact:
        """The depth of `point` below the plane."""
        normal = Vec3[WorldFrame](self._unit_normal())
        return Contact(normal * maximum(0.0, normal.dot(Vec3[WorldFrame].coerce(self.origin) - point)))


class Sphere(Disturbance):
    """A solid ball of `radius` (m) about `center` (m, world axes)."""

    field_value_shape = CollisionField.value_shape

    center = Parameter((0.0, 0.0, 0.0), manifold="R3")
    radius = Parameter(1.0, manifold="R1", lower=0.0)

    def __init__(self, center: object, radius: float, *, name: str | None = None) -> None:
        super().__init__(name, center=center, radius=radius)

    def _check_values(self) -> None:
        super()._check_values()
        checks.positive(self.radius, f"{self!r}: radius")

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Contact:
        """The depth of `point` below the surface."""
        arm = point - Vec3[WorldFrame].coerce(self.center)
        return Contact(arm.normalize() * maximum(0.0, Scalar.coerce(self.radius) - arm.norm()))
