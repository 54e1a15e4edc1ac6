"""The sky, the ground, the water, the planet and the solids."""

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from .._base.checks import Array
from .._core import matrix_quaternion
from .chart import Chart
from .figure import Paint
from .handles import Canvas, move
from .meshes import Mesh, Z, ellipsoid, frame, plate, revolved, sheet
from .sketch import GlobeSketch, Sketch

# The colours at the top and at the foot of the picture.
_SKIES = {
    "air": ((150, 190, 236), (244, 247, 251)),
    "water": ((70, 150, 190), (14, 56, 96)),
    "space": ((3, 4, 10), (10, 14, 30)),
}
_LAND, _DUST = Paint((214, 222, 214), 1.0), Paint((160, 160, 164), 1.0)
_SEA, _ROCK = Paint((60, 140, 200), 0.5), Paint((150, 160, 140))
# Above this share of its radius, which for the Earth is 20 km, a planet is drawn round. Below, it is a level plane.
_ROUND_ABOVE = 0.003
# A depth buffer cannot span from a bolt to a planet. So a planet further than this many units of the scene is shrunk
# toward the origin, from where it then looks the same.
_FARTHEST_SURFACE = 2000.0
_MOST_TERRAIN_LINES = 200


class Plane:
    """An endless grid, `height` m above the world's origin or the planet's surface. Its cells grow with distance."""

    def __init__(self, canvas: Canvas, height: float, paint: Paint, scale: float) -> None:
        self._height, self._scale, self._cell = height, scale, 0.0
        lines = np.array(paint.colour)
        self.handle = canvas.scene.add_grid(
            canvas.name_under(None),
            infinite_grid=True,
            cell_color=tuple((0.8 * lines).astype(int).tolist()),
            section_color=tuple((0.7 * lines).astype(int).tolist()),
            cell_thickness=0.8,
            plane_color=paint.colour,
            plane_opacity=paint.opacity,
            shadow_opacity=0.25,
        )

    def show(self, travelled: Array, height: float) -> None:
        """Under an origin that has `travelled` so many metres in level axes, and is at that `height`."""
        drop = (height - self._height) * self._scale
        # In powers of ten metres.
        cell = 10.0 ** round(math.log10(max(abs(drop) / 4, 1.0) / self._scale)) * self._scale
        if cell != self._cell:
            self._cell = self.handle.cell_size = cell
            self.handle.section_size, self.handle.fade_distance = 10 * cell, 150 * cell
            self.handle.width = self.handle.height = 600 * cell / (1 + 150 * cell)
        # Seen from below, it would not be drawn.
        self.handle.wxyz = (1.0, 0.0, 0.0, 0.0) if drop > -2 else (0.0, 1.0, 0.0, 0.0)
        self.handle.position = (*-(travelled[:2] * self._scale % (10 * cell)), -drop)


