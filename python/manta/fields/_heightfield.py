"""Terrain."""

import numpy as np
from numpy.typing import ArrayLike

from ..ir import Scalar, Table, Vec3, WorldFrame, maximum, where
from ..ir._declare import Parameter, Surface
from ._collision import Solid
from ._gradients import slopes


class Heightfield(Solid):
    """Terrain on a grid, for the `CollisionField` of a world whose z is up.

    It is linear along each axis between the grid's points, and beyond the grid it keeps the height of the edge. A ball
    meets it at the slope directly below its centre, and so sinks into features that are smaller than the ball.

    Args:
        x: The grid's increasing x coordinates, in m from the origin.
        y: The grid's increasing y coordinates, in m from the origin.
        heights: `heights[i, j]` is the z of the surface at `x[i]` and `y[j]`, in m from the origin.
        origin (vector): The point from which all of those count, in m. By default (0, 0, 0). Promotable.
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
        """Returns the plane that touches it directly above or below `point`."""

        def above(point: Vec3, t: Scalar) -> Vec3:
            x, y, z = point - Vec3[WorldFrame].coerce(self.origin)
            return Vec3[WorldFrame](0.0, 0.0, z - self._heights(x, y))

        normal = (slopes(above, point, t)[0].transpose() @ Vec3[WorldFrame](0.0, 0.0, 1.0)).normalize()
        depth = -above(point, t).dot(normal)
        # The plane of a steep cell goes on into the air, where there is nothing to touch.
        clearance = maximum(0.0, above(point + normal * depth, t).z)
        return Surface(where(depth < 0.0, depth - clearance, depth), normal)
