"""Sensors of position, velocity, pressure and the magnetic field."""

from typing import Any

import numpy as np

from ..._base import checks
from ...fields import FluidField, MagField
from ...ir import Mat3, PartFrame, Vec3, WorldFrame
from ...ir._declare import (
    GaussMarkovNoise,
    Output,
    Parameter,
    PartUpdate,
    RandomWalkNoise,
    TickContext,
    WhiteNoise,
    newly_added,
)
from .._surroundings import ground_velocity, needed_field_value, place
from .sensor import Sensor


class PositionSensor(Sensor):
    """A position fix, such as GPS or motion capture: `position` is the part's origin in m and world axes."""

    position = Output()
    position_noise = WhiteNoise(frame=WorldFrame)

    def update(self, ctx: TickContext) -> PartUpdate:
        """The reading."""
        return self._report(ctx, position=ctx.position[WorldFrame] + self.position_noise)


class GNSS(Sensor):
    """A satellite receiver, with its antenna at the part's origin.

    `position` is in m and world axes. `velocity` is over the ground, in m/s and world axes. All its errors are toward
    the east, the north and up. `horizontal_sigma` and `vertical_sigma` set those of `position_noise`, and
    `position_drift` is an error that wanders over `position_drift_tau` s.
    """

    position = Output()
    velocity = Output()
    position_noise = WhiteNoise(frame=WorldFrame)
    velocity_noise = WhiteNoise(frame=WorldFrame)
    position_drift = GaussMarkovNoise(frame=WorldFrame, tau=60.0, stationary=True)

    def __init__(
        self, name: str, *, horizontal_sigma: float | None = None, vertical_sigma: float | None = None, **overrides: Any
    ) -> None:
        if given := self._given(horizontal_sigma=horizontal_sigma, vertical_sigma=vertical_sigma):
            if "position_noise_sigma" in overrides:
                raise ValueError(f"GNSS({name!r}): give position_noise_sigma or {next(iter(given))}, not both")
            sigmas = [checks.non_negative(value, f"GNSS({name!r}): {key}") for key, value in given.items()]
            overrides["position_noise_sigma"] = (sigmas[0], sigmas[0], sigmas[-1])
        super().__init__(name, **overrides)

    def _sigmas(self) -> checks.Array:
        white, drift = (self._noise_sigma(name, 1.0) for name in ("position_noise", "position_drift"))
        return np.full(3, np.hypot(white, drift))

    @property
    def horizontal_sigma(self) -> float:
        """Of the position on each level axis, in m, with the wandering error."""
        return float(self._sigmas()[:2].max())

    @property
    def vertical_sigma(self) -> float:
        """Of the height, in m, with the wandering error."""
        return float(self._sigmas()[2])

    def update(self, ctx: TickContext) -> PartUpdate:
        """Both readings."""
        local = place(ctx).vector
        position = ctx.position[WorldFrame] + local(self.position_drift + self.position_noise)
        return self._report(ctx, position=position, velocity=ground_velocity(ctx) + local(self.velocity_noise))


class Magnetometer(Sensor):
    """`B` is the magnetic field in tesla and part axes.

    The 3×3 matrix `soft_iron` multiplies it, and `hard_iron` (T) adds to it. `B_bias_sigma` or `B_bias_initial_sigma`
    adds a bias that walks, which a filter estimates.
    """

    B = Output()
    B_noise = WhiteNoise(frame=PartFrame)
    hard_iron = newly_added(Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame))
    soft_iron = newly_added(Parameter(None))
    _OPTIONAL_NOISE = {"B_bias": RandomWalkNoise(frame=PartFrame)}  # noqa: RUF012

    def _check_values(self) -> None:
        super()._check_values()
        matrix = self._changed("soft_iron")
        if matrix is not None and checks.finite(matrix, f"{self!r}: soft_iron").shape != (3, 3):
            raise ValueError(f"{self!r}: soft_iron must have shape (3, 3)")

    def update(self, ctx: TickContext) -> PartUpdate:
        """The reading."""
        field = ctx.orientation.conjugate().apply(needed_field_value(self, ctx, MagField))
        if (matrix := self._changed("soft_iron")) is not None:
            field = Mat3[PartFrame, PartFrame](matrix) @ field
        if (offset := self._changed("hard_iron")) is not None:
            field += Vec3[PartFrame].coerce(offset)
        return self._report(ctx, B=self._with_noise(field + self.B_noise, "B_bias"))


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
        return self._report(ctx, velocity=ctx.orientation.conjugate().apply(velocity) + self.velocity_noise)


class Barometer(Sensor):
    """`pressure` is the fluid's static pressure in Pa, plus `pressure_offset`. It serves as a depth gauge too.

    `pressure_bias_sigma` or `pressure_bias_initial_sigma` adds a bias that walks, which a filter estimates.
    """

    pressure = Output()
    pressure_noise = WhiteNoise("R1")
    pressure_offset = newly_added(Parameter(0.0, manifold="R1"))
    _OPTIONAL_NOISE = {"pressure_bias": RandomWalkNoise("R1")}  # noqa: RUF012

    def update(self, ctx: TickContext) -> PartUpdate:
        """The reading."""
        pressure = needed_field_value(self, ctx, FluidField).pressure + self.pressure_noise
        if (offset := self._changed("pressure_offset")) is not None:
            pressure += offset
        return self._report(ctx, pressure=self._with_noise(pressure, "pressure_bias"))
