"""Sensors. Each reads at the start of a step, at `rate` Hz, or at every step if that is None."""

from collections.abc import Mapping
from typing import Any

from ..._base import checks
from ...fields import FluidField, GravityField, MagField
from ...ir import PartFrame, WorldFrame, Wrench
from ...ir._declare import Output, Parameter, PartUpdate, RandomWalkNoise, TickContext, WhiteNoise, newly_added
from .._part import Part
from .._surroundings import needed_field_value


class Sensor(Part):
    """A part that only reads. Its readings describe the instant `delay` seconds before they are published."""

    rate = Parameter(None)
    delay = newly_added(Parameter(0.0, lower=0.0))

    def __init__(self, name: str, **overrides: Any) -> None:
        super().__init__(name, **overrides)
        if self.rate is not None:
            checks.positive(self.rate, f"{self!r}: rate")

    def _publish(self, valid: Mapping[str, Any] | None = None, /, **readings: Any) -> PartUpdate:
        rates, delays = dict.fromkeys(readings, self.rate), dict.fromkeys(readings, self._added("delay"))
        return PartUpdate(Wrench.zero(PartFrame), outputs=readings, rates=rates, valid=valid, delays=delays)


class IMU(Sensor):
    """A gyroscope and an accelerometer, in part axes, each with white noise and a bias that walks.

    `gyro` is the angular velocity in rad/s. `accel` is the specific force in m/s², so at rest it reads +g upward.
    """

    gyro = Output()
    accel = Output()
    gyro_noise = WhiteNoise(frame=PartFrame)
    accel_noise = WhiteNoise(frame=PartFrame)
    gyro_bias = RandomWalkNoise(frame=PartFrame)
    accel_bias = RandomWalkNoise(frame=PartFrame)

    def update(self, ctx: TickContext) -> PartUpdate:
        """Both readings."""
        part_from_world = ctx.orientation.conjugate()
        gravity = ctx.field(GravityField).value_at_sym(ctx.position[WorldFrame], ctx.t)
        return self._publish(
            gyro=part_from_world.apply(ctx.angular_velocity[WorldFrame]) + self.gyro_bias + self.gyro_noise,
            accel=part_from_world.apply(ctx.acceleration[WorldFrame] - gravity) + self.accel_bias + self.accel_noise,
        )


class PositionSensor(Sensor):
    """A position fix, such as GPS or motion capture: `position` is the part's origin in m and world axes."""

    position = Output()
    position_noise = WhiteNoise(frame=WorldFrame)

    def update(self, ctx: TickContext) -> PartUpdate:
        """The reading."""
        return self._publish(position=ctx.position[WorldFrame] + self.position_noise)


class Magnetometer(Sensor):
    """`B` is the magnetic field in tesla and part axes."""

    B = Output()
    B_noise = WhiteNoise(frame=PartFrame)

    def update(self, ctx: TickContext) -> PartUpdate:
        """The reading."""
        return self._publish(
            B=ctx.orientation.conjugate().apply(needed_field_value(self, ctx, MagField)) + self.B_noise
        )


class DVL(Sensor):
    """A Doppler velocity log: `velocity` is over the ground, in m/s and part axes.

    If the world has exactly one planet, the ground turns with it. Otherwise the ground is still.
    """

    velocity = Output()
    velocity_noise = WhiteNoise(frame=PartFrame)

    def update(self, ctx: TickContext) -> PartUpdate:
        """The reading."""
        velocity = ctx.velocity[WorldFrame]
        if len(ctx.planets) == 1:
            velocity -= ctx.planets[0].ground_velocity(ctx.position[WorldFrame])
        return self._publish(velocity=ctx.orientation.conjugate().apply(velocity) + self.velocity_noise)


class Barometer(Sensor):
    """`pressure` is the fluid's static pressure in Pa. It serves as a depth gauge too."""

    pressure = Output()
    pressure_noise = WhiteNoise("R1")

    def update(self, ctx: TickContext) -> PartUpdate:
        """The reading."""
        return self._publish(pressure=needed_field_value(self, ctx, FluidField).pressure + self.pressure_noise)
