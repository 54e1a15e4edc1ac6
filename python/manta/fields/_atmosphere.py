"""The International Standard Atmosphere."""

from functools import cache
from typing import NamedTuple

from ..ir import Scalar, Vec3, exp, log, maximum, where
from ..ir._declare import Parameter
from ._field import Disturbance
from ._fluid import FluidField, FluidState

STANDARD_GRAVITY = 9.80665
SEA_LEVEL_PRESSURE = 101_325.0
_SEA_LEVEL_TEMPERATURE = 288.15
_GAS_CONSTANT = 287.05287  # of dry air, in J/(kg·K)
_GEOPOTENTIAL_RADIUS = 6_356_766.0
_LOWEST_ALTITUDE = -5000.0
# The geopotential height (m) at which each layer starts, and its lapse rate (K/m). The last lies above the standard.
_LAPSE_RATES = {0: -6.5e-3, 11e3: 0.0, 20e3: 1e-3, 32e3: 2.8e-3, 47e3: 0.0, 51e3: -2.8e-3, 71e3: -2e-3, 84_852: 0.0}


class _Layer(NamedTuple):
    """A layer, with the temperature and the pressure at its base."""

    base: Scalar
    lapse_rate: Scalar
    temperature: Scalar
    pressure: Scalar

    def at(self, height: Scalar) -> tuple[Scalar, Scalar]:
        """The temperature and the pressure at a geopotential height, from hydrostatic balance."""
        rise, is_isothermal = height - self.base, self.lapse_rate == 0.0
        temperature = self.temperature + self.lapse_rate * rise
        with_lapse = log(temperature / self.temperature) / where(is_isothermal, 1.0, self.lapse_rate)
        rise_per_kelvin = where(is_isothermal, rise / self.temperature, with_lapse)
        return temperature, self.pressure * exp(rise_per_kelvin * (-STANDARD_GRAVITY / _GAS_CONSTANT))


@cache
def _layers() -> list[_Layer]:
    layers: list[_Layer] = []
    sea_level = Scalar(_SEA_LEVEL_TEMPERATURE), Scalar(SEA_LEVEL_PRESSURE)
    for base, lapse_rate in _LAPSE_RATES.items():
        at_base = layers[-1].at(Scalar(base)) if layers else sea_level
        layers.append(_Layer(Scalar(base), Scalar(lapse_rate), *at_base))
    return layers


class StandardAtmosphere(Disturbance):
    """Still air with the ISA's density and pressure, over a flat world whose z = 0 is at sea level.

    `altitude` raises z = 0 by so many m. The standard reaches from −5 km to 86 km. Below that the values are held, and
    above it they decay isothermally.
    """

    field_value_shape = FluidField.value_shape

    altitude = Parameter(0.0, manifold="R1")

    def __init__(self, altitude: float | None = None, *, name: str | None = None) -> None:
        super().__init__(name, **self._given(altitude=altitude))

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> FluidState:
        """The density and the pressure at the height of `point`."""
        altitude = maximum(point.z + Scalar.coerce(self.altitude), _LOWEST_ALTITUDE)
        height = _GEOPOTENTIAL_RADIUS * altitude / (_GEOPOTENTIAL_RADIUS + altitude)
        # Choosing the layer first leaves one logarithm and one exponential in the step.
        layer, *higher = _layers()
        for above in higher:
            layer = _Layer(*(where(height >= above.base, new, old) for new, old in zip(above, layer, strict=True)))
        temperature, pressure = layer.at(height)
        return FluidState(pressure / (_GAS_CONSTANT * temperature), (0.0, 0.0, 0.0), pressure)
