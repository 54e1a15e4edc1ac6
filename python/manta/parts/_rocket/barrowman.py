"""The side forces on a slender rocket, after Barrowman (1967), and its static margin."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..._base import checks
from ...ir import PartFrame, Scalar, Table, Vec3, Wrench, maximum, sqrt, where
from ...ir._declare import Parameter, TickContext
from .._aero.air_data import AirData
from .._aero.drag import Drag
from .._part import Part
from .._surroundings import spin_over_ground
from .solid_motor import SolidMotor

# The Mach number on demand, since asking for it may warn.
_Mach = Callable[[], Scalar]
# The share of its cylinder that a nose of each shape fills. An ogive's depends on how slender it is.
_FULLNESS = {"conical": 1 / 3, "ogive": None, "von karman": 1 / 2, "parabolic": 8 / 15, "elliptical": 2 / 3}
# More than four fins shade each other.
_FIN_COUNTS = {3: 1.0, 4: 1.0, 5: 0.948, 6: 0.913, 7: 0.854, 8: 0.810}


class _Slender(Part):
    """A side force ½ρV²·S·C_Nα·sin α at its centre of pressure, in the air that is at its craft's origin."""

    def _normal_area(self, mach: _Mach) -> Scalar:
        """S·C_Nα in m²."""
        raise NotImplementedError

    def _centre(self) -> Scalar:
        """How far its centre of pressure is behind its origin, in m."""
        raise NotImplementedError

    def _roll_torque(self, air: AirData, mach: _Mach, roll_rate: Scalar) -> Scalar:
        return Scalar(0.0)

    def update(self, ctx: TickContext) -> Wrench:
        """Returns the load."""
        air, spin = AirData(ctx, "rocket", at_origin=True), spin_over_ground(ctx)
        arm = Vec3[PartFrame](0.0, 0.0, -self._centre())
        flow = air.velocity + spin.cross(arm)
        whole = AirData(ctx.root)
        size = -0.5 * air.density * self._normal_area(lambda: whole.mach) * flow.norm()
        force = Vec3[PartFrame](flow.x * size, flow.y * size, 0.0)
        roll = Vec3[PartFrame](0.0, 0.0, self._roll_torque(whole, lambda: whole.mach, spin.z))
        return Wrench(force, arm.cross(force) + roll)


class NoseCone(_Slender):
    """The side force on a rocket's nose, by Barrowman's method. The tip is at the part's origin, and points along z.

    The force has a slope of 2 for each radian on the base's area. It acts at the cone's centre of pressure, and grows
    as the sine of the angle of attack there. The method is meant for small angles and subsonic flight. The part has no
    mass and no drag.

    Args:
        length (float): The length in m. By default 0.3. Promotable.
        radius (float): The radius of the base, in m. By default 0.05. Promotable.
        shape (str): One of `"conical"`, `"ogive"` (a tangent ogive), `"von karman"`, `"parabolic"` and `"elliptical"`.
            By default `"ogive"`.
    """

    length = Parameter(0.3, manifold="R1", lower=1e-6)
    radius = Parameter(0.05, manifold="R1", lower=1e-6)
    shape = Parameter("ogive")

    def _check_values(self) -> None:
        super()._check_values()
        checks.choice(self.shape, f"{self!r}: shape", tuple(_FULLNESS))
        if self.shape == "ogive" and self.radius > self.length:
            raise ValueError(f"{self!r}: an ogive's length must be at least its radius")

    def _normal_area(self, mach: _Mach) -> Scalar:
        return math.tau * Scalar.coerce(self.radius) ** 2

    def _centre(self) -> Scalar:
        length, fullness = Scalar.coerce(self.length), _FULLNESS[self.shape]
        return length * (1.0 - (_ogive_fullness(Scalar.coerce(self.radius) / length) if fullness is None else fullness))


def _ogive_fullness(ratio: Scalar) -> Scalar:
    """By Gauss's rule, since the closed form cancels for a slender nose. `ratio` is its radius over its length."""
    arc, total = (1.0 + ratio * ratio) / (2.0 * ratio), Scalar(0.0)
    for node, weight in zip(*np.polynomial.legendre.leggauss(6), strict=True):
        x2 = ((node + 1) / 2) ** 2
        width = 1.0 - x2 / (ratio * (arc + sqrt(arc * arc - x2)))
        total += width * width * (weight / 2)
    return total


