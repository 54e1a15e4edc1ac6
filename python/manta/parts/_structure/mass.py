"""Inertia and weight."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base import checks
from ...ir import Mat3, PartFrame, Vec3, Wrench
from ...ir._declare import Parameter, TickContext, newly_added
from .._part import Part
from .._surroundings import gravity_gradient, weight


def inertia_tensor(moi: Any, products: Any) -> list[list[Any]]:
    """The symmetric matrix with the diagonal `moi` and the entries xy, xz and yz of `products`."""
    (xx, yy, zz), (xy, xz, yz) = moi, products
    return [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]


def is_real_inertia(moi: Any, products: Any) -> NDArray[np.bool_]:
    """Whether no principal moment is negative, beyond rounding. Each argument is a 3-vector, or has one in each row."""
    tensors = np.array(inertia_tensor(*(each.T for each in np.broadcast_arrays(moi, products))), float).T
    moments = np.linalg.eigvalsh(tensors)
    return np.asarray(moments[..., 0] >= -1e-6 * moments[..., 2])


class Mass(Part):
    """A rigid body with its centre of mass at the part's origin. By default it is a point.

    It feels its weight. A craft's mass, centre of mass and inertia are the sums over its masses. A craft needs some
    `moi` before a torque can turn it, unless its masses lie apart.

    Args:
        mass (float): Its mass in kg. By default 1. Promotable.
        moi (vector): The diagonal of its inertia tensor about its centre, in kg·m². By default (0, 0, 0). Promotable.
        products (vector): The tensor's entries xy, xz and yz, in kg·m². With `moi` they must give no negative principal
            moment, also when they are changed between steps. By default (0, 0, 0). Promotable.
        gravity_gradient (bool): Whether its inertia feels a torque where gravity is not uniform. By default True.
    """

    contributes_inertia = True

    mass = Parameter(1.0, manifold="R1", lower=0.0)
    moi = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)
    products = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)
    gravity_gradient = newly_added(Parameter(True))

    def _check_values(self) -> None:
        super()._check_values()
        if (choice := self._added("gravity_gradient")) is not None:
            checks.flag(choice, f"{self!r}: gravity_gradient")
        if not is_real_inertia(np.ravel(self.moi), np.ravel(self.products)):
            raise ValueError(f"{self!r}: moi and products give a negative principal moment")

    def update(self, ctx: TickContext) -> Wrench:
        """Returns its weight and the gravity-gradient torque, in world axes."""
        load, choice = weight(ctx, self.mass), self._added("gravity_gradient")
        # A subclass that has its own meaning for that name brings its own torque.
        if not choice or load.force._is_constant:
            return load
        (xx, yy, zz), products = (Vec3[PartFrame].coerce(each) for each in (self.moi, self.products))
        # The torque is ∫r × G·r dm, which takes the second moments ∫r·rᵀ dm.
        tensor = inertia_tensor(((yy + zz - xx) / 2, (xx + zz - yy) / 2, (xx + yy - zz) / 2), -products)
        turn = ctx.orientation.to_rotmat()
        product = (turn.transpose() @ gravity_gradient(ctx) @ turn @ Mat3[PartFrame, PartFrame](tensor)).mx
        torque = Vec3[PartFrame]([product[k, j] - product[j, k] for j, k in ((1, 2), (2, 0), (0, 1))])
        return Wrench(load.force, turn @ torque)
