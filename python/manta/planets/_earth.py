"""The Earth."""

import copy
from typing import NamedTuple, Self

from .._base import checks
from .._base.blame import warn
from .._geo.ellipsoid import EARTH_MU, WGS84, Ellipsoid
from ..fields import (
    Atmosphere,
    CollisionField,
    DipoleMag,
    FluidField,
    GravityField,
    J2Gravity,
    JonswapWaves,
    MagField,
    PointMassGravity,
    SeaWaves,
    Solid,
    Surface,
    TiltedDipole,
    Water,
)
from ..fields._atmosphere import Air
from ..fields._field import WorldView
from ..ir import Scalar, Vec3
from ._globe import Globe, Ground
from ._sea_and_air import SeaAndAir

_WGS84_RATE = 7.292115e-5
_WGS84_J2 = 1.082629821e-3


class _RealEarth(NamedTuple):
    """What `Earth.wgs84` has in place of the round Earth's sea, air and dipole."""

    flattening: float
    air: Air | None
    water: Water | None
    is_magnetic: bool


class Earth(Globe):
    """A simple round Earth, with gravity, a sea, exponential air and a surface. `Earth.wgs84` is the real one.

    At the height h above the surface, the air has the density air_density·exp(−h/H) and the pressure 101,325
    Pa·exp(−h/H). Below the surface the pressure is 101,325 Pa + water_density·g·depth. There g is
    gravity_mu/planet_radius², or 9.80665 m/s² if `gravity_mu` is 0. Water, air and ground turn with the Earth. The
    air's flow ends at a height of one radius, or of 50·H if that is more, so that it does not reach another planet.

    It adds the following disturbances to its world, and leaves out any that is switched off or zero. After the first
    build, edit or promote these and not the Earth.

    - `<name>_gravity` is a `PointMassGravity`, and `<name>_j2` is a `J2Gravity`.
    - `<name>_fluid` is the sea and the air. Its promotable parameters are `water_density`, `air_density`,
      `atmosphere_scale_height` and `sea_level`. With waves it also has `wave_amplitude` and `wavelength`, and
      `wave_speed` if a speed was given.
    - `<name>_surface` is a `Sphere` that turns.
    - `<name>_dipole` is a `DipoleMag`.

    Args:
        name: The prefix of its disturbances.
        position (vector): Its centre, in m and world axes.
        rotation_rate: Its rate of turn in rad/s. The real one is `Earth.SIDEREAL`.
        rotation_axis (vector): The direction of its north pole, in world axes.
        sea_level: How far its surface lies above the radius `Earth.R_EQ`, in m.
        water_density: The density of the sea, in kg/m³.
        air_density: The density of the air at the surface, in kg/m³.
        atmosphere_scale_height: H, in m. By default it is `Earth.ATMOSPHERE_SCALE_HEIGHT`.
        gravity_mu: The gravitational parameter in m³/s². With 0 it adds no gravity.
        include_j2: Whether the flattening `Earth.J2` is added to gravity. The surface stays round.
        dipole_moment: A magnetic dipole in A·m², which points against the rotation axis. The real one is
            `Earth.DIPOLE`.
        waves: A wave on the sea.
        surface_collision: Whether the mean surface is solid. Switch it off for a craft that dives.
        surface_smoothing: The water blends into the air along a cubic, over so many m above and below the surface.

    Attributes:
        SIDEREAL (float): The Earth's rate of turn, 7.2921159e-5 rad/s.
        MU (float): Its gravitational parameter, 3.986004418e14 m³/s².
        R_EQ (float): Its equatorial radius, 6,378,137 m.
        J2 (float): Its second zonal harmonic, 1.0826267e-3.
        DIPOLE (float): Its magnetic moment, 7.94e22 A·m².
        ATMOSPHERE_SCALE_HEIGHT (float): The height over which its air thins by the factor e, 8,500 m.
    """

    SIDEREAL = 7.2921159e-5
    MU = EARTH_MU
    R_EQ = WGS84.radius
    J2 = 1.0826267e-3
    DIPOLE = 7.94e22
    ATMOSPHERE_SCALE_HEIGHT = 8500.0
    _real: _RealEarth | None = None

    def __init__(
        self,
        name: str = "earth",
        *,
        position: object = (0.0, 0.0, 0.0),
        rotation_rate: float = 0.0,
        rotation_axis: object = (0.0, 0.0, 1.0),
        sea_level: float = 0.0,
        water_density: float = 1025.0,
        air_density: float = 1.225,
        atmosphere_scale_height: float | None = None,
        gravity_mu: float = MU,
        include_j2: bool = False,
        dipole_moment: float = 0.0,
        waves: SeaWaves | None = None,
        surface_collision: bool = True,
        surface_smoothing: float = 0.0,
    ) -> None:
        super().__init__(name, position=position, rotation_axis=rotation_axis)
        self.omega = checks.number(rotation_rate, f"{self!r}: rotation_rate")
        self.sea_level = checks.number(sea_level, f"{self!r}: sea_level")
        if self.planet_radius <= 0:
            raise ValueError(f"{self!r}: sea_level must be above {-self.R_EQ} m, its centre, but is {sea_level}")
        self.water_density = checks.non_negative(water_density, f"{self!r}: water_density")
        self.air_density = checks.non_negative(air_density, f"{self!r}: air_density")
        scale_height = self.ATMOSPHERE_SCALE_HEIGHT if atmosphere_scale_height is None else atmosphere_scale_height
        self.atmosphere_scale_height = checks.positive(scale_height, f"{self!r}: atmosphere_scale_height")
        self.gravity_mu = checks.non_negative(gravity_mu, f"{self!r}: gravity_mu")
        self.dipole_moment = checks.number(dipole_moment, f"{self!r}: dipole_moment")
        self.surface_smoothing = checks.non_negative(surface_smoothing, f"{self!r}: surface_smoothing")
        checks.optional(waves, f"{self!r}: waves", SeaWaves)
        self.waves, self.include_j2 = waves, checks.flag(include_j2, f"{self!r}: include_j2")
        self.surface_collision = checks.flag(surface_collision, f"{self!r}: surface_collision")

    @classmethod
    def wgs84(
        cls,
        name: str = "earth",
        *,
        surface: str | None = "land",
        rotating: bool = True,
        j2: bool = True,
        magnetic: bool = True,
        sphere_radius: float | None = None,
        atmosphere: Air | bool = True,
        gravity_mu: float = MU,
        water_density: float = 1025.0,
        waves: SeaWaves | JonswapWaves | None = None,
        surface_smoothing: float = 0.0,
    ) -> Self:
        """Makes the real Earth: the WGS-84 ellipsoid, with J2, the standard atmosphere and a tilted magnetic dipole.

        The world's axes are inertial. At t = 0 they are the Earth's, with z through the north pole and x through
        longitude 0. Heights are above the ellipsoid, and there is no geoid. Its disturbances are named
        `<name>_gravity`, `<name>_j2`, `<name>_air`, `<name>_water`, `<name>_surface` and `<name>_dipole`.

        Args:
            name: The prefix of its disturbances.
            surface: `"land"` is solid, with air above and below. `"sea"` is water, and None is neither.
            rotating: Whether it turns, at 7.292115e-5 rad/s.
            j2: Whether its gravity has the Earth's flattening. Switch it off if this stands for another body.
            magnetic: Whether it has a `TiltedDipole`.
            sphere_radius: A radius in m, which makes it a sphere.
            atmosphere (Atmosphere | MeasuredAtmosphere | bool): True gives the US Standard Atmosphere of 1976 up to
                1,000 km, and False a vacuum.
            gravity_mu: The gravitational parameter in m³/s².
            water_density: The density of the sea, in kg/m³.
            waves: The waves on the sea.
            surface_smoothing: The sea blends into the air over so many m above and below its surface.
        """
        if surface is not None:
            checks.choice(surface, "surface", ("land", "sea"))
        if waves is not None and surface != "sea":
            raise ValueError('waves need surface="sea"')
        earth = cls(
            name,
            rotation_rate=_WGS84_RATE if checks.flag(rotating, "rotating") else 0.0,
            sea_level=0.0 if sphere_radius is None else checks.positive(sphere_radius, "sphere_radius") - cls.R_EQ,
            water_density=water_density,
            gravity_mu=gravity_mu,
            include_j2=checks.flag(j2, "j2"),
            surface_collision=surface == "land",
            surface_smoothing=surface_smoothing,
        )
        if earth.include_j2 and abs(earth.sea_level) > 0.01 * cls.R_EQ:
            warn(f"{earth!r} is not of the Earth's size, but has the Earth's J2. Pass j2=False, or use planets.Moon.")
        air = water = None
        if isinstance(atmosphere, Air):
            air = atmosphere
        elif checks.flag(atmosphere, "atmosphere"):
            air = Atmosphere(planet=earth)
        if surface == "sea":
            water = Water(water_density, waves=waves, smoothing=surface_smoothing, planet=earth, name=f"{name}_water")
        flattening, earth.J2 = WGS84.flattening * (sphere_radius is None), _WGS84_J2
        earth._real = _RealEarth(flattening, air, water, checks.flag(magnetic, "magnetic"))
        return earth

    @property
    def rotation_rate(self) -> float:
        """Its rate of turn in rad/s, which is also called `omega`."""
        return self.omega

    @property
    def planet_radius(self) -> float:
        """The distance from its centre to its mean surface, in m. On the ellipsoid that is at the equator."""
        return self.R_EQ + self.sea_level

    def register_disturbances(self, world: WorldView) -> None:
        """Adds its gravity, its fluid, its surface and its dipole, leaving out those that are switched off or zero."""
        name, center, axis, mu = self.name, self.center.copy(), self.rotation_axis, self.gravity_mu
        if mu:
            gravity = world.get_or_create_field(GravityField).add(PointMassGravity(center, mu, name=f"{name}_gravity"))
            if self.include_j2:
                gravity.add(J2Gravity(center, mu, self.J2, self.R_EQ, axis, name=f"{name}_j2"))
        fluid = world.get_or_create_field(FluidField)
        if self._real is None:
            fluid.add(SeaAndAir(self, name=f"{name}_fluid"))
        else:
            if air := copy.copy(self._real.air):
                air.name, air._planet, air._datum = air.name or f"{name}_air", self, self
                fluid.add(air)
            if water := copy.copy(self._real.water):
                fluid.add(water)
        if self.surface_collision:
            ground = Ground if self._real is None else _Land
            world.get_or_create_field(CollisionField).add(ground(self, name=f"{name}_surface"))
        if self._real is not None and self._real.is_magnetic:
            world.get_or_create_field(MagField).add(TiltedDipole(planet=self, name=f"{name}_dipole"))
        elif self.dipole_moment:
            dipole = DipoleMag(center, -self.dipole_moment * axis, name=f"{name}_dipole")
            world.get_or_create_field(MagField).add(dipole)

    def _ellipsoid(self) -> Ellipsoid:
        return Ellipsoid(self.planet_radius, self._real.flattening if self._real else 0.0)


class _Land(Solid):
    """The solid ellipsoid, which turns with its planet."""

    def __init__(self, earth: Earth, *, name: str) -> None:
        super().__init__(name)
        self._earth = earth

    def surface_at_sym(self, point: Vec3, t: Scalar) -> Surface:
        place, velocity = self._earth._place(point, t), self._earth._carried(point)
        return Surface(-place.altitude, place.up, velocity, self._earth._spin().cross(velocity))
