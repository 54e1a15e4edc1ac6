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
    """Still air of the International Standard Atmosphere over a flat world whose z is up, for a `FluidField`.

    It gives the density, the pressure and the temperature from −5 km to 86 km. Below that range they are held, and
    above it they decay isothermally. It warns where z is not the height, as on a planet. `Atmosphere` works anywhere.

    Args:
        altitude (float): The geometric height of z = 0 above sea level, in m. By default 0. Promotable.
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
        """Returns the air at the height of `point`."""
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
        """Returns the air at the altitude of `point`."""
        altitude = self._datum._place(point, t).altitude
        air, flow = self._column(altitude), self._datum._carried(point) * (altitude < _HIGHEST_FLOW)
        return FluidState(air.density, flow, air.pressure, air.temperature)


class Atmosphere(Air):
    """Still air of the US Standard Atmosphere of 1976, for a `FluidField`. It turns with its planet.

    It gives the density, the pressure and the temperature, in hydrostatic balance with the offsets. Above 86 km it is a
    spline through the standard's own table. The real density there changes severalfold with the Sun's activity.

    Args:
        temperature_offset (float): How much warmer every layer is than the standard, in K. By default 0. Promotable.
        pressure_offset (float): How much higher the pressure at sea level is than the standard, in Pa. By default 0.
            Promotable.
        thermosphere (bool): Whether it follows the standard up to 1,000 km. If not, it decays isothermally above 86 km,
            and costs a little less. By default True.
        planet (Earth | Site | None): What the altitude is measured from. By default that is the world's Earth or Site.
            A world with neither has its sea level through the origin, and level in its gravity.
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
    """Still, dry air from a sounding or a forecast, for a `FluidField`. It turns with its planet.

    The temperature and the logarithm of the pressure are linear between the altitudes. Beyond them the air is
    isothermal.

    Args:
        altitudes (array): Increasing altitudes, in m above sea level.
        temperatures (array): The temperature at each, in K.
        pressures (array): The pressure at each, in Pa.
        planet (Earth | Site | None): What the altitude is measured from, as for `Atmosphere`.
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