class Globe:
    """A planet, with lines at every 10° of latitude and longitude."""

    def __init__(self, canvas: Canvas, parent: Any, globe: GlobeSketch, chart: Chart, scale: float) -> None:
        self._globe, self._chart, self._scale, self._shrink = globe, chart, scale, 0.0
        self.group = canvas.group(parent)
        # The lines are strips of the same surface, since nothing laid over it could be told from it in depth.
        steps = np.array([-0.025, 0.025, 2.5, 5.0, 7.5])
        longitudes = np.radians(np.add.outer(np.arange(0, 360, 10), steps).ravel())
        latitudes = np.radians(np.add.outer(np.arange(-90, 100, 10), steps).ravel()[1:-4].clip(-90, 90))[:, None]
        across = np.cos(latitudes)
        grid = np.dstack(
            np.broadcast_arrays(across * np.cos(longitudes), across * np.sin(longitudes), np.sin(latitudes))
        )
        shape, upright = (1, 1, 1 - globe["flattening"]), frame(z=globe["axis"])
        ball = sheet(grid, is_closed=True).scaled(shape).moved(upright)
        rows, columns = np.divmod(np.arange(len(ball.faces)) // 2, len(longitudes))
        is_line = (rows % 5 == 4) | (columns % 5 == 0)
        surface, lines = ((8, 52, 118), (50, 110, 180)) if globe["is_earth"] else ((120, 120, 124), (170, 170, 174))
        plain = {"cast_shadow": False, "side": "front"}
        self._meshes = [
            canvas.mesh(self.group, Paint(colour), Mesh(ball.vertices, ball.faces[chosen]), **plain)
            for colour, chosen in ((surface, ~is_line), (lines, is_line))
        ]
        if globe["is_earth"]:
            angles = np.linspace(-np.pi / 2, np.pi / 2, 49)
            air = revolved(1.008 * np.column_stack([np.cos(angles), np.sin(angles)]), 96).scaled(shape).moved(upright)
            self._meshes.append(canvas.mesh(self.group, Paint((70, 160, 255), 0.8), air, side="back"))

    def show(self, origin: Array, height: float, time: float) -> None:
        """From an `origin` in the chart, which is at that `height`."""
        shrink = self._scale / 2 ** math.ceil(math.log2(max(1.0, height * self._scale / _FARTHEST_SURFACE)))
        if shrink != self._shrink:
            self._shrink = shrink
            for mesh in self._meshes:
                mesh.scale = shrink * self._globe["radius"]
        move(self.group, shrink * (self._chart.centre - origin))
        turned = (self._globe["omega"] - self._chart.omega) * time * self._chart.axis
        self.group.wxyz = matrix_quaternion(Rotation.from_rotvec(turned).as_matrix())


class Scenery:
    """All but the crafts. `axes` is the node of the chart's axes, and `fixed` that of its origin."""

    def __init__(self, canvas: Canvas, axes: Any, fixed: Any, sketch: Sketch, chart: Chart, scale: float) -> None:
        self._canvas, self._chart, self._sky = canvas, chart, ""
        self._water, self._has_air = sketch["water_level"], any(sketch["gravity"]) or bool(sketch["solids"])
        self.globe = chart.globe and Globe(canvas, axes, chart.globe, chart, scale)
        levels = [] if self._water is None else [(self._water, _SEA)]
        for kind, numbers in sketch["solids"]:
            origin = np.array(numbers[0])
            if kind == "HalfSpace" and not chart.globe and np.array(numbers[1]) @ chart.up(origin) > 1 - 1e-9:
                levels.append((chart.height(origin), _LAND))
            else:
                solid = _solid(kind, numbers[1:], 200 / scale).scaled(scale)
                canvas.mesh(fixed, _ROCK, solid, position=origin * scale, cast_shadow=False, receive_shadow=True)
        if not levels and chart.globe:
            levels.append((0.0, _LAND if chart.globe["is_earth"] else _DUST))
        elif not levels and not sketch["solids"] and self._has_air:
            # Without a ground, a clear plane through the origin shows the motion.
            levels.append((0.0, _LAND._replace(opacity=0.45)))
        self.planes = [Plane(canvas, height, paint, scale) for height, paint in levels]

    def show(self, origin: Array, travelled: Array, time: float) -> None:
        """From an `origin` in the chart, which has `travelled` so many metres in level axes."""
        height, globe = self._chart.height(origin), self._chart.globe
        is_round = globe is not None and abs(height) > _ROUND_ABOVE * globe["radius"]
        for plane in self.planes:
            plane.handle.visible = not is_round
            if not is_round:
                plane.show(travelled, height)
        if self.globe:
            self.globe.group.visible = is_round
            if is_round:
                self.globe.show(origin, height, time)
        has_air = not is_round and (globe["is_earth"] if globe else self._has_air)
        is_under = not is_round and self._water is not None and height < self._water - 1.0
        if (sky := "water" if is_under else "air" if has_air else "space") != self._sky:
            self._sky = sky
            gradient = np.linspace(*_SKIES[sky], 256)[:, None].repeat(2, axis=1)
            self._canvas.scene.set_background_image(gradient.astype(np.uint8), format="png")


def _solid(kind: str, numbers: list[Any], reach: float) -> Mesh:
    """About its origin. A sloping plane is drawn out to `reach` m."""
    if kind == "Sphere":
        return ellipsoid(numbers[0])
    if kind == "HalfSpace":
        return plate(reach * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]), 0.0).moved(frame(0 * Z, numbers[0]))
    x, y, heights = numbers
    i, j = (np.unique(np.linspace(0, len(each) - 1, _MOST_TERRAIN_LINES).round().astype(int)) for each in (x, y))
    return sheet(np.dstack([*np.meshgrid(x[i], y[j]), heights[np.ix_(i, j)].T]))
