"""Geodesy on an ellipsoid of revolution."""

import math
from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from ..ir import Scalar, Vec3, atan2, cos, maximum, sin, sqrt
from ..ir._scalar import ScalarLike


class Ellipsoid(NamedTuple):
    """The equatorial `radius` in m, and the `flattening`."""

    radius: float
    flattening: float

    @property
    def eccentricity_squared(self) -> float:
        """e²."""
        return self.flattening * (2 - self.flattening)

    def altitude_and_normal(self, arm: Vec3, axis: Vec3, rounds: int = 1) -> tuple[Scalar, Vec3]:
        """The geodetic height and the unit normal of the point `arm` m from the centre. `axis` is the unit polar axis.

        It is Bowring's iteration (Survey Review 23, 1976), written on vectors so that it is smooth at the poles. One
        round leaves the normal within 10⁻⁸ rad at any height, and the height exact to rounding. Two leave no error.
        """
        if not self.flattening:
            return arm.norm() - self.radius, arm.normalize()
        e2, squash, z = self.eccentricity_squared, 1 - self.flattening, arm.dot(axis)
        level = arm - axis * z
        p2, z2 = level.dot(level), z * z
        # The cosine and the sine of the parametric latitude are as p·a and z·b, and the normal as level·A + axis·z·B.
        a, b = Scalar(squash), Scalar(1.0)
        for _ in range(rounds):
            inverse_square = 1.0 / maximum(p2 * a * a + z2 * b * b, 1.0)
            inverse_cube = inverse_square * sqrt(inverse_square)
            A = 1.0 - (e2 * self.radius) * (a * a * a) * p2 * inverse_cube
            B = 1.0 + (e2 * self.radius / squash) * (b * b * b) * z2 * inverse_cube
            a, b = A, B * squash
        normal = (level * A + axis * (z * B)).normalize()
        sine = normal.dot(axis)
        return arm.dot(normal) - self.radius * sqrt(1.0 - e2 * sine * sine), normal

    def position(self, latitude: ScalarLike, longitude: ScalarLike, altitude: ScalarLike) -> list[Scalar]:
        """In m, with z through the north pole and x through longitude 0. Angles are in radians."""
        e2, sine = self.eccentricity_squared, sin(latitude)
        curvature_radius = self.radius / sqrt(1.0 - e2 * sine * sine)
        level = (curvature_radius + altitude) * cos(latitude)
        return [level * cos(longitude), level * sin(longitude), (curvature_radius * (1 - e2) + altitude) * sine]


WGS84 = Ellipsoid(6_378_137.0, 1 / 298.257223563)
PX4_RADIUS = 6_371_000.0
"""Of the sphere on which PX4 maps latitude and longitude to its local frame, in m."""
EARTH_MU = 3.986004418e14
"""WGS-84's gravitational parameter, in m³/s²."""


def local_axes(latitude: float, longitude: float) -> Array:
    """The rows are east, north and up, in the axes of `Ellipsoid.position`."""
    east = np.array([-math.sin(longitude), math.cos(longitude), 0.0])
    up = np.array([math.cos(latitude) * east[1], -math.cos(latitude) * east[0], math.sin(latitude)])
    return np.array([east, np.cross(up, east), up])


def angles_of(x: Scalar, y: Scalar, z: Scalar) -> tuple[Scalar, Scalar]:
    """The latitude and the longitude of a normal, in the axes of `Ellipsoid.position`."""
    return atan2(z, Scalar(np.hypot(x, y))), atan2(y, x)


def normal_gravity(latitude: float, altitude: float) -> float:
    """WGS-84's in m/s², the centrifugal term included: Somigliana's formula, and its series in the height."""
    sine2, (radius, flattening) = math.sin(latitude) ** 2, WGS84
    at_sea_level = 9.7803253359 * (1 + 0.00193185265241 * sine2) / math.sqrt(1 - WGS84.eccentricity_squared * sine2)
    rise = altitude / radius
    return at_sea_level * (1 - 2 * (1 + flattening + 0.00344978650684 - 2 * flattening * sine2) * rise + 3 * rise**2)
