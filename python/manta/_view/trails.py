"""The paths that crafts leave behind them."""

import itertools
from typing import Any

import numpy as np

from .._base.checks import Array
from .handles import Canvas, line_colours, move
from .meshes import is_near

PATH_COLOURS = ((0, 110, 245), (240, 84, 24), (20, 170, 90), (230, 170, 0), (225, 60, 150), (0, 180, 200))
_FRAMES_IN_A_PIECE = 24
# That is all of the longest recording, and at least the last 80 s of a live view.
_MOST_PIECES = 100
_WIDTH = 2.5


def segments_of(paths: Array, colours: Array) -> tuple[Array, Array]:
    """The ends of each stretch of the (paths, points, 3) that can be drawn, and their colours."""
    ends = np.stack([paths[:, :-1], paths[:, 1:]], axis=2)
    is_drawn = is_near(ends).all(axis=2)
    return ends[is_drawn], np.broadcast_to(line_colours(colours)[:, None, None], ends.shape)[is_drawn]


class Trails:
    """One path of each of the `colours`, under the node `fixed`.

    A browser keeps vertices in single precision, which in orbit is half a metre. So the paths are cut into pieces, each
    with its vertices relative to where the view was when they were last written.
    """

    def __init__(self, canvas: Canvas, fixed: Any, colours: list[tuple[int, int, int]]) -> None:
        self._canvas, self._colours = canvas, np.array(colours)
        self._names = itertools.cycle([canvas.name_under(fixed) for _ in range(_MOST_PIECES)])
        self._points: list[Array] = []
        self.newest: Any = None

    def extend(self, points: Array, origin: Array) -> None:
        """Adds a point to each path. Those and the view's `origin` are in the scene's units."""
        if self._points and np.array_equal(points, self._points[-1]):
            return
        self._points.append(points)
        segments, colours = segments_of(np.stack(self._points, axis=1) - origin, self._colours)
        if len(segments) and self.newest is None:
            self.newest = self._canvas.lines(next(self._names), segments, colours, _WIDTH, position=origin)
        elif len(segments):
            self.newest.points, self.newest.colors = segments.astype(np.float32), colours
            move(self.newest, origin)
        if len(self._points) > _FRAMES_IN_A_PIECE:
            self._points, self.newest = self._points[-1:], None

    def cut(self) -> None:
        """The next points start new paths."""
        self._points, self.newest = [], None
