"""The camera, the floating origin and the scenery.

The camera is the user's, and never moves by itself. To follow a craft, the world moves the other way. That floating
origin also keeps the numbers near the camera small, so that single precision serves in orbit. The scene's unit is the
radius of what is watched, so that a vehicle of any size suits viser's limits on zooming and on shadows.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array
from .._core import matrix_quaternion
from .chart import Chart
from .handles import Canvas, move
from .meshes import Z, is_near
from .scenery import Scenery
from .sketch import Sketch

# The camera's distance in the scene's units, and its angles in radians.
_DISTANCE, _ELEVATION, _FIELD_OF_VIEW = 3.2, math.radians(17), math.radians(42)


class Ball(NamedTuple):
    """A sphere that holds some points."""

    centre: Array
    radius: float

    @classmethod
    def around(cls, points: Array) -> "Ball":
        """About the middle of those that can be drawn."""
        near = points[is_near(points)]
        if not len(near):
            return cls(0 * Z, 1.0)
        centre = (near.min(axis=0) + near.max(axis=0)) / 2
        return cls(centre, max(float(np.linalg.norm(near - centre, axis=1).max()), 1e-9))


class Viewport:
    """A scene without its crafts, whose unit is `radius` m.

    The node `fixed` is at the chart's origin and has its axes. `world` is at the scene's origin, with the world's axes.
    """

    def __init__(self, server: Any, sketch: Sketch, chart: Chart, radius: float) -> None:
        self.canvas, self.chart, self.scale = Canvas(server.scene), chart, 1 / radius
        self._camera, self._axes, self.world = server.initial_camera, self.canvas.group(), self.canvas.group()
        self.fixed = self.canvas.group(self._axes)
        self.scenery = Scenery(self.canvas, self._axes, self.fixed, sketch, chart, self.scale)
        self._origin, self._travelled = 0 * Z, 0 * Z
        self._level: Array | None = None
        self.level_from_world = np.eye(3)
        self._clock = self.canvas.label(None, "")

    def aim(self, heading: Array, origin: Array) -> None:
        """Starts the camera ahead and to the right of what goes along `heading` in the chart, to see its path."""
        x, y, _ = self.chart.level(origin) @ heading
        azimuth = math.atan2(y, x) - math.radians(55)
        direction = (math.cos(azimuth), math.sin(azimuth), math.tan(_ELEVATION))
        self._camera.position = _DISTANCE * math.cos(_ELEVATION) * np.array(direction)
        self._camera.look_at, self._camera.fov = (0.0, 0.0, 0.0), _FIELD_OF_VIEW
        self._camera.near, self._camera.far = 0.05, 1e6
        self._clock.position = (0.0, 0.0, 1.02)

    def show(self, origin: Array, time: float) -> None:
        """Puts the point `origin` of the chart at the middle of the scene."""
        level = self.chart.level(origin, self._level)
        if self._level is None or self.chart.globe:
            self.level_from_world = level @ self.chart.from_world(time)
            self._axes.wxyz, self.world.wxyz = matrix_quaternion(level), matrix_quaternion(self.level_from_world)
        self._travelled = self._travelled + level @ (origin - self._origin)
        self._level, self._origin = level, origin
        move(self.fixed, -self.scale * origin)
        self.scenery.show(origin, self._travelled, time)
        self._clock.text = f"t = {time:,.1f} s"


def overview(chart: Chart, points: Array) -> Ball:
    """What a view of all the `points` of the chart holds. That of an orbit has the planet in its middle."""
    ball = Ball.around(points)
    if chart.globe and ball.radius > 0.3 * chart.globe["radius"]:
        reach = np.linalg.norm(points[is_near(points)] - chart.centre, axis=1).max(initial=chart.globe["radius"])
        return Ball(chart.centre, float(reach))
    return ball
