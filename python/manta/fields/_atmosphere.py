"""Air at rest: the standard atmosphere, and measured ones."""

from typing import Any

import numpy as np

from .._base import checks
from .._base.blame import warn
from ..ir import Scalar, Table, Vec3, clip, exp
from ..ir._declare import Parameter
from ._field import Disturbance, WorldView
from ._fluid import GAS_CONSTANT, FluidField, FluidState
from ._gravity import GravityField
from ._located import Located
from ._standard_air import STANDARD_GRAVITY, AirColumn, standard_air

# Flows add, so that of a turning planet's air must end in empty space, or it would blow over every other planet.
_HIGHEST_FLOW = 1e7


class StandardAtmosphere(Disturbance):
    """Still air with the ISA's density, pressure and temperature, over a flat world whose z = 0 is at sea level.

    `altitude` raises z = 0 by so many m. The standard reaches from −5 km to 86 km. Below that the values are held, and
    above it they decay isothermally. On a planet, or where z is not up, use `Atmosphere`.
    """

    field_value_shape = FluidField.value_shape
    _is_air = True

    altitude = Parameter(0.0, manifold="R1")

    def __init__(self, altitude: float | None = None, *, name: str | None = None) -> None:
        super().__init__(name, **self._given(altitude=altitude))

    def _enter(self, world: WorldView) -> None:
        if type(self).contribute_at_sym is not StandardAtmosphere.contribute_at_sym:
            return
        pulls = world.get_field(GravityField) or GravityField()
        pulls = pulls._of_only(each for each in pulls.disturbances if each._source_part is None)
        gravity = np.asarray(pulls.value_at_sym(world._first_position(), 0.0))
        if world.planets or -gravity[2] < 0.9 * np.linalg.norm(gravity):
            cause = "the world has a planet" if world.planets else "gravity does not point along −z"
            warn(f"{self!r} takes world z for the height, but {cause}. Use Atmosphere, Earth.wgs84() or a Site.")

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> FluidState:
        """The air at the height of `point`."""
        air = standard_air(point.z + Scalar.coerce(self.altitude))
        return FluidState(air.density, (0.0, 0.0, 0.0), air.pressure, air.temperature)


class Air(Located):
    """Air that depends on the altitude alone, and turns with its planet."""

    field_value_shape = FluidField.value_shape
    _is_air = True

    def _column(self, altitude: Scalar) -> AirColumn:
        raise NotImplementedError

    def _enter(self, world: WorldView) -> None:
        super()._enter(world)
        others = world.get_or_create_field(FluidField).disturbances
        for other in others[: others.index(self)]:
            is_same_air = isinstance(other, Air) and (other._planet or other._datum) is self._datum
            if is_same_air or (getattr(other, "_earth", None) is self._datum):
                warn(f"{self!r} adds to the air of {other!r}. To replace that, give it to Earth.wgs84 or Site.world.")

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> FluidState:
        """The air at the altitude of `point`."""
        altitude = self._datum._place(point, t).altitude
        air, flow = self._column(altitude), self._datum._carried(point) * (altitude < _HIGHEST_FLOW)
        return FluidState(air.density, flow, air.pressure, air.temperature)


class Atmosphere(Air):
    """The US Standard Atmosphere of 1976, at the altitude above the `planet`, which by default is its world's.

    Every layer is `temperature_offset` K warmer, and the sea has `pressure_offset` Pa more. With its `thermosphere` it
    reaches 1,000 km. Without, it decays isothermally above 86 km, and costs a little less.
    """

    temperature_offset = Parameter(0.0, manifold="R1", lower=-150.0, upper=150.0)
    pressure_offset = Parameter(0.0, manifold="R1", lower=-100_000.0, upper=1e6)
    thermosphere = Parameter(True)

    def __init__(
        self,
        temperature_offset: float | None = None,
        pressure_offset: float | None = None,
        *,
        thermosphere: bool | None = None,
        planet: Any = None,
        name: str | None = None,
    ) -> None:
        offsets = self._given(temperature_offset=temperature_offset, pressure_offset=pressure_offset)
        super().__init__(name, planet, **offsets, **self._given(thermosphere=thermosphere))

    def _check_values(self) -> None:
        super()._check_values()
        checks.flag(self.thermosphere, f"{self!r}: thermosphere")

    def _column(self, altitude: Scalar) -> AirColumn:
        offsets = (
            x if isinstance(x, float) else Scalar.coerce(x) for x in (self.temperature_offset, self.pressure_offset)
        )
        return standard_air(altitude, *offsets, thermosphere=self.thermosphere)


class MeasuredAtmosphere(Air):
    """Dry air with these `temperatures` (K) and `pressures` (Pa) at increasing `altitudes` (m above sea level).

    The temperature and the pressure's logarithm are linear in between. Beyond the ends the air is isothermal.
    """

    def __init__(
        self, altitudes: object, temperatures: object, pressures: object, *, planet: Any = None, name: str | None = None
    ) -> None:
        super().__init__(name, planet)
        heights = checks.increasing(altitudes, f"{self!r}: altitudes")
        kelvins = checks.vector(temperatures, f"{self!r}: temperatures", heights.size)
        pascals = checks.vector(pressures, f"{self!r}: pressures", heights.size)
        if kelvins.min() < 50:
            raise ValueError(f"{self!r}: temperatures must be in kelvin, but one is {kelvins.min():g}")
        if pascals.min() <= 0 or (np.diff(pascals) > 0).any():
            raise ValueError(f"{self!r}: pressures must be positive, and must not rise with the altitude")
        if heights[0] < 10e3 and pascals[0] < 1100:
            warn(f"{self!r} has only {pascals[0]:g} Pa at {heights[0]:g} m. If those are hPa, multiply them by 100.")
        self._ends, self._table = heights[[0, -1]], Table([heights], np.column_stack([kelvins, np.log(pascals)]))

    def _column(self, altitude: Scalar) -> AirColumn:
        temperature, logarithm = self._table(altitude)
        beyond = clip(altitude - clip(altitude, *self._ends), -20e3, None)
        per_pascal = 1.0 / (GAS_CONSTANT * temperature)
        pressure = exp(logarithm - STANDARD_GRAVITY * beyond * per_pascal)
        return AirColumn(pressure * per_pascal, pressure, temperature)
