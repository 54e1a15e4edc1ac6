"""What the disturbances that spread from a point share."""

from typing import Any

from ..ir import Scalar, Vec3, WorldFrame, sqrt
from ..ir._declare import Parameter
from ._field import Disturbance


def inverse_powers(r: Vec3, eps: object) -> tuple[Scalar, Scalar]:
    """1/ℓ² and 1/ℓ³, where ℓ² = r·r + eps² is a squared distance that `eps` keeps away from zero."""
    softening = Scalar.coerce(eps)
    inverse_square = 1.0 / (r.dot(r) + softening * softening)
    return inverse_square, inverse_square * sqrt(inverse_square)


class PointSource(Disturbance):
    """A disturbance centred on `position` (m, world axes), and softened within `eps` (m) of it."""

    field_value_shape: Any = Vec3[WorldFrame]

    position = Parameter((0.0, 0.0, 0.0), manifold="R3")
    eps = Parameter(1.0, manifold="R1", lower=0.0)

    def _offset(self, point: Vec3) -> Vec3:
        return point - Vec3[WorldFrame].coerce(self.position)
