"""The US Standard Atmosphere of 1976, as a function of the altitude."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..ir import Scalar, Table, exp, log, maximum, minimum, where
from ..ir._scalar import ScalarLike, is_traced
from ._fluid import GAS_CONSTANT

STANDARD_GRAVITY = 9.80665
SEA_LEVEL_PRESSURE = 101_325.0
_SEA_LEVEL_TEMPERATURE = 288.15
_GEOPOTENTIAL_RADIUS = 6_356_766.0
_LOWEST_ALTITUDE = -5000.0
# The geopotential height (m) at which each layer starts, and its lapse rate (K/m). The last lies above the standard.
_LAPSE_RATES = {0: -6.5e-3, 11e3: 0.0, 20e3: 1e-3, 32e3: 2.8e-3, 47e3: 0.0, 51e3: -2.8e-3, 71e3: -2e-3, 84_852: 0.0}
# From the standard's tables: the altitude in km, the pressure in Pa, the density in kg/m³ and the temperature in K.
_THERMOSPHERE = (
    (86, 3.7338e-1, 6.958e-6, 186.87),
    (90, 1.8359e-1, 3.416e-6, 186.87),
    (95, 7.5966e-2, 1.393e-6, 188.42),
    (100, 3.2011e-2, 5.604e-7, 195.08),
    (110, 7.1042e-3, 9.708e-8, 240.00),
    (115, 4.0096e-3, 4.289e-8, 300.00),
    (120, 2.5382e-3, 2.222e-8, 360.00),
    (130, 1.2505e-3, 8.152e-9, 469.27),
    (140, 7.2028e-4, 3.831e-9, 559.63),
    (150, 4.5422e-4, 2.076e-9, 634.39),
    (160, 3.0395e-4, 1.233e-9, 696.29),
    (180, 1.5271e-4, 5.194e-10, 790.07),
    (200, 8.4736e-5, 2.541e-10, 854.56),
    (250, 2.4767e-5, 6.073e-11, 941.33),
    (300, 8.7704e-6, 1.916e-11, 976.01),
    (350, 3.4498e-6, 7.014e-12, 990.06),
    (400, 1.4518e-6, 2.803e-12, 995.83),
    (450, 6.4468e-7, 1.184e-12, 998.22),
    (500, 3.0236e-7, 5.215e-13, 999.24),
    (600, 8.2130e-8, 1.137e-13, 999.85),
    (700, 3.1908e-8, 3.070e-14, 999.97),
    (800, 1.7036e-8, 1.136e-14, 999.99),
    (900, 1.0873e-8, 5.759e-15, 1000.0),
    (1000, 7.5138e-9, 3.561e-15, 1000.0),
)
_THERMOSPHERE_BASE = 1e3 * _THERMOSPHERE[0][0]


class AirColumn(NamedTuple):
    """In kg/m³, Pa and K."""

    density: Scalar
    pressure: Scalar
    temperature: Scalar


class _Layer(NamedTuple):
    """A layer, with the temperature and the pressure at its base."""

    base: Scalar
    lapse_rate: Scalar
    temperature: Scalar
    pressure: Scalar

    def at(self, height: Scalar, thinning: ScalarLike = 0.0) -> tuple[Scalar, Scalar]:
        """The temperature and the pressure at a geopotential height. `thinning` adds to the pressure's logarithm."""
        rise, is_isothermal = height - self.base, self.lapse_rate == 0.0
        temperature = self.temperature + self.lapse_rate * rise
        with_lapse = log(temperature / self.temperature) / where(is_isothermal, 1.0, self.lapse_rate)
        rise_per_kelvin = where(is_isothermal, rise / self.temperature, with_lapse)
        return temperature, self.pressure * exp(rise_per_kelvin * (-STANDARD_GRAVITY / GAS_CONSTANT) + thinning)


def _layers(temperature_offset: ScalarLike, pressure_offset: ScalarLike) -> list[_Layer]:
    layers: list[_Layer] = []
    sea_level = Scalar(_SEA_LEVEL_TEMPERATURE) + temperature_offset, Scalar(SEA_LEVEL_PRESSURE) + pressure_offset
    for base, lapse_rate in _LAPSE_RATES.items():
        at_base = layers[-1].at(Scalar(base)) if layers else sea_level
        layers.append(_Layer(Scalar(base), Scalar(lapse_rate), *at_base))
    return layers


@cache
def _standard_layers() -> list[_Layer]:
    return _layers(0.0, 0.0)


@cache
def _thermosphere() -> Table:
    """The pressure's logarithm, and the ratios of P/ρ and of the temperature, each relative to that at 86 km."""
    from scipy.interpolate import CubicSpline

    kilometres, pressure, density, temperature = np.transpose(_THERMOSPHERE)
    logarithms = np.log([pressure, pressure / density, temperature]).T
    grid = np.arange(kilometres[0], kilometres[-1] + 2)
    values = CubicSpline(kilometres, logarithms - logarithms[0])(grid)
    values[:, 1:] = np.exp(values[:, 1:])
    # Beyond the standard, only the pressure goes on falling.
    values[-1, 1:] = values[-2, 1:]
    return Table([1e3 * grid], values, beyond="extend")


def standard_air(
    altitude: Scalar,
    temperature_offset: ScalarLike = 0.0,
    pressure_offset: ScalarLike = 0.0,
    *,
    thermosphere: bool = False,
) -> AirColumn:
    """At a geometric `altitude` in m. Above 86 km it decays isothermally, unless it has its `thermosphere`."""
    thinning, molecular_ratio, warming = 0.0, 1.0, 1.0
    if thermosphere:
        thinning, molecular_ratio, warming = _thermosphere()(maximum(altitude, _THERMOSPHERE_BASE))
        altitude = minimum(altitude, _THERMOSPHERE_BASE)
    altitude = maximum(altitude, _LOWEST_ALTITUDE)
    height = _GEOPOTENTIAL_RADIUS * altitude / (_GEOPOTENTIAL_RADIUS + altitude)
    offsets = (temperature_offset, pressure_offset)
    is_standard = not any(is_traced(offset) or offset for offset in offsets)
    # Choosing the layer first leaves one logarithm and one exponential in the step.
    layer, *higher = _standard_layers() if is_standard else _layers(*offsets)
    for above in higher:
        layer = _Layer(*(where(height >= above.base, new, old) for new, old in zip(above, layer, strict=True)))
    temperature, pressure = layer.at(height, thinning)
    return AirColumn(pressure / (GAS_CONSTANT * (temperature * molecular_ratio)), pressure, temperature * warming)
