"""Nodes of viser's scene. They are numbered, so that no name of a user's becomes a path in it."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array
from .figure import Paint
from .meshes import Mesh, is_near, joined


class Canvas:
    """Adds to a viser `scene`. Its lengths are in the scene's units."""

    def __init__(self, scene: Any) -> None:
        self.scene, self._numbers = scene, itertools.count()

    def name_under(self, parent: Any) -> str:
        """A new name for a child of `parent`, or of the scene if that is None."""
        return f"{parent.name if parent else ''}/{next(self._numbers)}"

    def group(self, parent: Any = None, **pose: ArrayLike) -> Any:
        """A node that only carries others."""
        return self.scene.add_frame(self.name_under(parent), show_axes=False, **pose)

    def mesh(self, parent: Any, paint: Paint, mesh: Mesh, **options: Any) -> Any:
        """Only what is opaque has shadows."""
        is_opaque = paint.opacity is None
        usual = {"side": "double" if is_opaque else "front", "cast_shadow": is_opaque, "receive_shadow": False}
        vertices, faces = mesh.vertices.astype(np.float32), mesh.faces.astype(np.uint32)
        return self.scene.add_mesh_simple(
            self.name_under(parent), vertices, faces, color=paint.colour, opacity=paint.opacity, **usual | options
        )

    def meshes(self, parent: Any, painted: Mapping[Paint, Iterable[Mesh]], scale: float) -> list[Any]:
        """One node for each paint. A mesh of an absurd size is left out."""
        scaled = {paint: [mesh.scaled(scale) for mesh in meshes] for paint, meshes in painted.items()}
        kept = {paint: [mesh for mesh in meshes if is_near(mesh.vertices).all()] for paint, meshes in scaled.items()}
        return [self.mesh(parent, paint, joined(meshes)) for paint, meshes in kept.items() if meshes]

    def lines(self, name: str, segments: Array, colours: ArrayLike, width: float, **pose: ArrayLike) -> Any:
        """`segments` is (count, 2, 3), and `width` is in pixels. It replaces any node of that `name`."""
        return self.scene.add_line_segments(
            name, segments.astype(np.float32), colours, thickness=width, thickness_units="screen", **pose
        )

    def dots(self, parent: Any, points: Array, colours: Array, size: float) -> Any:
        """A ball of that diameter at each of the `points`."""
        style = {"point_size": size, "point_shape": "circle", "precision": "float32"}
        name = self.name_under(parent)
        return self.scene.add_point_cloud(name, points.astype(np.float32), colours.astype(np.uint8), **style)

    def label(self, parent: Any, text: str) -> Any:
        """viser draws a label's letters itself, so they are never taken for markup."""
        return self.scene.add_label(self.name_under(parent), printable(text), anchor="bottom-center")


def line_colours(colours: Array) -> np.ndarray:
    """The colours of lines are taken as linear in the light, where all others have a display's gamma."""
    return np.asarray(255 * (colours / 255) ** 2.2).round().astype(np.uint8)


def move(handle: Any, position: Array) -> None:
    """Sets a position. viser ignores a change of less than a part in 10⁵, which far from the origin is a long way."""
    if np.abs(position).max() > 100 and 0 < np.abs(position - handle.position).max() < 2e-5 * np.abs(position).max():
        handle.position = (0.0, 0.0, 0.0)
    handle.position = position


def printable(text: str) -> str:
    """Without the control characters and the lone surrogates that cannot be sent, and of a length that fits a page."""
    return "".join(each if each.isprintable() else "\ufffd" for each in text[:600])
