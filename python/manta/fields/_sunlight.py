"""The light of the Sun, and the shadow of a planet."""

import math
from typing import Any, ClassVar

from .._base import checks
from .._geo import FlatDatum
from .._geo.ellipsoid import WGS84
from ..ir import Scalar, Vec3, WorldFrame, atan2, clip, maximum, sqrt, where
from ..ir._declare import Parameter
from ._ephemeris import Ephemeris
from ._field import Disturbance, Field, WorldView

SOLAR_CONSTANT = 1361.0
_ASTRONOMICAL_UNIT = 149_597_870_700.0
_SUN_RADIUS = 695e6


class LightField(Field):
    """Light. Its value is a vector in world axes that points to the source, and whose length is the flux in W/m²."""

    value_shape: ClassVar[Any] = Vec3[WorldFrame]


class Sunlight(Disturbance):
    """The light of the Sun, for a `LightField`. A ball at the world's origin eclipses it, with a penumbra.

    A world on a Site has its origin on the ground, so it has no such ball.

    Args:
        sun (Ephemeris | vector): An ephemeris, or a fixed position of the Sun in m.
        flux (float): The flux at one astronomical unit, in W/m². By default 1361. Promotable.
        shadow_radius (float): The ball's radius in m, or 0 for no eclipses. By default it is the Earth's.
    """

    field_value_shape = LightField.value_shape

    flux = Parameter(SOLAR_CONSTANT, manifold="R1", lower=0.0)
    shadow_radius = Parameter(WGS84.radius, lower=0.0)
    _is_on_site = False

    def __init__(self, sun: object, *, name: str | None = None, **overrides: Any) -> None:
        super().__init__(name, **overrides)
        self._sun = sun if isinstance(sun, Ephemeris) else checks.vector(sun, f"{self!r}: sun, unless an Ephemeris,")

    def _check_values(self) -> None:
        super()._check_values()
        checks.non_negative(self.shadow_radius, f"{self!r}: shadow_radius")

    def _enter(self, world: WorldView) -> None:
        self._is_on_site = any(isinstance(planet, FlatDatum) for planet in world.planets)

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Vec3:
        """Returns the light that reaches `point`."""
        to_sun: Vec3 = (self._sun.sun(t) if isinstance(self._sun, Ephemeris) else Vec3[WorldFrame](self._sun)) - point
        per_metre = 1.0 / maximum(to_sun.norm(), 2 * _SUN_RADIUS)
        sunward, nearness = to_sun * per_metre, _ASTRONOMICAL_UNIT * per_metre
        radius = 0.0 if self._is_on_site else self.shadow_radius
        seen = _share_seen(point, sunward, _SUN_RADIUS * per_metre, radius) if radius else 1.0
        return sunward * (Scalar.coerce(self.flux) * nearness * nearness * seen)


def _share_seen(point: Vec3, sunward: Vec3, sine: Scalar, radius: float) -> Scalar:
    """Of the Sun's disc, whose apparent radius has that `sine`, past the disc of a ball at the origin."""
    a = sine + sine * sine * sine / 6.0
    b = atan2(radius, sqrt(maximum(point.dot(point) - radius * radius, 1e-12)))
    c = atan2(point.cross(sunward).norm(), -point.dot(sunward))
    # The chord that the two discs share is x from the Sun's centre, and 2y long.
    x = clip((c * c + a * a - b * b) / (2.0 * maximum(c, 1e-12)), -a, a)
    y = sqrt(maximum((a - x) * (a + x), 1e-30))
    hidden = (a * a * atan2(y, x) + b * b * atan2(y, c - x) - c * y) / (math.pi * a * a)
    return where(c >= a + b, 1.0, where(c <= b - a, 0.0, 1.0 - hidden))
