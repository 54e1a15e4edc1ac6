"""The shape of a round planet, and its solid ground."""

from abc import abstractmethod

import numpy as np

from .._base.checks import Array
from .._geo import Place, Planet
from .._geo.ellipsoid import Ellipsoid, angles_of, local_axes
from ..fields import Sphere, Surface
from ..ir import Mat3, PlanetFrame, Scalar, Vec3, WorldFrame, where
from ._geodetic import Charted


class Globe(Charted, Planet):
    """A planet whose heights and coordinates are those of an ellipsoid about its axis."""

    @abstractmethod
    def _ellipsoid(self) -> Ellipsoid:
        """Its mean surface."""

    def _equatorial_axes(self) -> Array:
        """The columns point to longitude 0, to 90° east and to the north pole, in the planet's axes."""
        pole = self.rotation_axis
        east = np.cross(pole, np.eye(3)[int(abs(pole[0]) > 0.9)])
        east /= np.linalg.norm(east)
        return np.column_stack([np.cross(east, pole), east, pole])

    def _world_from_equatorial(self, t: Scalar) -> Mat3:
        return self._orientation(t).to_rotmat() @ Mat3[PlanetFrame, PlanetFrame](self._equatorial_axes())

    def _place(self, point: Vec3, t: Scalar, rounds: int = 1) -> Place:
        pole = Vec3[WorldFrame](self.rotation_axis)
        altitude, up = self._ellipsoid().altitude_and_normal(point - Vec3[WorldFrame](self.center), pole, rounds)
        east = pole.cross(up)
        # At a pole itself, the directions are those of the meridian that lay at longitude 0 at the start.
        east = where(east.dot(east) > 0.0, east.normalize(), Vec3[WorldFrame](self._equatorial_axes()[:, 1]))
        return Place(altitude, east, up.cross(east), up)

    def _exact_place(self, point: Vec3, t: Scalar) -> Place:
        return self._place(point, t, rounds=2)

    def _spin(self) -> Vec3:
        return Vec3[WorldFrame](self.omega_vec_world())

    def _carried(self, point: Vec3) -> Vec3:
        return Vec3[WorldFrame].coerce(self.ground_velocity(point))

    def _plane_position(self, point: Vec3, t: Scalar, direction: Array) -> tuple[Scalar, Vec3]:
        along = self._orientation(t).apply(Vec3[PlanetFrame](direction))
        return (point - Vec3[WorldFrame](self.center)).dot(along), along

    def _to_geodetic(self, point: Vec3, t: Scalar) -> list[Scalar]:
        place = self._exact_place(point, t)
        return [*angles_of(*self._world_from_equatorial(t).transpose() @ place.up), place.altitude]

    def _from_geodetic(self, latitude: Scalar, longitude: Scalar, altitude: Scalar, t: Scalar) -> Vec3:
        arm = Vec3[PlanetFrame](self._ellipsoid().position(latitude, longitude, altitude))
        return self._world_from_equatorial(t) @ arm + Vec3[WorldFrame](self.center)

    def _axes_at(self, latitude: float, longitude: float) -> Array:
        return local_axes(latitude, longitude) @ self._equatorial_axes().T


class Ground(Sphere):
    """A solid surface that turns with its planet."""

    def __init__(self, globe: Globe, *, name: str) -> None:
        super().__init__(globe.center.copy(), globe._ellipsoid().radius, name=name)
        self._globe = globe

    def surface_at_sym(self, point: Vec3, t: Scalar) -> Surface:
        still, velocity = super().surface_at_sym(point, t), self._globe.ground_velocity(point)
        spin = Vec3[WorldFrame](self._globe.omega_vec_world())
        return Surface(still.depth, still.normal, velocity, spin.cross(velocity))
