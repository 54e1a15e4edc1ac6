"""Sensors of what is near: the air, the ground, and a joint. Each is valid only within its range."""

from typing import Any

from ..._base import checks
from ...ir import PartFrame, Scalar, Vec3, WorldFrame, clip, maximum
from ...ir._declare import Output, Parameter, PartUpdate, TickContext, WhiteNoise
from ...ir.manifold import _flat
from .._coefficients import PositiveOrNone
from .._structure.joints import ArticulatedJoint
from .._surroundings import density_and_airspeed, distance_to_solids, spin_over_ground
from .sensor import Sensor, quantised


class Airspeed(Sensor):
    """A pitot tube along the part's x axis. Under water it serves as a speed log.

    Its two outputs each have their own noise, so let a filter use only the one that your hardware has. It also takes
    the keywords of a `Sensor`.

    Args:
        min_speed (float): The lowest airspeed at which `speed` is valid, in m/s. By default 2. Promotable.
        max_speed (float): The highest airspeed at which either output is valid, in m/s. By default 100. Promotable.
        speed_noise_sigma (float): White noise on the speed, in m/s. By default 0. Promotable.
        pressure_noise_sigma (float): White noise on the pressure, in Pa. By default 0. Promotable.

    Attributes:
        speed (float): An output. The airspeed along x, in m/s.
        pressure (float): An output. Half the density times the square of that speed, in Pa. It is zero in a flow from
            behind.
    """

    min_speed = Parameter(2.0, manifold="R1")
    max_speed = Parameter(100.0, manifold="R1", lower=0.0)
    speed = Output()
    pressure = Output()
    speed_noise = WhiteNoise("R1")
    pressure_noise = WhiteNoise("R1")

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns both readings."""
        density, (speed, _, _) = density_and_airspeed(self, ctx)
        valid = {"pressure": speed <= self.max_speed, "speed": (speed >= self.min_speed) & (speed <= self.max_speed)}
        pressure = 0.5 * density * speed * maximum(speed, 0.0) + self.pressure_noise
        return self._report(ctx, valid, speed=speed + self.speed_noise, pressure=pressure)


class _Downward(Sensor):
    """It looks along the part's −z axis at the solids, and sees them from `min_range` to `max_range` m."""

    min_range = Parameter(0.05, manifold="R1", lower=1e-6)
    max_range = Parameter(40.0, manifold="R1", lower=0.0)

    def _sight(self, ctx: TickContext) -> tuple[Scalar, Vec3, Scalar]:
        """The distance, the velocity of what it sees, and whether that is in range."""
        distance, velocity = distance_to_solids(self, ctx, Vec3[PartFrame](0.0, 0.0, -1.0))
        return distance, velocity, (distance >= self.min_range) & (distance <= self.max_range)


class Rangefinder(_Downward):
    """A laser, radar or sonar altimeter, which looks along the part's −z axis at the solids of the `CollisionField`.

    Outside its range the reading is not valid, and is the nearer end of the range. It also takes the keywords of a
    `Sensor`.

    Args:
        min_range (float): The shortest distance that it reads, in m. By default 0.05. Promotable.
        max_range (float): The longest distance that it reads, in m. By default 40. Promotable.
        range_noise_sigma (float): White noise in m. By default 0. Promotable.

    Attributes:
        range (float): An output. The distance to the nearest solid, in m.
    """

    range = Output()
    range_noise = WhiteNoise("R1")

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the reading."""
        distance, _, is_seen = self._sight(ctx)
        reading = clip(distance, self.min_range, self.max_range) + self.range_noise
        return self._report(ctx, {"range": is_seen}, range=reading)


class OpticalFlow(_Downward):
    """A camera that looks along the part's −z axis, and reads how fast the ground seems to pass.

    Over still ground, with the part's velocity v, it reads its own rate of turn plus (v_y, −v_x)/distance. It also
    takes the keywords of a `Sensor`.

    Args:
        min_range (float): The shortest distance to the ground at which it is valid, in m. By default 0.05. Promotable.
        max_range (float): The longest such distance, in m. By default 40. Promotable.
        max_flow (float): The fastest flow at which it is valid, in rad/s. By default 7. Promotable.
        flow_noise_sigma (float): White noise in rad/s. By default 0. Promotable.

    Attributes:
        flow (tuple): An output. The flow about the part's x and y axes, in rad/s.
    """

    max_flow = Parameter(7.0, manifold="R1", lower=0.0)
    flow = Output()
    flow_noise = WhiteNoise(_flat(2))

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the reading."""
        distance, ground, is_seen = self._sight(ctx)
        passing = ctx.orientation.conjugate().apply(ctx.velocity[WorldFrame] - ground) / maximum(
            distance, self.min_range
        )
        spin = spin_over_ground(ctx)
        flow = Vec3[PartFrame](spin.x + passing.y, spin.y - passing.x, 0.0)
        return self._report(ctx, {"flow": is_seen & (flow.norm() <= self.max_flow)}, flow=flow.mx[:2] + self.flow_noise)


class Encoder(Sensor):
    """Reads the position and the velocity of a joint.

    The units below are those of a hinge; for a slider, read m for rad. It also takes the keywords of a `Sensor`.

    Args:
        joint (ArticulatedJoint | None): The joint that it reads. By default that is the one on which it is mounted.
        resolution (float | None): The step to which the position is rounded, in rad. By default None.
        max_speed (float | None): The highest speed at which its readings are valid, in rad/s. By default None.
        position_noise_sigma (float): White noise on the position, in rad. By default 0. Promotable.
        velocity_noise_sigma (float): White noise on the velocity, in rad/s. By default 0. Promotable.

    Attributes:
        position (float): An output. The joint's angle in rad.
        velocity (float): An output. The joint's rate in rad/s.
    """

    joint = Parameter(None)
    resolution = PositiveOrNone()
    max_speed = PositiveOrNone()
    position = Output()
    velocity = Output()
    position_noise = WhiteNoise("R1")
    velocity_noise = WhiteNoise("R1")

    def _check_values(self) -> None:
        super()._check_values()
        checks.optional(self.joint, f"{self!r}: joint", ArticulatedJoint)

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns both readings."""
        joint: Any = ctx.of(self.joint or self.parent)._part
        if not isinstance(joint, ArticulatedJoint):
            raise ValueError(f"{self!r} needs a joint: mount it on one, or pass joint=")
        position = quantised(getattr(joint, joint._COORDINATE) + self.position_noise, self.resolution)
        keeps_up = 1.0 if self.max_speed is None else abs(joint.rate) <= self.max_speed
        valid = dict.fromkeys(("position", "velocity"), keeps_up)
        return self._report(ctx, valid, position=position, velocity=joint.rate + self.velocity_noise)
