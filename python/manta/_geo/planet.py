"""The base of planets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Array
from ..ir import PlanetFrame, Quat, Scalar, SO3Manifold, Vec3, WorldFrame
from ..ir._value import Value


@dataclass(frozen=True, eq=False)
class PlanetVector:
    """A position or a velocity relative to a planet, in its axes. It is only for `add_craft`."""

    _planet: "Planet"
    _kind: str
    _vector: Array

    def __repr__(self) -> str:
        return f"<the {self._kind} {self._vector.tolist()} relative to {self._planet!r}>"


class Planet:
    """A body that turns at a steady rate. It is the base of `Earth` and `Site`, and of planets of your own.

    Its axes are the world's at t = 0. The world's frame stays inertial, so Coriolis and centrifugal effects come out of
    the motion, with no added force. A bare planet has no gravity, air or ground; a subclass adds those in
    `register_disturbances`. A part finds the planets in `ctx.planets`, or with `ctx.planet(cls)`.

    Its conversions give arrays for plain numbers, and traced values if any argument is traced.

    Args:
        name: An identifier that no other planet of the world has.
        position (vector): Its centre, in m and world axes.
        rotation_axis (vector): The direction about which it turns, in world axes.
        omega: Its rate of turn in rad/s.

    Attributes:
        center (vector): Its centre, in m and world axes.
    """

    __module__ = "manta.planets"

    def __init__(
        self,
        name: str = "planet",
        *,
        position: object = (0.0, 0.0, 0.0),
        rotation_axis: object = (0.0, 0.0, 1.0),
        omega: float = 0.0,
    ) -> None:
        self.name = checks.identifier(name, "a planet")
        self.center = checks.vector(position, f"{self!r}: position")
        self.rotation_axis = checks.direction(rotation_axis, f"{self!r}: rotation_axis")
        self.omega = checks.number(omega, f"{self!r}: omega")

    def omega_vec_world(self) -> Array:
        """Returns its angular velocity, in rad/s and world axes."""
        return self.omega * self.rotation_axis

    def _orientation(self, t: object) -> Quat:
        turned = Vec3[WorldFrame](self.omega_vec_world()) * Scalar.coerce(t)
        return SO3Manifold().boxplus(Quat.identity(from_frame=WorldFrame, to_frame=PlanetFrame), turned)

    def R_world_from_planet(self, t: object) -> Any:
        """Returns the matrix that takes the planet's axes to the world's at the time `t` (s)."""
        return _as_given([t], self._orientation(t).to_rotmat())[0]

    def R_planet_from_world(self, t: object) -> Any:
        """Returns the matrix that takes the world's axes to the planet's at the time `t` (s)."""
        return _as_given([t], self._orientation(t).conjugate().to_rotmat())[0]

    def ground_velocity(self, p: object) -> Any:
        """Returns the velocity (m/s) of the point at `p` (m) that turns with the planet. Both are in world axes."""
        arm = Vec3[WorldFrame].coerce(p) - Vec3[WorldFrame](self.center)
        return _as_given([p], Vec3[WorldFrame](self.omega_vec_world()).cross(arm))[0]

    def planet_to_world(self, p: object, v: object, t: object) -> tuple[Any, ...]:
        """Converts a motion relative to the planet into one relative to the world.

        Args:
            p (vector): The position from the planet's centre, in m and the planet's axes.
            v (vector): The velocity over the ground, in m/s and the planet's axes.
            t (float): The time in s.

        Returns:
            The position R·p + center and the velocity R·v + Ω × R·p, in world axes. R is `R_world_from_planet(t)`, and
            Ω is `omega_vec_world()`.
        """
        turn = self._orientation(t).apply
        arm, own = turn(Vec3[PlanetFrame].coerce(p)), turn(Vec3[PlanetFrame].coerce(v))
        carried = Vec3[WorldFrame](self.omega_vec_world()).cross(arm)
        return _as_given([p, v, t], arm + Vec3[WorldFrame](self.center), own + carried)

    def world_to_planet(self, p: object, v: object, t: object) -> tuple[Any, ...]:
        """Converts a motion relative to the world into one relative to the planet.

        Args:
            p (vector): The position, in m and world axes.
            v (vector): The velocity, in m/s and world axes.
            t (float): The time in s.

        Returns:
            The position from the planet's centre and the velocity over the ground, in the planet's axes.
        """
        turn, arm = self._orientation(t).conjugate().apply, Vec3[WorldFrame].coerce(p) - Vec3[WorldFrame](self.center)
        carried = self.ground_velocity(Vec3[WorldFrame].coerce(p))
        return _as_given([p, v, t], turn(arm), turn(Vec3[WorldFrame].coerce(v) - carried))

    def position(self, x: float, y: float, z: float) -> PlanetVector:
        """Makes a `position` for `add_craft`, in m from the planet's centre and in its axes.

        The craft's whole initial state is then relative to the planet, so a craft at rest turns with it. A fixed craft
        is held in the inertial frame, and so cannot turn with a planet.
        """
        return PlanetVector(self, "position", checks.vector((x, y, z), f"{self!r}: a position"))

    def velocity(self, vx: float, vy: float, vz: float) -> PlanetVector:
        """Makes a `velocity` for `add_craft`, in m/s over the ground and in the planet's axes.

        The craft's whole initial state is then relative to the planet.
        """
        return PlanetVector(self, "velocity", checks.vector((vx, vy, vz), f"{self!r}: a velocity"))

    def at_rest(self) -> PlanetVector:
        """Makes a `velocity` for `add_craft` with which the craft turns with the planet."""
        return self.velocity(0.0, 0.0, 0.0)

    def register_disturbances(self, world: Any) -> None:
        """Adds the planet's disturbances to a world's fields. Override it, since a bare planet adds none.

        Args:
            world (World): The world, which calls this once, when it is finalised.
        """

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"


def _as_given(arguments: list[object], *results: Value) -> tuple[Any, ...]:
    return results if any(isinstance(argument, Value) for argument in arguments) else tuple(map(np.asarray, results))


def base_state_in_world(given: dict[str, Any]) -> dict[str, Any]:
    """A craft's initial position, orientation, velocity and angular velocity, in the world frame."""
    relative = {name: value for name, value in given.items() if isinstance(value, PlanetVector)}
    if not relative:
        return given
    planet = next(iter(relative.values()))._planet
    for name, value in relative.items():
        if value._kind != name or value._planet is not planet:
            raise ValueError(f"{name} must be a {name} relative to {planet!r}, not {value!r}")
    own = given | {name: value._vector for name, value in relative.items()}
    p, v, spin = (checks.vector(own[name], name) for name in ("position", "velocity", "angular_velocity"))
    position, velocity = planet.planet_to_world(p, v, 0.0)
    orientation = Quat[WorldFrame, PlanetFrame](checks.unit_quaternion(own["orientation"], "orientation"))
    carried = np.asarray(orientation.to_rotmat()).T @ planet.omega_vec_world()
    return own | {"position": position, "velocity": velocity, "angular_velocity": spin + carried}
