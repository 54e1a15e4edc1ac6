"""What heights and compass directions are measured from."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from ..ir import Scalar, Vec3, WorldFrame


class Place(NamedTuple):
    """A point's `altitude` above sea level in m, and its local unit vectors in world axes."""

    altitude: Scalar
    east: Vec3
    north: Vec3
    up: Vec3

    def vector(self, components: object) -> Vec3:
        """The vector in world axes that has these components toward the east, the north and up."""
        east, north, up = Vec3[WorldFrame].coerce(components)
        return self.east * east + self.north * north + self.up * up


class Datum(ABC):
    """A sea level with local axes. Its land is `_ground_altitude` m above that level, and it turns at `_spin`."""

    _ground_altitude = 0.0

    @abstractmethod
    def _place(self, point: Vec3, t: Scalar) -> Place:
        """Of `point` (m, world axes) at the time `t` (s)."""

    def _spin(self) -> Vec3:
        """In rad/s and world axes."""
        return Vec3[WorldFrame](0.0, 0.0, 0.0)

    def _carried(self, point: Vec3) -> Vec3:
        """The velocity of what is at rest at `point`."""
        return Vec3[WorldFrame](0.0, 0.0, 0.0)

    def _plane_position(self, point: Vec3, t: Scalar, direction: Array) -> tuple[Scalar, Vec3]:
        """How far `point` is along a unit `direction` that is fixed in the datum, and that direction in world axes."""
        along = Vec3[WorldFrame](direction)
        return point.dot(along), along


class FlatDatum(Datum):
    """A flat world, whose origin is `altitude` m above sea level. The rows of `axes` are its east, north and up."""

    def __init__(self, axes: Array, altitude: float = 0.0) -> None:
        self._axes, self._ground_altitude = axes, altitude

    def _place(self, point: Vec3, t: Scalar) -> Place:
        east, north, up = map(Vec3[WorldFrame], self._axes)
        return Place(point.dot(up) + self._ground_altitude, east, north, up)


def datum_under(gravity: Array) -> FlatDatum:
    """For a uniform `gravity`. The axes are east, north and up, or north, east and down if z points down."""
    up = -gravity / np.linalg.norm(gravity) if gravity.any() else np.array([0.0, 0.0, 1.0])
    toward_east = np.eye(3)[1 if up[2] < 0 or abs(up[0]) > 0.9 else 0]
    north = np.cross(up, toward_east if abs(up @ toward_east) < 0.95 else np.eye(3)[0])
    north /= np.linalg.norm(north)
    return FlatDatum(np.array([np.cross(north, up), north, up]) + 0.0)


FLAT = FlatDatum(np.eye(3))