class Transition(_Slender):
    """The side force on a rocket's shoulder or boat tail, by Barrowman's method.

    It is a cone whose front is at the part's origin, and which reaches back along −z. It has no mass and no drag.

    Args:
        length (float): The length in m. By default 0.05. Promotable.
        front_radius (float): The radius at the front, in m. By default 0.05. Promotable.
        rear_radius (float): The radius at the rear, in m. By default 0.04. Promotable.
    """

    length = Parameter(0.05, manifold="R1", lower=0.0)
    front_radius = Parameter(0.05, manifold="R1", lower=1e-6)
    rear_radius = Parameter(0.04, manifold="R1", lower=0.0)

    def _normal_area(self, mach: _Mach) -> Scalar:
        front, rear = Scalar.coerce(self.front_radius), Scalar.coerce(self.rear_radius)
        return math.tau * (rear * rear - front * front)

    def _centre(self) -> Scalar:
        front, rear = Scalar.coerce(self.front_radius), Scalar.coerce(self.rear_radius)
        return Scalar.coerce(self.length) / 3.0 * (1.0 + rear / (front + rear))


class Fins(_Slender):
    """The side force and the rolling moment of a set of trapezoidal fins, by Barrowman's method.

    The part's origin is on the rocket's axis, level with the front of the roots, and z points to the nose. The force's
    slope follows the Mach number, by Diederich's formula. The fins damp the roll. They have no mass and no drag.

    Args:
        count (int): The number of fins, from 3 to 8. By default 4.
        root_chord (float): The chord at the body, in m. By default 0.12. Promotable.
        tip_chord (float): The chord at the tip, in m. By default 0.06. Promotable.
        span (float): The distance from the root to the tip, in m. By default 0.1. Promotable.
        sweep (float): How far the front of the tip is behind the front of the root, in m. By default 0.06. Promotable.
        body_radius (float): The radius of the body at the fins, in m. By default 0.05. Promotable.
        cant (float): The angle in rad at which the fins are set. A positive one rolls the rocket about +z. By default
            0. Promotable.
    """

    count = Parameter(4)
    root_chord = Parameter(0.12, manifold="R1", lower=1e-6)
    tip_chord = Parameter(0.06, manifold="R1", lower=0.0)
    span = Parameter(0.1, manifold="R1", lower=1e-6)
    sweep = Parameter(0.06, manifold="R1")
    body_radius = Parameter(0.05, manifold="R1", lower=0.0)
    cant = Parameter(0.0, manifold="R1", lower=-0.5, upper=0.5)

    def _check_values(self) -> None:
        super()._check_values()
        checks.count(self.count, f"{self!r}: count", min(_FIN_COUNTS), max(_FIN_COUNTS))

    def _sizes(self) -> list[Scalar]:
        return [Scalar.coerce(x) for x in (self.root_chord, self.tip_chord, self.span, self.sweep, self.body_radius)]

    def _slope(self, mach: _Mach) -> Scalar:
        """Of one fin, on its own area."""
        root, tip, span, sweep, _ = self._sizes()
        ratio, tangent, number = 4.0 * span / (root + tip), (sweep + 0.5 * (tip - root)) / span, mach()
        # The linear theory has no finite value near Mach 1, so its factor is held at that of Mach 0.8.
        compression = maximum(abs(1.0 - number * number), 0.36)
        return math.tau * ratio / (2.0 + sqrt(4.0 + ratio * ratio * (1.0 + tangent * tangent) * compression))

    def _normal_area(self, mach: _Mach) -> Scalar:
        root, tip, span, _, radius = self._sizes()
        together = float(self.count / 2 * _FIN_COUNTS[self.count]) * (1.0 + radius / (radius + span))
        return self._slope(mach) * (together * 0.5 * span * (root + tip))

    def _centre(self) -> Scalar:
        root, tip, _, sweep, _ = self._sizes()
        return sweep * (root + 2.0 * tip) / (3.0 * (root + tip)) + (root + tip - root * tip / (root + tip)) / 6.0

    def _roll_torque(self, air: AirData, mach: _Mach, roll_rate: Scalar) -> Scalar:
        """By strips along the span."""
        root, tip, span, _, radius = self._sizes()
        area, first = span * (root + tip) / 2.0, span * span * (root + 2.0 * tip) / 6.0
        second = span * span * span * (root + 3.0 * tip) / 12.0 + radius * (2.0 * first + radius * area)
        driven = Scalar.coerce(self.cant) * (first + radius * area) * air.airspeed
        return self._slope(mach) * float(self.count / 2) * air.density * air.airspeed * (driven - roll_rate * second)


