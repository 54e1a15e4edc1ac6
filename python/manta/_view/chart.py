"""The axes in which paths are drawn, and which way is up."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from .._base.checks import Array
from .meshes import X, Z, frame
from .sketch import Sketch

# A flight that starts higher than this share of its planet's radius, which for the Earth is 100 km, is in space.
_EDGE_OF_SPACE = 0.0157


class Chart:
    """The world's own axes, or for a flight that `start`s near the ground of a planet, axes that turn with that."""

    def __init__(self, sketch: Sketch, start: Array) -> None:
        self.globe, self._up = sketch["globe"], frame(z=-np.array(sketch["gravity"]))[:3, 2]
        self.centre, self.axis, self.omega = 0 * Z, Z, 0.0
        if self.globe:
            self.centre, self.axis = np.array(self.globe["centre"]), np.array(self.globe["axis"])
            if self.height(start) < _EDGE_OF_SPACE * self.globe["radius"]:
                self.omega = self.globe["omega"]

    def from_world(self, time: float) -> Array:
        """The 3×3 matrix that takes the world's axes to its own."""
        return np.asarray(Rotation.from_rotvec(-self.omega * time * self.axis).as_matrix()) if self.omega else np.eye(3)

    def place(self, points: Array, time: float) -> Array:
        """Where `points` of the world are in it."""
        return (points - self.centre) @ self.from_world(time).T + self.centre if self.omega else points

    def up(self, point: Array) -> Array:
        """The unit vertical at a `point`."""
        if self.globe is None:
            return self._up
        # At the very centre, from where a whole orbit is seen, it is the pole.
        arm = point - self.centre if (point != self.centre).any() else self.axis
        return frame(z=arm + (arm @ self.axis) * self.axis * ((1 - self.globe["flattening"]) ** -2 - 1))[:3, 2]

    def height(self, point: Array) -> float:
        """Above the planet's surface, along its radius, or else above the world's origin."""
        if self.globe is None:
            return float(point @ self._up)
        arm = point - self.centre
        polar = float(arm @ self.axis)
        # In coordinates that make the planet a ball.
        stretched = math.hypot(float(np.linalg.norm(arm - polar * self.axis)), polar / (1 - self.globe["flattening"]))
        return (
            float(np.linalg.norm(arm)) * (1 - self.globe["radius"] / stretched) if stretched else -self.globe["radius"]
        )

    def level(self, point: Array, last: Array | None = None) -> Array:
        """The 3×3 matrix from its axes to level ones at `point`, whose heading is as near as can be to the `last`."""
        return frame(z=self.up(point), x=X if last is None else last[0])[:3, :3].T
