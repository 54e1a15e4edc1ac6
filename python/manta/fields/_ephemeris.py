"""Where the Sun and the Moon are, by the series of Montenbruck and Gill (Satellite Orbits, 2000, section 3.3.2)."""

import datetime
import math
from typing import Any

import numpy as np

from .._base import checks
from ..ir import Mat3, Scalar, Vec3, WorldFrame, cos, sin

_DEGREE, _ARCSECOND, _DAY = math.pi / 180, math.pi / 648_000, 86_400.0
_J2000 = datetime.datetime(2000, 1, 1, 12, tzinfo=datetime.UTC)
_CENTURY = 36_525 * _DAY
# Terrestrial time less UTC, since 2017. In the decades before, it was up to half a minute less.
_TT_AHEAD = 69.184
_OBLIQUITY = 23.43929111 * _DEGREE
# Each term is a size and the multiples of l, l′, F and D. The longitude's and the latitude's are in arcseconds.
_MOON_LONGITUDE = (
    (22640, 1, 0, 0, 0), (769, 2, 0, 0, 0), (-4586, 1, 0, 0, -2), (2370, 0, 0, 0, 2), (-668, 0, 1, 0, 0),
    (-412, 0, 0, 2, 0), (-212, 2, 0, 0, -2), (-206, 1, 1, 0, -2), (192, 1, 0, 0, 2), (-165, 0, 1, 0, -2),
    (148, 1, -1, 0, 0), (-125, 0, 0, 0, 1), (-110, 1, 1, 0, 0), (-55, 0, 0, 2, -2),
)  # fmt: skip
_MOON_LATITUDE = (
    (-526, 0, 0, 1, -2), (44, 1, 0, 1, -2), (-31, -1, 0, 1, -2), (-25, -2, 0, 1, 0), (-23, 0, 1, 1, -2),
    (21, -1, 0, 1, 0), (11, 0, -1, 1, -2),
)  # fmt: skip
_MOON_KILOMETRES = (
    (-20905, 1, 0, 0, 0), (-3699, -1, 0, 0, 2), (-2956, 0, 0, 0, 2), (-570, 2, 0, 0, 0), (246, 2, 0, 0, -2),
    (-205, 0, 1, 0, -2), (-171, 1, 0, 0, 2), (-152, 1, 1, 0, -2),
)  # fmt: skip


class Ephemeris:
    """The positions of the Sun and the Moon as seen from the Earth's centre.

    They come from the short series of Montenbruck and Gill. The Sun is within about 0.01°, and the Moon within a few
    arcminutes.

    Args:
        epoch: The date and time at t = 0, in UTC, from 1900 to 2100. A string is in the ISO format, such as
            `"2025-06-01T12:00"`.
        axes: With `"earth"`, the world's axes are the Earth's at the epoch, as those of `Earth.wgs84` are, so the Sun
            is over the right longitude. With `"j2000"` they are the axes in which catalogues give orbits and stars.

    Attributes:
        sidereal_angle (float): How far east of the equinox longitude 0 lies at the epoch, in rad.
    """

    def __init__(self, epoch: datetime.date | str, *, axes: str = "earth") -> None:
        self.epoch, self.axes = checks.instant(epoch, "epoch"), checks.choice(axes, "axes", ("earth", "j2000"))
        if not 1900 <= self.epoch.year <= 2100:
            raise ValueError(f"epoch must be from 1900 to 2100, where the series hold, not in {self.epoch.year}")
        seconds = (self.epoch - _J2000).total_seconds()
        self._start = seconds + _TT_AHEAD
        self.sidereal_angle = (280.46061837 + 360.98564736629 * seconds / _DAY) * _DEGREE % math.tau
        self._world_from_ecliptic = _about(0, _OBLIQUITY)
        if axes == "earth":
            precession = 1.3972 * _DEGREE * seconds / _CENTURY
            self._world_from_ecliptic = _about(2, -self.sidereal_angle) @ _about(0, _OBLIQUITY) @ _about(2, precession)

    def sun(self, t: object = 0.0) -> Any:
        """Returns the position of the Sun, in m and world axes.

        Args:
            t (float): The time since the epoch in s. A number gives an array, and a traced Scalar gives a Vec3.
        """
        T = self._centuries(t)
        M = (357.5256 + 35999.049 * T) * _DEGREE
        sine, cosine = sin(M), cos(M)
        # The perihelion moves too, which the book's series leaves out.
        longitude = (282.94 + 0.3226 * T) * _DEGREE + M + (6892.0 + 144.0 * cosine) * sine * _ARCSECOND
        distance = 1e9 * (149.619 - 2.499 * cosine - 0.021 * (2.0 * cosine * cosine - 1.0))
        return self._in_world(t, distance, longitude, Scalar(0.0))

    def moon(self, t: object = 0.0) -> Any:
        """Returns the position of the Moon, in m and world axes.

        Args:
            t (float): The time since the epoch in s. A number gives an array, and a traced Scalar gives a Vec3.
        """
        T = self._centuries(t)
        rates = (
            (134.96292, 477198.86753),
            (357.52543, 35999.04944),
            (93.27283, 483202.01873),
            (297.85027, 445267.11135),
        )
        arguments = [(start + rate * T) * _DEGREE for start, rate in rates]

        def series(terms: Any, wave: Any) -> Scalar:
            angles = (sum(k * x for k, x in zip(multiples, arguments, strict=True)) for _, *multiples in terms)
            return sum((term[0] * wave(angle) for term, angle in zip(terms, angles, strict=True)), Scalar(0.0))

        ahead, (_, sun_anomaly, F, _) = series(_MOON_LONGITUDE, sin) * _ARCSECOND, arguments
        from_node = F + ahead + (412.0 * sin(2.0 * F) + 541.0 * sin(sun_anomaly)) * _ARCSECOND
        latitude = (18520.0 * sin(from_node) + series(_MOON_LATITUDE, sin)) * _ARCSECOND
        longitude = (218.31617 + (481267.88088 - 1.3972) * T) * _DEGREE + ahead
        return self._in_world(t, 1e3 * (385_000.0 + series(_MOON_KILOMETRES, cos)), longitude, latitude)

    def _centuries(self, t: object) -> Scalar:
        return (Scalar.coerce(t if isinstance(t, Scalar) else checks.number(t, "t")) + self._start) / _CENTURY

    def _in_world(self, t: object, distance: Scalar, longitude: Scalar, latitude: Scalar) -> Any:
        ecliptic = Vec3[WorldFrame](cos(longitude) * cos(latitude), sin(longitude) * cos(latitude), sin(latitude))
        position = Mat3[WorldFrame, WorldFrame](self._world_from_ecliptic) @ ecliptic * distance
        return position if isinstance(t, Scalar) else np.asarray(position)

    def __repr__(self) -> str:
        return f"Ephemeris({self.epoch.isoformat()!r}, axes={self.axes!r})"


def _about(axis: int, angle: float) -> checks.Array:
    """The rotation by `angle` about x, y or z."""
    c, s = math.cos(angle), math.sin(angle)
    return np.roll([[1.0, 0.0, 0.0], [0.0, c, -s], [0.0, s, c]], (axis, axis), (0, 1))
