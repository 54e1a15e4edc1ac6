"""Sensors of what is near: the air, the ground, and a joint. Each is valid only within its range."""

from typing import Any

from ..._base import checks
from ...ir import PartFrame, Scalar, Vec3, WorldFrame, clip, maximum
from ...ir._declare import Output, Parameter, PartUpdate, TickContext, WhiteNoise
from ...ir.manifold import _flat
from .._structure.joints import ArticulatedJoint
from .._surroundings import density_and_airspeed, distance_to_solids, spin_over_ground
from .sensor import Sensor, quantised


class Airspeed(Sensor):
    """A pitot tube along the part's x axis. `speed` is the airspeed along it in m/s, and `pressure` ½ρ·speed² in Pa.

    The speed is valid from `min_speed` to `max_speed`, and the pressure at any speed up to that.
    """

    min_speed = Parameter(2.0, manifold="R1")
    max_speed = Parameter(100.0, manifold="R1", lower=0.0)
    speed = Output()
    pressure = Output()
    speed_noise = WhiteNoise("R1")
    pressure_noise = WhiteNoise("R1")

    def update(self, ctx: TickContext) -> PartUpdate:
        """Both readings."""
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
    """`range` is the distance in m to the nearest solid along the part's −z axis.

    It is valid from `min_range` to `max_range`, and reads the nearer of those outside them.
    """

    range = Output()
    range_noise = WhiteNoise("R1")

    def update(self, ctx: TickContext) -> PartUpdate:
        """The reading."""
        distance, _, is_seen = self._sight(ctx)
        reading = clip(distance, self.min_range, self.max_range) + self.range_noise
        return self._report(ctx, {"range": is_seen}, range=reading)


class OpticalFlow(_Downward):
    """`flow` is the rate in rad/s at which the ground along the part's −z axis seems to pass, about its x and y axes.

    Over still ground it is the part's own rate of turn plus (v_y, −v_x)/distance. It is valid while that distance is
    from `min_range` to `max_range`, and the flow is below `max_flow`.
    """

    max_flow = Parameter(7.0, manifold="R1", lower=0.0)
    flow = Output()
    flow_noise = WhiteNoise(_flat(2))

    def update(self, ctx: TickContext) -> PartUpdate:
        """The reading."""
        distance, ground, is_seen = self._sight(ctx)
        passing = ctx.orientation.conjugate().apply(ctx.velocity[WorldFrame] - ground) / maximum(
            distance, self.min_range
        )
        spin = spin_over_ground(ctx)
        flow = Vec3[PartFrame](spin.x + passing.y, spin.y - passing.x, 0.0)
        return self._report(ctx, {"flow": is_seen & (flow.norm() <= self.max_flow)}, flow=flow.mx[:2] + self.flow_noise)


class Encoder(Sensor):
    """Reads the `position` (rad or m) and the `velocity` of a `joint`, by default the one that it is mounted on.

    The position is rounded to `resolution`. Both are valid while the speed is at most `max_speed`, if that is given.
    """

    joint = Parameter(None)
    resolution = Parameter(None)
    max_speed = Parameter(None)
    position = Output()
    velocity = Output()
    position_noise = WhiteNoise("R1")
    velocity_noise = WhiteNoise("R1")

    def _check_values(self) -> None:
        super()._check_values()
        checks.optional(self.joint, f"{self!r}: joint", ArticulatedJoint)
        for name in ("resolution", "max_speed"):
            if getattr(self, name) is not None:
                checks.positive(getattr(self, name), f"{self!r}: {name}")

    def update(self, ctx: TickContext) -> PartUpdate:
        """Both readings."""
        joint: Any = ctx.of(self.joint or self.parent)._part
        if not isinstance(joint, ArticulatedJoint):
            raise ValueError(f"{self!r} needs a joint: mount it on one, or pass joint=")
        position = quantised(getattr(joint, joint._COORDINATE) + self.position_noise, self.resolution)
        keeps_up = 1.0 if self.max_speed is None else abs(joint.rate) <= self.max_speed
        valid = dict.fromkeys(("position", "velocity"), keeps_up)
        return self._report(ctx, valid, position=position, velocity=joint.rate + self.velocity_noise)
