"""Magnetism."""

from typing import Any, ClassVar, Self

from ..ir import Scalar, Vec3, WorldFrame
from ..ir._declare import Parameter
from ._field import Disturbance, Field
from ._point_source import PointSource, inverse_powers

_MU0_OVER_4PI = 1e-7


class MagField(Field):
    """The magnetic field. Its value is the flux density, in T and world axes.

    Args:
        B (vector | None): A uniform field to start with.
    """

    value_shape: ClassVar[Any] = Vec3[WorldFrame]

    def __init__(self, B: object = None) -> None:
        super().__init__()
        if B is not None:
            self.add_uniform(B)

    def add_uniform(self, B_vec: object) -> Self:
        """Adds a `UniformMag` of `B_vec` (T, world axes), and returns the field."""
        return self.add(UniformMag(B_vec))

    def add_dipole(self, moment: object, position: object = (0.0, 0.0, 0.0), eps: float = 1e-3) -> Self:
        """Adds a `DipoleMag` with these arguments, and returns the field."""
        return self.add(DipoleMag(position, moment, eps))


class UniformMag(Disturbance):
    """The same magnetic field everywhere, for a `MagField`.

    Args:
        B_vec (vector): The flux density in T. Required. Promotable.
    """

    field_value_shape = MagField.value_shape

    B_vec = Parameter((0.0, 0.0, 0.0), manifold="R3")

    def __init__(self, B_vec: object, *, name: str | None = None) -> None:
        super().__init__(name, B_vec=B_vec)

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Vec3:
        """Returns `B_vec`, at any point."""
        return Vec3[WorldFrame].coerce(self.B_vec)


def dipole_field(r: Vec3, moment: Vec3, eps: object) -> Vec3:
    """The flux density at the offset `r` from a dipole."""
    inverse_square, inverse_cube = inverse_powers(r, eps)
    return (r * (3.0 * moment.dot(r) * inverse_square) - moment) * (_MU0_OVER_4PI * inverse_cube)


class DipoleMag(PointSource):
    """The field of a magnetic dipole, for a `MagField`.

    At the offset r from its position, with the moment m and ℓ² = r·r + eps², it is 10⁻⁷·(3(m·r)·r/ℓ⁵ − m/ℓ³).

    Args:
        position (vector): Its centre in m. Required. Promotable.
        moment (vector): The dipole moment in A·m². Required. Promotable.
        eps (float): The distance in m within which the field is softened, to keep it finite. By default 0.001.
            Promotable.
    """

    moment = Parameter((0.0, 0.0, 0.0), manifold="R3")
    eps = Parameter(1e-3, manifold="R1", lower=0.0)

    def __init__(self, position: object, moment: object, eps: float | None = None, *, name: str | None = None) -> None:
        super().__init__(name, position=position, moment=moment, **self._given(eps=eps))

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Vec3:
        """Returns the dipole's field."""
        return dipole_field(self._offset(point), Vec3[WorldFrame].coerce(self.moment), self.eps)
