"""Solid surfaces."""

from typing import Self

from .._base import checks
from ..ir import Scalar, Vec3, WorldFrame, maximum, where
from ..ir._declare import Parameter, Surface
from ._field import Disturbance, Field
from ._gradients import material_acceleration

# How far below a ball, in m, a solid that tells only of depths is looked for.
_PROBE_DEPTH = 0.05


class Contact:
    """How a point meets the solids, which is the value of a `CollisionField`.

    Args:
        penetration (vector): The outward normal times the depth, in m and world axes. When two contacts are added, it
            adds.
        surface_velocity (vector): The velocity of the touched surface, in m/s and world axes. When two contacts are
            added, it is averaged by depth.
    """

    __slots__ = ("_total_depth", "penetration", "surface_velocity")

    def __init__(self, penetration: object, surface_velocity: object = (0.0, 0.0, 0.0)) -> None:
        self.penetration = Vec3[WorldFrame].coerce(penetration)
        self.surface_velocity = Vec3[WorldFrame].coerce(surface_velocity)
        self._total_depth = self.penetration.norm()

    @classmethod
    def zero(cls) -> "Contact":
        """Returns the value for a point that touches nothing."""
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
    """The solids that feet, wheels and colliders touch, and that rangefinders see. Its value is a `Contact`."""

    value_shape = Contact

    def add_half_space(self, origin: object = (0.0, 0.0, 0.0), normal: object = (0.0, 0.0, 1.0)) -> Self:
        """Adds a `HalfSpace`, by default the ground below z = 0, and returns the field."""
        return self.add(HalfSpace(origin, normal))

    def add_sphere(self, center: object, radius: float) -> Self:
        """Adds a solid `Sphere` with these arguments, and returns the field."""
        return self.add(Sphere(center, radius))

    def surfaces_at_sym(
        self, center: object, t: object, radius: object = 0.0, down: object = (0, 0, -1)
    ) -> list[Surface]:
        """Finds how a ball meets each solid, for a part that makes its own contacts.

        Args:
            center (vector): The ball's centre, in m and world axes.
            t (float): The time in s.
            radius (float): The ball's radius in m.
            down (vector): A unit vector in world axes. A disturbance that is not a `Solid` tells nothing of gaps, so it
                is probed 5 cm along this direction, and meets the ball at its lowest point.

        Returns:
            A `Surface` for each disturbance.
        """
        point, below = Vec3[WorldFrame].coerce(center), Vec3[WorldFrame].coerce(down)
        return [
            self._surface(each, point, Scalar.coerce(t), Scalar.coerce(radius), below) for each in self._disturbances
        ]

    def _surface(self, solid: Disturbance, center: Vec3, t: Scalar, radius: Scalar, down: Vec3) -> Surface:
        if isinstance(solid, Solid) and type(solid).contribute_at_sym is Solid.contribute_at_sym:
            with solid._showing_initial_values():
                surface = checks.instance(solid.surface_at_sym(center, t), f"{solid!r}: its surface", Surface)
                if surface.velocity._is_constant:
                    return Surface(surface.depth + radius, surface.normal, surface.velocity, surface.acceleration)
                touched = solid.surface_at_sym(center - surface.normal * radius, t)
            return Surface(surface.depth + radius, surface.normal, touched.velocity, touched.acceleration)

        lowest = center + down * radius
        touched, ahead = (self._contribution(solid, lowest + down * lead, t) for lead in (0.0, _PROBE_DEPTH))
        # The probe may have passed through a thin solid, or be nearer to its far side.
        is_inside, is_near = touched.penetration.norm() > 0.0, ahead.penetration.dot(down) < 0.0
        probe = where(is_inside, lowest, lowest + down * _PROBE_DEPTH)
        contact = self._contribution(solid, probe, t)
        normal = contact.penetration.normalize()
        depth = where(is_inside | is_near, contact.penetration.norm() + (probe - lowest).dot(normal), -_PROBE_DEPTH)
        carried = material_acceleration(lambda p, t: self._contribution(solid, p, t).surface_velocity, probe, t)
        return Surface(depth, normal * (is_inside | is_near), contact.surface_velocity, carried)


class Solid(Disturbance):
    """The base of solids that know how far away their surface is, from outside too, for a `CollisionField`.

    To write one, override `surface_at_sym`.
    """

    field_value_shape = CollisionField.value_shape

    def surface_at_sym(self, point: Vec3, t: Scalar) -> Surface:
        """Returns its nearest surface, whose depth is negative for a point outside.

        Args:
            point: The place from which it is seen, in m and world axes.
            t: The time in s.
        """
        raise NotImplementedError(f"{self!r} must override surface_at_sym(point, t)")

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Contact:
        """Returns the depth of `point` below the surface, and that surface's velocity if it is touched."""
        surface = self.surface_at_sym(point, t)
        return Contact(surface.normal * maximum(0.0, surface.depth), surface.velocity * (surface.depth > 0.0))


class HalfSpace(Solid):
    """The solid behind a plane, for a `CollisionField`. By default it is all that lies below z = 0.

    Args:
        origin (vector): A point of the plane, in m. By default (0, 0, 0). Promotable.
        normal (vector): The plane's outward direction. By default (0, 0, 1).
    """

    origin = Parameter((0.0, 0.0, 0.0), manifold="R3")
    normal = Parameter((0.0, 0.0, 1.0))

    def __init__(self, origin: object = None, normal: object = None, *, name: str | None = None) -> None:
        super().__init__(name, **self._given(origin=origin, normal=normal))
        self.normal = tuple(self._unit_normal().tolist())

    def _unit_normal(self) -> checks.Array:
        return checks.direction(self.normal, f"{self!r}: normal")

    def surface_at_sym(self, point: Vec3, t: Scalar) -> Surface:
        """Returns the plane."""
        normal = Vec3[WorldFrame](self._unit_normal())
        return Surface(normal.dot(Vec3[WorldFrame].coerce(self.origin) - point), normal)


class Sphere(Solid):
    """A solid ball, for a `CollisionField`.

    Args:
        center (vector): Its centre in m. Required. Promotable.
        radius (float): Its radius in m. Required. Promotable.
    """

    center = Parameter((0.0, 0.0, 0.0), manifold="R3")
    radius = Parameter(1.0, manifold="R1", lower=0.0)

    def __init__(self, center: object, radius: float, *, name: str | None = None) -> None:
        super().__init__(name, center=center, radius=radius)

    def _check_values(self) -> None:
        super()._check_values()
        checks.positive(self.radius, f"{self!r}: radius")

    def surface_at_sym(self, point: Vec3, t: Scalar) -> Surface:
        """Returns the surface where it is nearest to `point`."""
        arm = point - Vec3[WorldFrame].coerce(self.center)
        return Surface(Scalar.coerce(self.radius) - arm.norm(), arm.normalize())
