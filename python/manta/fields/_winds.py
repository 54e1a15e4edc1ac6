"""Wind that changes with the height, and turbulence."""

import math
from typing import Any

import numpy as np

from .._base import checks
from ..ir import Scalar, Table, Vec3, WorldFrame, clip, exp, maximum, sqrt, where
from ..ir._declare import Parameter, State, WhiteNoise
from ._field import WorldView
from ._fluid import FluidField, FluidState
from ._located import Located

_FOOT = 0.3048
_KNOT = 1852 / 3600
# MIL-F-8785C's winds at 20 ft, in knots.
_INTENSITIES = {"light": 15, "moderate": 30, "severe": 45}
# Frozen turbulence would not change at all for a craft that drifts with the air.
_LEAST_AIRSPEED = 1.0


class WindProfile(Located):
    """A wind that changes with the altitude, for a `FluidField`. It adds no density.

    It is linear between the altitudes, and is held beyond them.

    Args:
        altitudes (array): Increasing altitudes in m above sea level, and so not above the ground of a high site.
        winds (array): A row for each altitude, with the air's velocity in m/s toward the east and the north. A third
            number is upward.
        planet (Earth | Site | None): What the altitude and the directions are measured from, as for `Atmosphere`.
        scale (float): Multiplies the winds. By default 1. Promotable.
        offset (vector): A velocity that is then added, in m/s toward the east, the north and up. By default (0, 0, 0).
            Promotable.
    """

    field_value_shape = FluidField.value_shape
    _is_air = True

    scale = Parameter(1.0, manifold="R1")
    offset = Parameter((0.0, 0.0, 0.0), manifold="R3")

    def __init__(
        self, altitudes: object, winds: object, *, planet: Any = None, name: str | None = None, **overrides: Any
    ) -> None:
        super().__init__(name, planet, **overrides)
        heights, rows = checks.increasing(altitudes, f"{self!r}: altitudes"), checks.finite(winds, f"{self!r}: winds")
        if rows.shape not in ((heights.size, 2), (heights.size, 3)):
            raise ValueError(f"{self!r}: winds must have 2 or 3 numbers for each of {heights.size} altitudes")
        self._table = Table([heights], rows)

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> FluidState:
        """Returns its velocity."""
        place = self._datum._place(point, t)
        wind = Vec3[WorldFrame]([*self._table(place.altitude), 0.0][:3]) * Scalar.coerce(self.scale)
        return FluidState(0.0, place.vector(wind + Vec3[WorldFrame].coerce(self.offset)))


