"""Inertia and weight."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...ir import PartFrame, Wrench
from ...ir._declare import Parameter, TickContext
from .._part import Part
from .._surroundings import weight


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
    """A rigid lump with its centre at the part's origin. By default it is a point.

    `mass` is in kg. `moi` is the diagonal of its inertia tensor about its centre, and `products` holds the tensor's
    entries xy, xz and yz, all in kg·m² and in part axes.
    """

    contributes_inertia = True

    mass = Parameter(1.0, manifold="R1", lower=0.0)
    moi = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)
    products = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)

    def _check_values(self) -> None:
        super()._check_values()
        if not is_real_inertia(np.ravel(self.moi), np.ravel(self.products)):
            raise ValueError(f"{self!r}: moi and products give a negative principal moment")

    def update(self, ctx: TickContext) -> Wrench:
        """Its weight, in world axes."""
        return weight(ctx, self.mass)
