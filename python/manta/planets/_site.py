"""A flat world at a real place."""

import datetime
import math
from typing import Any

import numpy as np

from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._geo import FlatDatum, Planet
from .._geo.attitude import axes_from_enu
from .._geo.ellipsoid import WGS84, angles_of, local_axes, normal_gravity
from ..fields import (
    Atmosphere,
    CollisionField,
    Disturbance,
    FluidField,
    GravityField,
    HalfSpace,
    MagField,
    StandardAtmosphere,
    UniformGravity,
    UniformMag,
    Water,
)
from ..fields._atmosphere import Air
from ..fields._field import WorldView
from ..ir import Mat3, Scalar, Vec3, WorldFrame
from ..world import World
from ._geodetic import Charted

# A fixed day, so that a model does not change with the day on which it is run.
_DEFAULT_DATE = datetime.datetime(2025, 1, 1, tzinfo=datetime.UTC)
_MAGNETIC_YEARS = (2010.0, 2030.0)


class Site(Charted, FlatDatum, Planet):
    """A flat world at a real place, with that place's gravity, air and magnetic field. `site.world()` makes the world.

    The world's origin is on the ground at the site. A site does not turn, so it has no Coriolis force. Its coordinates
    convert to geodetic ones as those of the plane that touches the ellipsoid, so a point 10 km away at z = 0 is
    reported 8 m higher than the site. The air's altitude depends on z alone.

    Args:
        lat_deg: The geodetic latitude in degrees north.
        lon_deg: The longitude in degrees east.
        alt: The altitude of the ground, in m above sea level.
        axes: The world's axes: `"enu"` is east, north and up, and `"ned"` is north, east and down. A craft's own axes
            do not change with this, so use `start_at` to set a craft upright in `"ned"`.
        date: The date of the magnetic field, by default 1 January 2025. The World Magnetic Model covers 2010 to 2030.

    Attributes:
        gravity (vector): WGS-84's normal gravity at the site, in m/s² and world axes.
        magnetic_field (vector): The World Magnetic Model's field at the site, in T and world axes.
    """

    def __init__(
        self,
        lat_deg: float,
        lon_deg: float,
        alt: float = 0.0,
        *,
        axes: str = "enu",
        date: datetime.date | str | None = None,
    ) -> None:
        self.lat_deg, self.lon_deg = checks.number(lat_deg, "a Site's lat_deg"), checks.number(lon_deg, "lon_deg")
        checks.within(np.array(self.lat_deg), "a Site's lat_deg", -90, 90)
        checks.within(np.array(self.lon_deg), "a Site's lon_deg", -360, 360)
        self.alt, self.date = checks.number(alt, "a Site's alt"), checks.instant(date, "date", _DEFAULT_DATE)
        checks.within(np.array(self.alt), "a Site's alt", -12_000, 100_000)
        world_from_enu = axes_from_enu(axes)
        self.axes = self._usual_axes = axes
        FlatDatum.__init__(self, world_from_enu.T, self.alt)
        Planet.__init__(self, "site")
        latitude, longitude = math.radians(self.lat_deg), math.radians(self.lon_deg)
        self._origin = np.array(WGS84.position(latitude, longitude, self.alt), float)
        self._world_from_earth = world_from_enu @ local_axes(latitude, longitude)
        self.gravity = world_from_enu @ (0.0, 0.0, -normal_gravity(latitude, self.alt))
        self.magnetic_field = world_from_enu @ self._magnetic_model()

    def _magnetic_model(self) -> Array:
        from pygeomag import GeoMag

        year = self.date.year + (self.date.timetuple().tm_yday - 1) / 365.25
        first, last = _MAGNETIC_YEARS
        if not first <= year < last:
            warn(f"the World Magnetic Model covers {first:.0f} to {last:.0f}, so {self!r} has the field of the nearest")
            year = min(max(year, first), last - 1e-3)
        found = GeoMag(base_year=int(year)).calculate(self.lat_deg, self.lon_deg, self.alt / 1000, year)
        return 1e-9 * np.array([found.y, found.x, -found.z])

    def world(self, *disturbances: Disturbance, ground: bool | None = None, integrator: str = "rk4") -> World:
        """Makes a world with uniform gravity, a uniform magnetic field, the standard atmosphere and level ground.

        Those disturbances are named `site_gravity`, `site_magnetism`, `site_air` and `site_ground`.

        Args:
            *disturbances: Winds, water and solids to add. An atmosphere among them replaces the standard one.
            ground: Whether it has the level ground. By default it does, unless a `Water` or a solid is given.
            integrator: The world's integrator, `"rk4"` or `"euler"`.

        Raises:
            TypeError: If a disturbance belongs to neither the `FluidField` nor the `CollisionField`.
        """
        given = [checks.instance(each, "each of the disturbances", Disturbance) for each in disturbances]
        homes = [FluidField if each.field_value_shape == FluidField.value_shape else CollisionField for each in given]
        for each, home in zip(given, homes, strict=True):
            if each.field_value_shape != home.value_shape:
                raise TypeError(f"{each!r} is no fluid or solid; add it to its field, which world.get_field gives")
        if ground is None:
            ground = CollisionField not in homes and not any(isinstance(each, Water) for each in given)
        world = World(integrator=integrator).add_planet(self)
        self._add_fields(
            world, not any(isinstance(each, Air | StandardAtmosphere) for each in given), checks.flag(ground, "ground")
        )
        for each, home in zip(given, homes, strict=True):
            world.get_or_create_field(home).add(each)
        return world

    def register_disturbances(self, world: WorldView) -> None:
        """Adds the disturbances of `site.world()` to a world, unless that world came from there."""
        if not any(each.name == "site_gravity" for each in world.get_or_create_field(GravityField).disturbances):
            self._add_fields(world, has_air=True, has_ground=True)

    def _add_fields(self, world: WorldView, has_air: bool, has_ground: bool) -> None:
        world.get_or_create_field(GravityField).add(UniformGravity(self.gravity, name="site_gravity"))
        world.get_or_create_field(MagField).add(UniformMag(self.magnetic_field, name="site_magnetism"))
        fluid, solids = world.get_or_create_field(FluidField), world.get_or_create_field(CollisionField)
        if has_air:
            fluid.add(Atmosphere(thermosphere=False, planet=self, name="site_air"))
        if has_ground:
            solids.add(HalfSpace(normal=self._axes[2], name="site_ground"))

    def start_at(
        self,
        position: object = (0.0, 0.0, 0.0),
        *,
        velocity: object = (0.0, 0.0, 0.0),
        roll: float = 0.0,
        pitch: float = 0.0,
        yaw: float = 0.0,
        angular_velocity: object = (0.0, 0.0, 0.0),
        axes: str | None = None,
        body: str = "flu",
    ) -> dict[str, Any]:
        """Makes the keywords of `add_craft` for a craft at a position on the site.

        The other arguments are those of `start`.

        Args:
            position (vector): The position, in m and the site's axes.

        Returns:
            The `position`, `orientation`, `velocity` and `angular_velocity`, to pass on with `**`.
        """
        point = checks.vector(position, "position")
        return self._start(point, self._axes.T, velocity, (roll, pitch, yaw), angular_velocity, axes, body)

    def _axes_at(self, latitude: float, longitude: float) -> Array:
        return self._axes

    def _to_geodetic(self, point: Vec3, t: Scalar) -> list[Scalar]:
        arm = Mat3[WorldFrame, WorldFrame](self._world_from_earth.T) @ point + Vec3[WorldFrame](self._origin)
        altitude, up = WGS84.altitude_and_normal(arm, Vec3[WorldFrame](0.0, 0.0, 1.0), rounds=2)
        return [*angles_of(*up), altitude]

    def _from_geodetic(self, latitude: Scalar, longitude: Scalar, altitude: Scalar, t: Scalar) -> Vec3:
        arm = Vec3[WorldFrame](WGS84.position(latitude, longitude, altitude)) - Vec3[WorldFrame](self._origin)
        return Mat3[WorldFrame, WorldFrame](self._world_from_earth) @ arm

    def __repr__(self) -> str:
        axes = "" if self.axes == "enu" else f", axes={self.axes!r}"
        return f"Site({self.lat_deg!r}, {self.lon_deg!r}, {self.alt!r}{axes})"