class RocketDrag(Drag):
    """A rocket's drag along the part's z axis. Mount it anywhere on the rocket's axis.

    It is a `Drag` whose `area` follows from its radius, and it takes that part's `drag_coefficient` and `scale`.

    Args:
        radius (float): The radius of the cross-section to which the coefficients refer, in m. By default 0.05.
            Promotable.
        burning_drag_coefficient (float | Table | None): The drag coefficient while one of the craft's solid motors
            burns, as a number or a Table over the Mach number. By default it is the same as when coasting.
    """

    radius = Parameter(0.05, manifold="R1", lower=0.0)
    burning_drag_coefficient = Parameter(None)
    _motors: tuple[SolidMotor, ...] = ()

    @property
    def area(self) -> Vec3:
        """The area that a flow along each axis meets, in m². It is zero along x and y."""
        return Vec3[PartFrame](0.0, 0.0, math.pi * Scalar.coerce(self.radius) ** 2)

    def _check_values(self) -> None:
        super()._check_values()
        if self.burning_drag_coefficient is not None:
            what = f"{self!r}: burning_drag_coefficient"
            Drag.drag_coefficient._checked(self.burning_drag_coefficient, what)

    def prepare_build(self, world: Any, craft: Any) -> None:
        """Finds the craft's motors."""
        self._motors = tuple(part for part in craft.parts if isinstance(part, SolidMotor))

    def _coefficient(self, air: AirData) -> Scalar:
        coasting, burning = super()._coefficient(air), self.burning_drag_coefficient
        if burning is None:
            return coasting
        thrust = sum((motor._thrust_and_share_left()[0] for motor in self._motors), Scalar(0.0))
        return where(thrust > 0.0, burning(air.mach) if isinstance(burning, Table) else burning, coasting)


def static_margin(craft: Any, *, mach: float = 0.0, time: float = 0.0) -> float:
    """Finds how far a rocket's centre of pressure is behind its centre of mass, at small angles of attack.

    Args:
        craft (Craft): A rocket whose `NoseCone`, `Fins` and `Transition` parts point along its z axis.
        mach: The Mach number.
        time: The time in s since its solid motors were lit.

    Returns:
        The margin in diameters of the widest section. Above about 1, the rocket is stable with room to spare.

    Raises:
        ValueError: If the craft has none of those parts, if one of them is tilted, or if their side forces do not
            resist a sideslip.
    """
    surfaces = [part for part in getattr(craft, "parts", ()) if isinstance(part, _Slender)]
    if not surfaces:
        raise ValueError(f"craft must be a Craft with a NoseCone, Fins or a Transition, not {craft!r}")
    number, clock = Scalar(checks.non_negative(mach, "mach")), Scalar(checks.non_negative(time, "time"))
    with ExitStack() as stack:
        for motor in (part for part in craft.parts if isinstance(part, SolidMotor)):
            stack.enter_context(motor._showing({"clock": clock, "lit": 1.0}))
        centre_of_mass = craft.aggregate_inertials()["com"][2]
    areas = np.array([float(part._normal_area(lambda: number)) for part in surfaces])
    if areas.sum() <= 0:
        raise ValueError(f"the side forces of {craft!r} do not add up to one that resists sideslip")
    centres = [_station(part) - float(part._centre()) for part in surfaces]
    names = ("radius", "body_radius", "front_radius", "rear_radius")
    return float(
        (centre_of_mass - areas @ centres / areas.sum())
        / 2
        / max(getattr(part, name, 0.0) for part in surfaces for name in names)
    )


def _station(part: Part) -> float:
    """Its origin's z in its craft."""
    if part.parent is None:
        return 0.0
    if np.abs(np.asarray(part.mount_orientation)[1:3]).max() > 1e-9:
        raise ValueError(f"{part!r} does not point along its craft's z axis, so the craft has no static margin")
    return float(np.ravel(part.transform)[2]) + _station(part.parent)
