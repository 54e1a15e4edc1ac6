"""Gravity."""

from typing import Any, ClassVar, Self

from .._base import checks
from ..ir import Scalar, Vec3, WorldFrame
from ..ir._declare import Parameter
from ._field import Disturbance, Field
from ._point_source import PointSource, inverse_powers


class GravityField(Field):
    """Gravity. Its value is the acceleration of free fall, in m/s² and world axes.

    Args:
        g (vector | None): A uniform gravity to start with, such as (0, 0, -9.81).
    """

    value_shape: ClassVar[Any] = Vec3[WorldFrame]

    def __init__(self, g: object = None) -> None:
        super().__init__()
        if g is not None:
            self.add_uniform(g)

    def add_uniform(self, g_vec: object) -> Self:
        """Adds a `UniformGravity` of `g_vec` (m/s², world axes), and returns the field."""
        return self.add(UniformGravity(g_vec))

    def add_point_mass(self, GM: float, position: object = (0.0, 0.0, 0.0), eps: float = 1.0) -> Self:
        """Adds a `PointMassGravity` with these arguments, and returns the field."""
        return self.add(PointMassGravity(position, GM, eps))


class UniformGravity(Disturbance):
    """The same gravity everywhere, for a `GravityField`.

    Args:
        g_vec (vector): The acceleration of free fall, in m/s². Required. Promotable.
    """

    field_value_shape = GravityField.value_shape

    g_vec = Parameter((0.0, 0.0, 0.0), manifold="R3")

    def __init__(self, g_vec: object, *, name: str | None = None) -> None:
        super().__init__(name, g_vec=g_vec)

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Vec3:
        """Returns `g_vec`, at any point."""
        return Vec3[WorldFrame].coerce(self.g_vec)


def point_mass_gravity(r: Vec3, GM: object, eps: object) -> Vec3:
    """The acceleration at the offset `r` from a point mass."""
    return r * (-Scalar.coerce(GM) * inverse_powers(r, eps)[1])


class PointMassGravity(PointSource):
    """The gravity of a point mass or of a round body, for a `GravityField`.

    At the offset r from its position, it is −GM·r/ℓ³, with ℓ² = r·r + eps².

    Args:
        position (vector): Its centre in m. Required. Promotable.
        GM (float): The gravitational parameter in m³/s². Required. Promotable.
        eps (float): The distance in m within which the field is softened, to keep it finite. By default 1. Promotable.
    """

    GM = Parameter(0.0, manifold="R1", lower=0.0)

    def __init__(self, position: object, GM: float, eps: float | None = None, *, name: str | None = None) -> None:
        super().__init__(name, position=position, GM=GM, **self._given(eps=eps))

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Vec3:
        """Returns the pull toward `position`."""
        return point_mass_gravity(self._offset(point), self.GM, self.eps)


class J2Gravity(PointSource):
    """What a body's flattening adds to its `PointMassGravity`, for a `GravityField`.

    With the offset r from its position, ℓ² = r·r + eps², the unit polar axis k, and z = k·r, it is:

        −1.5·J2·GM·eq_radius²/ℓ⁵·((1 − 5z²/ℓ²)·r + 2z·k)

    Args:
        position (vector): The body's centre in m. Required. Promotable.
        GM (float): Its gravitational parameter in m³/s². Required. Promotable.
        J2 (float): Its second zonal harmonic. Required. Promotable.
        eq_radius (float): Its equatorial radius in m. Required. Promotable.
        polar_axis (vector): The direction of its pole. By default (0, 0, 1).
        eps (float): The distance in m within which the field is softened, to keep it finite. By default 1. Promotable.
    """

    GM = Parameter(0.0, manifold="R1", lower=0.0)
    J2 = Parameter(0.0, manifold="R1")
    eq_radius = Parameter(1.0, manifold="R1", lower=0.0)
    polar_axis = Parameter((0.0, 0.0, 1.0))

    def __init__(
        self,
        position: object,
        GM: float,
        J2: float,
        eq_radius: float,
        polar_axis: object = None,
        eps: float | None = None,
        *,
        name: str | None = None,
    ) -> None:
        optional = self._given(polar_axis=polar_axis, eps=eps)
        super().__init__(name, position=position, GM=GM, J2=J2, eq_radius=eq_radius, **optional)
        self.polar_axis = tuple(self._unit_axis().tolist())

    def _check_values(self) -> None:
        super()._check_values()
        checks.positive(self.eq_radius, f"{self!r}: eq_radius")

    def _unit_axis(self) -> checks.Array:
        return checks.direction(self.polar_axis, f"{self!r}: polar_axis")

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Vec3:
        """Returns the perturbation alone."""
        r, axis, radius = self._offset(point), Vec3[WorldFrame](self._unit_axis()), Scalar.coerce(self.eq_radius)
        z, (inverse_square, inverse_cube) = axis.dot(r), inverse_powers(r, self.eps)
        strength = -1.5 * Scalar.coerce(self.J2) * Scalar.coerce(self.GM) * radius * radius
        return (r * (1.0 - 5.0 * z * z * inverse_square) + axis * (2.0 * z)) * (
            strength * inverse_square * inverse_cube
        )
