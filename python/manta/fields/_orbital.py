"""The fields that a satellite feels beyond a point mass: harmonics, third bodies, and the Earth's tilted dipole."""

import math
from typing import Any

import numpy as np

from .._base import checks
from .._base.blame import warn
from .._geo import Planet
from .._geo.ellipsoid import EARTH_MU, WGS84
from ..ir import Mat3, Scalar, Vec3, WorldFrame, maximum, sqrt
from ..ir._declare import Parameter
from ._ephemeris import Ephemeris
from ._field import Disturbance, WorldView
from ._gravity import GravityField, J2Gravity, point_mass_gravity
from ._located import Located
from ._magnetic import MagField, dipole_field

_MOST_DEGREES = 100
GRAVITY_MU = {"sun": 1.32712440018e20, "moon": 4.9028000661e12}
# IGRF-14's g₁¹, h₁¹ and g₁⁰ for 2025 in nT, and its reference radius in m.
_GAUSS_2025, _MAGNETIC_RADIUS = (-1410.3, 4545.5, -29350.0), 6_371_200.0


class ThirdBody(Disturbance):
    """The tide of the Sun or the Moon, for a `GravityField`.

    It is that body's pull, less its pull on the Earth, which is taken to be at the world's origin.

    Args:
        ephemeris: Where the body is.
        body: `"sun"` or `"moon"`.

    Attributes:
        GM (float): The body's gravitational parameter in m³/s². Promotable. By default 0.
    """

    field_value_shape = GravityField.value_shape

    GM = Parameter(0.0, manifold="R1", lower=0.0)

    def __init__(self, ephemeris: Ephemeris, body: str, *, name: str | None = None) -> None:
        super().__init__(name, GM=GRAVITY_MU[checks.choice(body, "body", tuple(GRAVITY_MU))])
        self._position = getattr(checks.instance(ephemeris, f"{self!r}: ephemeris", Ephemeris), body)

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Vec3:
        """Returns the difference of the two pulls."""
        body = self._position(t)
        return point_mass_gravity(point - body, self.GM, 1.0) - point_mass_gravity(-body, self.GM, 1.0)


class _Turning(Located):
    """It is fixed in its planet, or in the world if there is none."""

    def _enter(self, world: WorldView) -> None:
        self._body = self._planet or next(iter(world.planets), None)

    def _frame(self, point: Vec3, t: Scalar) -> tuple[Mat3, Vec3]:
        """The rotation from the planet's axes, and `point` in them."""
        body: Any = getattr(self, "_body", None) or self._planet or Planet()
        turn = Mat3[WorldFrame, WorldFrame](body.R_world_from_planet(t).mx)
        return turn, turn.transpose() @ (point - Vec3[WorldFrame](body.center))


class TiltedDipole(_Turning):
    """The Earth's magnetic field as a dipole that turns with the planet, for a `MagField`.

    It lacks the higher terms, which in a low orbit are often a tenth of the field or more.

    Args:
        gauss (vector): The Gauss coefficients g₁¹, h₁¹ and g₁⁰ in nT. By default they are IGRF-14's for 2025.
            Promotable.
        planet (Earth | Site | None): The planet with which it turns. By default that is the world's first.
    """

    field_value_shape = MagField.value_shape

    gauss = Parameter(_GAUSS_2025, manifold="R3")

    def __init__(self, gauss: object = None, *, planet: Any = None, name: str | None = None) -> None:
        super().__init__(name, planet, **self._given(gauss=gauss))

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Vec3:
        """Returns the dipole's field."""
        turn, arm = self._frame(point, t)
        return turn @ dipole_field(arm, Vec3[WorldFrame].coerce(self.gauss) * (1e-2 * _MAGNETIC_RADIUS**3), 1.0)


