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
    """A body at `position` (m, world axes) that turns about `rotation_axis` at `omega` rad/s.

    Its axes are the world's at t = 0. The world frame stays inertial, so there are no fictitious forces. The methods
    that take `t` give arrays for plain numbers, and typed values if any argument is typed.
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
        """Its angular velocity in rad/s and world axes."""
        return self.omega * self.rotation_axis

    def _orientation(self, t: object) -> Quat:
        turned = Vec3[WorldFrame](self.omega_vec_world()) * Scalar.coerce(t)
        return SO3Manifold().boxplus(Quat.identity(from_frame=WorldFrame, to_frame=PlanetFrame), turned)

    def R_world_from_planet(self, t: object) -> Any:
        """The matrix that takes planet axes to world axes at time `t` (s)."""
        return _as_given([t], self._orientation(t).to_rotmat())[0]

    def R_planet_from_world(self, t: object) -> Any:
        """The matrix that takes world axes to planet axes at time `t` (s)."""
        return _as_given([t], self._orientation(t).conjugate().to_rotmat())[0]

    def ground_velocity(self, p: object) -> Any:
        """The velocity (m/s) of the point that turns with the planet and is now at `p` (m), both in world axes."""
        arm = Vec3[WorldFrame].coerce(p) - Vec3[WorldFrame](self.center)
        return _as_given([p], Vec3[WorldFrame](self.omega_vec_world()).cross(arm))[0]

    def planet_to_world(self, p: object, v: object, t: object) -> tuple[Any, ...]:
        """The world position (m) and velocity (m/s) of a point whose own, `p` and `v`, are relative to the planet."""
        turn = self._orientation(t).apply
        arm, own = turn(Vec3[PlanetFrame].coerce(p)), turn(Vec3[PlanetFrame].coerce(v))
        carried = Vec3[WorldFrame](self.omega_vec_world()).cross(arm)
        return _as_given([p, v, t], arm + Vec3[WorldFrame](self.center), own + carried)

    def world_to_planet(self, p: object, v: object, t: object) -> tuple[Any, ...]:
        """The inverse of `planet_to_world`."""
        turn, arm = self._orientation(t).conjugate().apply, Vec3[WorldFrame].coerce(p) - Vec3[WorldFrame](self.center)
        carried = self.ground_velocity(Vec3[WorldFrame].coerce(p))
        return _as_given([p, v, t], turn(arm), turn(Vec3[WorldFrame].coerce(v) - carried))

    def position(self, x: float, y: float, z: float) -> PlanetVector:
        """For `add_craft(position=)`: metres from its centre. The craft's whole state is then relative to it."""
        return PlanetVector(self, "position", checks.vector((x, y, z), f"{self!r}: a position"))

    def velocity(self, vx: float, vy: float, vz: float) -> PlanetVector:
        """For `add_craft(velocity=)`: m/s over its ground. The craft's whole state is then relative to it."""
        return PlanetVector(self, "velocity", checks.vector((vx, vy, vz), f"{self!r}: a velocity"))

    def at_rest(self) -> PlanetVector:
        """For `add_craft(velocity=)`: turning with the planet."""
        return self.velocity(0.0, 0.0, 0.0)

    def register_disturbances(self, world: Any) -> None:
        """Adds to the world's fields. It is called once, when the world is finalised. A bare planet adds nothing."""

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
