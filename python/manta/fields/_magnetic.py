"""Magnetism."""

from typing import Any, ClassVar, Self

from ..ir import Scalar, Vec3, WorldFrame
from ..ir._declare import Parameter
from ._field import Disturbance, Field
from ._point_source import PointSource, inverse_powers

_MU0_OVER_4PI = 1e-7


class MagField(Field):
    """The magnetic flux density, in tesla and world axes. `B` adds a uniform one."""

    value_shape: ClassVar[Any] = Vec3[WorldFrame]

    def __init__(self, B: object = None) -> None:
        super().__init__()
        if B is not None:
            self.add_uniform(B)

    def add_uniform(self, B_vec: object) -> Self:
        """Adds a UniformMag, and returns the field."""
        return self.add(UniformMag(B_vec))

    def add_dipole(self, moment: object, position: object = (0.0, 0.0, 0.0), eps: float = 1e-3) -> Self:
        """Adds a DipoleMag, and returns the field."""
        return self.add(DipoleMag(position, moment, eps))


class UniformMag(Disturbance):
    """The same `B_vec` (T, world axes) everywhere."""

    field_value_shape = MagField.value_shape

    B_vec = Parameter((0.0, 0.0, 0.0), manifold="R3")

    def __init__(self, B_vec: object, *, name: str | None = None) -> None:
        super().__init__(name, B_vec=B_vec)

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Vec3:
        """`B_vec`."""
        return Vec3[WorldFrame].coerce(self.B_vec)


def dipole_field(r: Vec3, moment: Vec3, eps: object) -> Vec3:
    """The flux density at the offset `r` from a dipole."""
    inverse_square, inverse_cube = inverse_powers(r, eps)
    return (r * (3.0 * moment.dot(r) * inverse_square) - moment) * (_MU0_OVER_4PI * inverse_cube)


class DipoleMag(PointSource):
    """10⁻⁷(3(m·r)r/ℓ⁵ − m/ℓ³), with m the `moment` (A·m², world axes).

    r is the offset from `position` (m, world axes), and ℓ² = r·r + `eps`². `eps` defaults to 1 mm.
    """

    moment = Parameter((0.0, 0.0, 0.0), manifold="R3")
    eps = Parameter(1e-3, manifold="R1", lower=0.0)

    def __init__(self, position: object, moment: object, eps: float | None = None, *, name: str | None = None) -> None:
        super().__init__(name, position=position, moment=moment, **self._given(eps=eps))

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Vec3:
        """The dipole's field."""
        return dipole_field(self._offset(point), Vec3[WorldFrame].coerce(self.moment), self.eps)