class HarmonicGravity(_Turning):
    """What a planet's spherical harmonics add to its point mass, from the second degree up, for a `GravityField`.

    It turns with the planet, whose z axis is the pole of the coefficients. Its cost grows as the square of the degree.
    Coefficients that include the flattening need `Earth.wgs84(j2=False)`, or the flattening counts twice.

    Args:
        C (matrix): The fully normalised cosine coefficients, as a square array `C[degree, order]` with zeros above the
            diagonal.
        S (matrix): The sine coefficients, likewise.
        degree: The highest degree to use, from 2 to 100. By default it is the highest that is given.
        planet (Earth | Site | None): The planet with which it turns. By default that is the world's first.
        GM (float): The gravitational parameter of the coefficients, in m³/s². By default it is the Earth's. Promotable.
        radius (float): The reference radius of the coefficients, in m. By default it is WGS-84's equatorial radius.
            Promotable.
    """

    field_value_shape = GravityField.value_shape

    GM = Parameter(EARTH_MU, manifold="R1", lower=0.0)
    radius = Parameter(WGS84.radius, manifold="R1", lower=1e-3)

    def __init__(
        self,
        C: object,
        S: object,
        *,
        degree: int | None = None,
        planet: Any = None,
        name: str | None = None,
        **overrides: Any,
    ) -> None:
        super().__init__(name, planet, **overrides)
        cosines, sines = checks.finite(C, f"{self!r}: C"), checks.finite(S, f"{self!r}: S")
        if cosines.ndim != 2 or cosines.shape != sines.shape or len(cosines) != cosines.shape[1] or len(cosines) < 3:
            raise ValueError(f"{self!r}: C and S must be square arrays of one shape, that reach the second degree")
        if np.triu(cosines, 1).any() or np.triu(sines, 1).any():
            raise ValueError(f"{self!r}: C and S must be indexed as [degree, order], with zeros above the diagonal")
        most = min(len(cosines) - 1, _MOST_DEGREES)
        self.degree = checks.count(len(cosines) - 1 if degree is None else degree, f"{self!r}: degree", 2, most)
        self._cosines, self._sines = cosines, sines

    def _enter(self, world: WorldView) -> None:
        super()._enter(world)
        others = world.get_or_create_field(GravityField).disturbances
        if self._cosines[2, 0] and any(isinstance(each, J2Gravity) for each in others):
            warn(f"{self!r} has the flattening, and so has a J2Gravity, which doubles it. Use Earth.wgs84(j2=False).")

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Vec3:
        """Returns the acceleration, by Cunningham's recursions (Montenbruck and Gill, section 3.2)."""
        turn, arm = self._frame(point, t)
        radius = Scalar.coerce(self.radius)
        ratio = radius * radius / maximum(arm.dot(arm), 0.25 * radius * radius)
        x, y, z = arm * (ratio / radius)
        U = {(0, 0): np.array([sqrt(ratio), Scalar(0.0)])}
        for m in range(self.degree + 2):
            if m:
                V, W = U[m - 1, m - 1]
                U[m, m] = np.array([x * V - y * W, x * W + y * V]) * (2 * m - 1)
            for n in range(m + 1, self.degree + 2):
                U[n, m] = U[n - 1, m] * (z * ((2 * n - 1) / (n - m)))
                if n > m + 1:
                    U[n, m] -= U[n - 2, m] * (ratio * ((n + m - 1) / (n - m)))
        total = np.zeros(3, object)
        for n, m in np.transpose(np.tril_indices(self.degree + 1))[3:].tolist():
            scale = math.sqrt((2 - (m == 0)) * (2 * n + 1)) * math.exp(
                (math.lgamma(n - m + 1) - math.lgamma(n + m + 1)) / 2
            )
            c, s = self._cosines[n, m] * scale, self._sines[n, m] * scale * (m > 0)
            times_conjugate = np.array([[c, s], [-s, c]])
            level = -times_conjugate @ U[n + 1, m + 1]
            if m:
                level = 0.5 * (
                    level + (n - m + 2) * (n - m + 1) * np.array([1, -1]) * (times_conjugate @ U[n + 1, m - 1])
                )
            total = total + np.array([*level, -(n - m + 1) * (times_conjugate[0] @ U[n + 1, m])])
        return turn @ Vec3[WorldFrame](total) * (Scalar.coerce(self.GM) / (radius * radius))