class Turbulence(Located):
    """Dryden's gusts, of MIL-F-8785C, for a `FluidField`. It adds no mean wind and no density.

    The gusts depend on the height above the ground and the airspeed of one craft, and every other craft feels the same
    gust. They are noise, so the simulator needs a seed. There are no rotational gusts. Above 1,000 ft the lengths grow
    to 1,750 ft, and σ stays a tenth of `wind_at_20ft`, where the standard would read it from a chart.

    Args:
        wind_at_20ft (float | str): The wind speed in m/s that sets their strength, or `"light"`, `"moderate"` or
            `"severe"` for 15, 30 or 45 knots. By default it is light. Promotable.
        craft (Craft | None): The craft that the gusts are made for. By default that is the world's first.
        planet (Earth | Site | None): What the height and the directions are measured from, as for `Atmosphere`.

    Attributes:
        fast (vector): A state. The first stage of Dryden's filter, toward the east, the north and up. It has its full
            spread after the first step.
        slow (vector): A state. The second stage of that filter.
        fast_noise_sigma (float): The σ of the white noise that drives the first stage. It is 1.
        slow_noise_sigma (float): The σ of the white noise that drives the second stage. It is 1.
    """

    field_value_shape = FluidField.value_shape
    _is_air = True

    wind_at_20ft = Parameter(_INTENSITIES["light"] * _KNOT, manifold="R1", lower=0.0)
    fast = State((0.0, 0.0, 0.0), "R3")
    slow = State((0.0, 0.0, 0.0), "R3")
    fast_noise = WhiteNoise(sigma=1.0)
    slow_noise = WhiteNoise(sigma=1.0)

    def __init__(
        self, wind_at_20ft: float | str | None = None, *, craft: Any = None, planet: Any = None, name: str | None = None
    ) -> None:
        if isinstance(wind_at_20ft, str):
            wind_at_20ft = _KNOT * _INTENSITIES[checks.choice(wind_at_20ft, "wind_at_20ft", tuple(_INTENSITIES))]
        super().__init__(name, planet, **self._given(wind_at_20ft=wind_at_20ft))
        self._craft = craft

    def _enter(self, world: WorldView) -> None:
        super()._enter(world)
        found = [each for each in world.crafts if self._craft is None or self._craft is each]
        if not found:
            raise ValueError(f"{self!r}: its craft must be a Craft of its world, not {self._craft!r}")
        self.ride_on(world, found[0], found[0].root)
        fluid = world.get_or_create_field(FluidField)
        self._mean = fluid._of_only(each for each in fluid.disturbances if not isinstance(each, Turbulence))

    def _flight(self, t: Scalar) -> tuple[Any, Vec3, Scalar]:
        """The craft's place, its velocity through the mean wind, and its height in feet within the model's range."""
        ctx = self.source_context()
        point = ctx.position[WorldFrame]
        place = self._datum._place(point, t)
        feet = clip((place.altitude - self._datum._ground_altitude) / _FOOT, 10.0, 2000.0)
        return place, ctx.velocity[WorldFrame] - self._mean.value_at_sym(point, t).velocity, feet

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> FluidState:
        """Returns its velocity."""
        if self._source_part is None:
            return FluidState.zero()
        place, through, feet = self._flight(t)
        across = (self.fast * math.sqrt(3) + self.slow * (1 - math.sqrt(3))) / math.sqrt(2)
        heading = Vec3[WorldFrame](through.dot(place.east), through.dot(place.north), 0.0)
        # Along the path the gust is the first stage alone.
        along = heading * (heading.dot(self.fast - across) / maximum(heading.dot(heading), _LEAST_AIRSPEED**2))
        east, north, up = (across + along) * (0.1 * Scalar.coerce(self.wind_at_20ft))
        level = _low_altitude_factor(feet) ** -0.4
        return FluidState(0.0, place.vector((east * level, north * level, up)))

    def update(self, t: Scalar, dt: Scalar) -> dict[str, Vec3]:
        """Returns the next states of the filter, exactly for an airspeed and a height that are held over the step."""
        _, through, feet = self._flight(t)
        vertical = _FOOT * where(feet < 1000.0, feet, 250.0 + 0.75 * feet)
        level, flown = vertical * _low_altitude_factor(feet) ** -1.2, dt * maximum(through.norm(), _LEAST_AIRSPEED)
        axes = zip((level, level, vertical), self.fast, self.slow, self.fast_noise, self.slow_noise, strict=True)
        # The first step forgets the start altogether.
        stages = [_dryden_step(where(t < 0.5 * dt, 50.0, flown / length), *rest) for length, *rest in axes]
        fast, slow = zip(*stages, strict=True)
        return {"fast": Vec3[WorldFrame](fast), "slow": Vec3[WorldFrame](slow)}


def _low_altitude_factor(feet: Scalar) -> Scalar:
    return 0.177 + 0.000823 * clip(feet, None, 1000.0)


def _dryden_step(span: Scalar, a: Scalar, b: Scalar, first: Scalar, second: Scalar) -> tuple[Scalar, Scalar]:
    """For ȧ = −a + white noise and ḃ = a − b, over `span`. Once settled, a has variance 1, and b and a·b have ½."""
    decay = exp(-span)
    kept = decay * decay
    aa, ab, bb = 1.0 - kept, 0.5 - kept * (span + 0.5), 0.5 - kept * (span * span + span + 0.5)
    gain = sqrt(maximum(aa, np.finfo(float).eps))
    shared = ab / gain
    own = sqrt(maximum(bb - shared * shared, 1e-30))
    return decay * a + gain * first, decay * (span * a + b) + shared * first + own * second
