"""A sea or a lake."""

from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.blame import warn
from ..ir import Scalar, Vec3, WorldFrame, maximum, where
from ..ir._declare import Parameter
from ._collision import CollisionField
from ._field import WorldView
from ._fluid import FluidField, FluidState
from ._gravity import GravityField
from ._located import Located
from ._standard_air import SEA_LEVEL_PRESSURE, STANDARD_GRAVITY
from ._waves import JonswapWaves, SeaWaves, airy_wave, felt_below, share_below


class WaterColumn(NamedTuple):
    """How far a point is below the surface in m, its head of pressure in m, the water's velocity there, and up."""

    depth: Scalar
    head: Scalar
    velocity: Vec3
    up: Vec3


class Water(Located):
    """A sea or a lake, for a `FluidField`. It is what a `Hull` floats on.

    Below its surface it takes the place of the stock atmospheres and winds, while other disturbances add to both air
    and water. Its pressure is the air's, or 101,325 Pa if there is no air, plus that of the water above.

    Args:
        density (float): The density in kg/m³. By default 1025. Promotable.
        planet (Earth | Site | None): What the level and the directions are measured from, as for `Atmosphere`.
        level (float): The height of its mean surface in m, above the world's origin or above an Earth's sea level. By
            default 0. Promotable.
        current (vector): The current in m/s, toward the east, the north and up. By default (0, 0, 0). Promotable.
        waves (SeaWaves | JonswapWaves | None): The waves on it. By default None.
        wave_scale (float): Multiplies the height of those waves. By default 1. Promotable.
        smoothing (float): The water blends into the air over so many m above and below its surface. That softens the
            jump in load on a part that crosses it. By default 0.
    """

    field_value_shape = FluidField.value_shape
    _displaces_air = True
    _gravity = STANDARD_GRAVITY

    density = Parameter(1025.0, manifold="R1", lower=0.0)
    level = Parameter(0.0, manifold="R1")
    current = Parameter((0.0, 0.0, 0.0), manifold="R3")
    wave_scale = Parameter(1.0, manifold="R1", lower=0.0)
    waves = Parameter(None)
    smoothing = Parameter(0.0, lower=0.0)

    def __init__(
        self, density: float | None = None, *, planet: Any = None, name: str | None = None, **overrides: Any
    ) -> None:
        super().__init__(name, planet, **self._given(density=density), **overrides)

    def _check_values(self) -> None:
        super()._check_values()
        checks.non_negative(self.smoothing, f"{self!r}: smoothing")
        if not isinstance(self.waves, SeaWaves | JonswapWaves | None):
            raise TypeError(f"{self!r}: waves must be SeaWaves, JonswapWaves or None, not {self.waves!r}")

    def _enter(self, world: WorldView) -> None:
        super()._enter(world)
        t, spin = Scalar(0.0), self._datum._spin()
        # The surface is taken where the first craft starts, since gravity on a planet changes with the latitude.
        start = Vec3[WorldFrame](world._first_position())
        place = self._datum._place(start, t)
        surface = start - place.up * (place.altitude - self._datum._ground_altitude - self.level)
        gravity = world.get_field(GravityField) or GravityField()
        felt = gravity.value_at_sym(surface, t) - spin.cross(self._datum._carried(surface))
        self._gravity = float(felt.norm()) or STANDARD_GRAVITY
        if self.waves and abs(np.dot(self.waves.direction, place.up)) > 0.1:
            warn(f"the waves of {self!r} do not travel along its surface; give them a direction that is level there")
        solids = (world.get_field(CollisionField) or CollisionField()).disturbances
        if self.level <= 0 and any(each.name == "site_ground" for each in solids):
            warn(f"{self!r} lies wholly under the site's ground. Give it to Site.world, which then leaves that out.")

    def _column(self, point: Vec3, t: Scalar) -> WaterColumn:
        place = self._datum._place(point, t)
        height = place.altitude - self._datum._ground_altitude - Scalar.coerce(self.level)
        velocity, elevations = self._datum._carried(point) + place.vector(self.current), []
        if self.waves:
            distance, along = self._datum._plane_position(point, t, np.array(self.waves.direction))
            for amplitude, k, speed, phase in (map(Scalar, row) for row in self.waves._components(self._gravity)):
                size, angle = amplitude * Scalar.coerce(self.wave_scale), k * (distance - speed * t) + phase
                elevation, flow = airy_wave(size, k, speed, angle, height, along, place.up)
                velocity += flow
                elevations.append((elevation, k))
        depth = sum((elevation for elevation, _ in elevations), -height)
        head = sum((felt_below(elevation, k, -depth) for elevation, k in elevations), -height)
        return WaterColumn(depth, maximum(0.0, head), velocity, place.up)

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> FluidState:
        """Returns the water as it would be with no air."""
        return self._flooded(FluidField(), point, t)

    def _flooded(self, air: FluidField, point: Vec3, t: Scalar) -> FluidState:
        """The water, the `air`, or near the surface a blend of them."""
        column = self._column(point, t)
        above = air._sum(point + column.up * maximum(0.0, column.depth), t)
        wet, density = share_below(-column.depth, float(self.smoothing)), Scalar.coerce(self.density)
        water = wet * density
        both = water + (1.0 - wet) * above.density
        # A blend carries the momentum of the water in it, so a hull at the surface moves with the wave.
        by_mass = water / where(water > 0.0, both, 1.0)
        has_none = above.pressure._is_constant and not float(above.pressure)
        pressure = (SEA_LEVEL_PRESSURE if has_none else above.pressure) + density * self._gravity * column.head
        velocity = above.velocity + (column.velocity - above.velocity) * by_mass
        return FluidState(both, velocity, pressure, above.temperature)


def water_in(fluid: FluidField | None) -> Water | None:
    """The one whose surface counts, which is the last."""
    disturbances = () if fluid is None else fluid.disturbances
    return next((each for each in reversed(disturbances) if isinstance(each, Water)), None)
