"""The water and the air that turn with a planet."""

import math
from typing import TYPE_CHECKING

from ..fields import Disturbance, FluidField, FluidState
from ..fields._standard_air import SEA_LEVEL_PRESSURE, STANDARD_GRAVITY
from ..fields._waves import airy_wave, felt_below, share_below
from ..ir import PlanetFrame, Scalar, Vec3, WorldFrame, exp, maximum, sqrt, where
from ..ir._declare import Parameter

if TYPE_CHECKING:
    from ._earth import Earth

_SCALE_HEIGHTS_TO_VACUUM = 50.0


class SeaAndAir(Disturbance):
    """An Earth's fluid: water below the surface and an exponential atmosphere above, both turning with it."""

    field_value_shape = FluidField.value_shape

    water_density = Parameter(0.0, manifold="R1", lower=0.0)
    air_density = Parameter(0.0, manifold="R1", lower=0.0)
    atmosphere_scale_height = Parameter(1.0, manifold="R1", lower=0.0)
    sea_level = Parameter(0.0, manifold="R1")
    wave_amplitude = Parameter(0.0, manifold="R1", lower=0.0)
    wavelength = Parameter(1.0, manifold="R1", lower=0.0)
    wave_speed = Parameter(0.0, manifold="R1", lower=0.0)

    def __init__(self, earth: "Earth", *, name: str) -> None:
        self._earth, self._waves = earth, earth.waves
        self._gravity = earth.gravity_mu / (earth.planet_radius * earth.planet_radius) or STANDARD_GRAVITY
        kept = ("water_density", "air_density", "atmosphere_scale_height", "sea_level")
        values = {key: getattr(earth, key) for key in kept}
        if waves := earth.waves:
            values.update(wave_amplitude=waves.amplitude, wavelength=waves.wavelength, wave_speed=waves.speed or 0.0)
        super().__init__(name, **values)

    def promotable_parameter_declarations(self) -> dict[str, Parameter]:
        """Those of the wave count only if there is one, and its speed only if that was given."""
        declared = super().promotable_parameter_declarations()
        if self._waves is None:
            del declared["wave_amplitude"], declared["wavelength"]
        if self._waves is None or self._waves.speed is None:
            del declared["wave_speed"]
        return declared

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> FluidState:
        """Returns the water, the air, or near the surface a blend of them."""
        earth, water_density = self._earth, Scalar.coerce(self.water_density)
        arm, scale_height = point - Vec3[WorldFrame](earth.center), Scalar.coerce(self.atmosphere_scale_height)
        height = arm.norm() - (earth.R_EQ + Scalar.coerce(self.sea_level))
        surface, felt_surface, orbital_flow = self._wave(arm, height, t)
        wet = share_below(height - surface, earth.surface_smoothing)

        thinning = exp(-maximum(height, felt_surface) / scale_height)
        water = wet * water_density
        density = water + (1.0 - wet) * Scalar.coerce(self.air_density) * thinning
        pressure = SEA_LEVEL_PRESSURE * thinning + water_density * self._gravity * maximum(0.0, felt_surface - height)
        # Flows add, so this one must end in empty space, or it would blow over every other planet.
        is_near = height < maximum(earth.planet_radius, _SCALE_HEIGHTS_TO_VACUUM * scale_height)
        # A blend carries the momentum of the water in it, so a hull at the surface moves with the wave.
        # Dry air stays out of the division, whose derivative would overflow in a near vacuum.
        water_by_mass = water / where(water > 0.0, density, 1.0)
        return FluidState(density, earth.ground_velocity(point) * is_near + orbital_flow * water_by_mass, pressure)

    def _wave(self, arm: Vec3, height: Scalar, t: Scalar) -> tuple[Scalar, Scalar, Vec3]:
        """The height of the surface, how much of that the pressure at `height` feels, and the water's own flow."""
        if self._waves is None:
            return Scalar(0.0), Scalar(0.0), Vec3[WorldFrame](0.0, 0.0, 0.0)
        amplitude, k = Scalar.coerce(self.wave_amplitude), math.tau / Scalar.coerce(self.wavelength)
        speed = sqrt(self._gravity / k) if self._waves.speed is None else Scalar.coerce(self.wave_speed)
        along = self._earth.R_world_from_planet(t) @ Vec3[PlanetFrame](self._waves.direction)
        phase = k * (arm.dot(along) - speed * t)
        surface, flow = airy_wave(amplitude, k, speed, phase, height, along, arm.normalize())
        # The pressure's decay starts at the moving surface, so that it meets the air's there.
        return surface, felt_below(surface, k, height - surface), flow
