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
    """A position fix in world axes, as motion capture gives it. It also takes the keywords of a `Sensor`.

    Args:
        position_noise_sigma (float): White noise in m, along the world's axes. By default 0. Promotable.

    Attributes:
        position (vector): An output. The position of the part's origin, in m and world axes.
    """

    position = Output()
    position_noise = WhiteNoise(frame=WorldFrame)

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the reading."""
        return self._report(ctx, position=ctx.position[WorldFrame] + self.position_noise)


class GNSS(Sensor):
    """A satellite navigation receiver, with its antenna at the part's origin.

    It reads in world axes. Its errors are along the local east, north and up, wherever the receiver is. It also takes
    the keywords of a `Sensor`.

    Args:
        horizontal_sigma: White noise on the position along each level axis, in m. Given alone, it serves for the height
            too.
        vertical_sigma: White noise on the height, in m. Given alone, it serves for the level axes too.
        position_noise_sigma (float): Instead of those two, the white noise toward the east, the north and up, in m. By
            default 0. Promotable.
        velocity_noise_sigma (float): White noise on the velocity, in m/s. By default 0. Promotable.
        position_drift_sigma (float): The standard deviation in m of an error that wanders, as a Gauss-Markov process.
            By default 0. Promotable.
        position_drift_tau (float): The correlation time of that error, in s. By default 60. Promotable.

    Attributes:
        position (vector): An output. The position in m and world axes.
        velocity (vector): An output. The velocity over the ground, in m/s and world axes.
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
        """The standard deviation of the position on each level axis, in m, with the wandering error."""
        return float(self._sigmas()[:2].max())

    @property
    def vertical_sigma(self) -> float:
        """The standard deviation of the height, in m, with the wandering error."""
        return float(self._sigmas()[2])

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns both readings."""
        local = place(ctx).vector
        position = ctx.position[WorldFrame] + local(self.position_drift + self.position_noise)
        return self._report(ctx, position=position, velocity=ground_velocity(ctx) + local(self.velocity_noise))


class Magnetometer(Sensor):
    """A three-axis compass, which reads the world's `MagField`. It also takes the keywords of a `Sensor`.

    Args:
        B_noise_sigma (float): White noise in T. By default 0. Promotable.
        hard_iron (vector): A constant offset in T. By default (0, 0, 0). Promotable.
        soft_iron (matrix | None): A 3×3 matrix that multiplies the field. By default None.
        B_bias_initial_sigma (float): The standard deviation at turn-on of a bias that a filter estimates, in T. The
            bias exists only if one of its keywords is given. By default 0. Promotable.
        B_bias_sigma (float): How fast that bias walks, in T per √s. By default 0. Promotable.

    Attributes:
        B (vector): An output. The magnetic field, in T and part axes.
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
        """Returns the reading."""
        field = ctx.orientation.conjugate().apply(needed_field_value(self, ctx, MagField))
        if (matrix := self._changed("soft_iron")) is not None:
            field = Mat3[PartFrame, PartFrame](matrix) @ field
        if (offset := self._changed("hard_iron")) is not None:
            field += Vec3[PartFrame].coerce(offset)
        return self._report(ctx, B=self._with_noise(field + self.B_noise, "B_bias"))


class DVL(Sensor):
    """A Doppler velocity log, which reads the velocity over the ground. It needs no water and no seabed.

    If the world has exactly one planet, the ground turns with it. Otherwise the ground is still. It also takes the
    keywords of a `Sensor`.

    Args:
        velocity_noise_sigma (float): White noise in m/s. By default 0. Promotable.

    Attributes:
        velocity (vector): An output. The velocity over the ground, in m/s and part axes.
    """

    velocity = Output()
    velocity_noise = WhiteNoise(frame=PartFrame)

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the reading."""
        velocity = ctx.velocity[WorldFrame]
        if len(ctx.planets) == 1:
            velocity -= ctx.planets[0].ground_velocity(ctx.position[WorldFrame])
        return self._report(ctx, velocity=ctx.orientation.conjugate().apply(velocity) + self.velocity_noise)


class Barometer(Sensor):
    """A gauge of static pressure, which serves as an altimeter in air and as a depth gauge in water.

    It needs an atmosphere or a `Water`, since a uniform fluid has no pressure. It also takes the keywords of a
    `Sensor`.

    Args:
        pressure_noise_sigma (float): White noise in Pa. By default 0. Promotable.
        pressure_offset (float): A constant offset in Pa. By default 0. Promotable.
        pressure_bias_initial_sigma (float): The standard deviation at turn-on of a bias that a filter estimates, in Pa.
            The bias exists only if one of its keywords is given. By default 0. Promotable.
        pressure_bias_sigma (float): How fast that bias walks, in Pa per √s. By default 0. Promotable.

    Attributes:
        pressure (float): An output. The static pressure in Pa.
    """

    pressure = Output()
    pressure_noise = WhiteNoise("R1")
    pressure_offset = newly_added(Parameter(0.0, manifold="R1"))
    _OPTIONAL_NOISE = {"pressure_bias": RandomWalkNoise("R1")}  # noqa: RUF012

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the reading."""
        pressure = needed_field_value(self, ctx, FluidField).pressure + self.pressure_noise
        if (offset := self._changed("pressure_offset")) is not None:
            pressure += offset
        return self._report(ctx, pressure=self._with_noise(pressure, "pressure_bias"))
