"""The Earth."""

from .._base import checks
from ..fields import (
    CollisionField,
    DipoleMag,
    FluidField,
    GravityField,
    J2Gravity,
    MagField,
    PointMassGravity,
    Sphere,
    Surface,
)
from ..fields._field import WorldView
from ..ir import Scalar, Vec3, WorldFrame
from ._planet import Planet
from ._sea_and_air import SeaAndAir, SeaWaves


class Earth(Planet):
    """A round Earth with gravity, a sea, an atmosphere, a solid surface and a magnetic dipole.

    It is still unless `rotation_rate` (rad/s) is given, such as `Earth.SIDEREAL`. The surface lies `sea_level` m above
    `R_EQ`, and is solid if `surface_collision`. Water and air (kg/m³) blend over ±`surface_smoothing` m,
    and the air thins by e over each `atmosphere_scale_height` m. `gravity_mu` is in m³/s², and `dipole_moment`, such as
    `Earth.DIPOLE`, in A·m².

    Its disturbances are named `<name>_gravity`, `<name>_j2`, `<name>_fluid`, `<name>_surface` and `<name>_dipole`.
    """

    SIDEREAL = 7.2921159e-5
    MU = 3.986004418e14
    R_EQ = 6378137.0
    J2 = 1.0826267e-3
    DIPOLE = 7.94e22
    ATMOSPHERE_SCALE_HEIGHT = 8500.0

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

    @property
    def rotation_rate(self) -> float:
        """Its `omega`, in rad/s."""
        return self.omega

    @property
    def planet_radius(self) -> float:
        """From the centre to the mean surface, in m."""
        return self.R_EQ + self.sea_level

    def register_disturbances(self, world: WorldView) -> None:
        """Adds its gravity, its fluid, its surface and its dipole, leaving out those that are switched off or zero."""
        name, center, axis, mu = self.name, self.center.copy(), self.rotation_axis, self.gravity_mu
        if mu:
            gravity = world.get_or_create_field(GravityField).add(PointMassGravity(center, mu, name=f"{name}_gravity"))
            if self.include_j2:
                gravity.add(J2Gravity(center, mu, self.J2, self.R_EQ, axis, name=f"{name}_j2"))
        world.get_or_create_field(FluidField).add(SeaAndAir(self, name=f"{name}_fluid"))
        if self.surface_collision:
            world.get_or_create_field(CollisionField).add(_Ground(self, name=f"{name}_surface"))
        if self.dipole_moment:
            dipole = DipoleMag(center, -self.dipole_moment * axis, name=f"{name}_dipole")
            world.get_or_create_field(MagField).add(dipole)


class _Ground(Sphere):
    """A solid surface that turns with its planet."""

    def __init__(self, earth: Earth, *, name: str) -> None:
        super().__init__(earth.center.copy(), earth.planet_radius, name=name)
        self._earth = earth

    def surface_at_sym(self, point: Vec3, t: Scalar) -> Surface:
        still, velocity = super().surface_at_sym(point, t), self._earth.ground_velocity(point)
        spin = Vec3[WorldFrame](self._earth.omega_vec_world())
        return Surface(still.depth, still.normal, velocity, spin.cross(velocity))
