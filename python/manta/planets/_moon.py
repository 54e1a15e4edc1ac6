"""The Moon."""

import math

from .._base import checks
from .._geo.ellipsoid import Ellipsoid
from ..fields import CollisionField, GravityField, PointMassGravity
from ..fields._field import WorldView
from ..fields._orbital import GRAVITY_MU
from ._globe import Globe, Ground


class Moon(Globe):
    """The Moon as a solid sphere with the gravity of a point mass. It has no air and no magnetic field.

    It has latitudes, longitudes and local axes, as an `Earth` has. At t = 0, the world's z is through its north pole
    and x is through longitude 0. Its centre stays where it is, and the Earth does not pull on what flies round it.

    It adds two disturbances to its world: `<name>_gravity` is a `PointMassGravity`, and `<name>_surface` is a `Sphere`
    that turns with it.

    Args:
        name: The prefix of its disturbances.
        position (vector): Its centre, in m and world axes.
        rotating: Whether it turns, at `Moon.SIDEREAL`.

    Attributes:
        MU (float): Its gravitational parameter, 4.9028e12 m³/s².
        R_EQ (float): Its mean radius, 1,737,400 m.
        SIDEREAL (float): Its rate of turn, 2.6617e-6 rad/s, which is once in 27.32 days.
    """

    MU = GRAVITY_MU["moon"]
    R_EQ = 1_737_400.0
    SIDEREAL = math.tau / (27.321661 * 86_400)

    def __init__(self, name: str = "moon", *, position: object = (0.0, 0.0, 0.0), rotating: bool = True) -> None:
        super().__init__(name, position=position, omega=self.SIDEREAL if checks.flag(rotating, "rotating") else 0.0)

    def register_disturbances(self, world: WorldView) -> None:
        """Adds its gravity and its surface."""
        gravity = PointMassGravity(self.center.copy(), self.MU, name=f"{self.name}_gravity")
        world.get_or_create_field(GravityField).add(gravity)
        world.get_or_create_field(CollisionField).add(Ground(self, name=f"{self.name}_surface"))

    def _ellipsoid(self) -> Ellipsoid:
        return Ellipsoid(self.R_EQ, 0.0)
