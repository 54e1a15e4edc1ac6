"""Terrain."""

import numpy as np
from numpy.typing import ArrayLike

from ..ir import Scalar, Table, Vec3, WorldFrame, maximum, where
from ..ir._declare import Parameter, Surface
from ._collision import Solid
from ._gradients import slopes


class Heightfield(Solid):
    """The solid below a surface that is given on a grid, in a world whose z is up.

    `heights[i, j]` is its z at `x[i]` and `y[j]`, all in m from `origin` and in world axes. It is linear along each
    axis in between, and beyond the grid it keeps the height of the edge.
    """

    origin = Parameter((0.0, 0.0, 0.0), manifold="R3")

    def __init__(
        self, x: ArrayLike, y: ArrayLike, heights: ArrayLike, *, origin: object = None, name: str | None = None
    ) -> None:
        super().__init__(name, **self._given(origin=origin))
        try:
            self._heights = Table([x, y], heights)
        except (TypeError, ValueError) as error:
            raise type(error)(
                f"{self!r}: x, y and heights must be the two axes and values of a Table: {error}"
            ) from None
        if self._heights.values.ndim != 2:
            raise ValueError(f"{self!r}: heights must have two dimensions, not {self._heights.values.ndim}")
        if not all((np.diff(axis) > 0).all() for axis in self._heights.axes):
            raise ValueError(f"{self!r}: x and y must not repeat a value, since a vertical wall has no height")

    def surface_at_sym(self, point: Vec3, t: Scalar) -> Surface:
        """The plane that touches it directly above or below `point`."""

        def above(point: Vec3, t: Scalar) -> Vec3:
            x, y, z = point - Vec3[WorldFrame].coerce(self.origin)
            return Vec3[WorldFrame](0.0, 0.0, z - self._heights(x, y))

        normal = (slopes(above, point, t)[0].transpose() @ Vec3[WorldFrame](0.0, 0.0, 1.0)).normalize()
        depth = -above(point, t).dot(normal)
        # The plane of a steep cell goes on into the air, where there is nothing to touch.
        clearance = maximum(0.0, above(point + normal * depth, t).z)
        return Surface(where(depth < 0.0, depth - clearance, depth), normal)
