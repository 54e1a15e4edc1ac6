"""What the functions that draw parts are given."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.checks import Array
from .figure import Drive, Figure, Motion, Node, Paint
from .meshes import Mesh, Z, frame, rod

SHELL, DARK, METAL = Paint((226, 229, 234)), Paint((38, 42, 50)), Paint((135, 143, 155))
TRIM, THRUST = Paint((240, 84, 24)), Paint((255, 176, 32))
# More would make a craft of thousands of parts slow to draw.
_MOST_BONES = 100


@dataclass(eq=False)
class Link:
    """The parts that move as one `node`. `bones` are the ends of the lines in it from which a strut may start."""

    node: Node
    pens: list["Pen"] = field(default_factory=list)
    bones: list[tuple[Array, Array]] = field(default_factory=list)
    _by_kinds: dict[tuple[str, ...], list["Pen"]] = field(default_factory=dict)

    def of_kind(self, *kinds: str) -> list["Pen"]:
        """Its parts of these kinds, once all have been mounted."""
        if kinds not in self._by_kinds:
            self._by_kinds[kinds] = [pen for pen in self.pens if pen.kind in kinds]
        return self._by_kinds[kinds]

    def _nearest(self, point: Array) -> Array:
        starts, ends = np.array(self.bones[:_MOST_BONES]).transpose(1, 0, 2)
        along = ends - starts
        shares = ((point - starts) * along).sum(axis=1) / np.maximum((along * along).sum(axis=1), 1e-300)
        feet = starts + shares.clip(0, 1)[:, None] * along
        return np.asarray(feet[np.linalg.norm(feet - point, axis=1).argmin()])

    def distance(self, point: Array) -> float:
        """From the nearest bone."""
        return float(np.linalg.norm(point - self._nearest(point)))

    def brace(self, point: Array, radius: float, paint: Paint = DARK) -> None:
        """Joins `point` to the nearest bone by a strut, which becomes a bone too. So no part floats in the air."""
        foot = self._nearest(point)
        if np.linalg.norm(point - foot) > radius:
            self.node.add(paint, rod(foot, point, radius))
            self.bones.append((foot, point))


@dataclass(eq=False)
class Drawing:
    """A `figure` in the making. `size` is about the radius of its craft in m, and sets what no part's numbers set.

    `start` has the first value of each scalar state, and `known` the names whose values will be given.
    """

    figure: Figure
    start: Mapping[str, float]
    known: frozenset[str]
    pens: dict[str, "Pen"] = field(default_factory=dict)
    size: float = 0.0


@dataclass(eq=False)
class Pen:
    """Draws the part of this full `name` in its own frame, which has the `pose` in its `link`."""

    name: str
    kind: str
    settings: Mapping[str, Any]
    pose: Array
    link: Link
    drawing: Drawing

    @property
    def origin(self) -> Array:
        """In its link."""
        return self.pose[:3, 3]

    @property
    def size(self) -> float:
        """Of its craft."""
        return self.drawing.size

    def number(self, key: str, default: float = 0.0) -> float:
        """A setting, or the `default` if that is zero or is no number."""
        value = self.settings.get(key)
        return value if isinstance(value, float) and value and math.isfinite(value) else default

    def vector(self, key: str, default: Array = Z) -> Array:
        """Likewise."""
        value = self.settings.get(key)
        return np.array(value) if isinstance(value, list) and len(value) == 3 and any(value) else default

    def drive(self, *keys: str, law: Callable[..., float] = lambda x: x[0]) -> Drive:
        """By the first of these states or inputs of the part that is known, or else by the last."""
        names = [f"{self.name}.{key}" for key in keys]
        name = next((name for name in names if name in self.drawing.known), names[-1])
        return Drive((name,), law, law([self.drawing.start[name]]) if name in self.drawing.start else 0.0)

    def add(self, paint: Paint, *meshes: Mesh) -> None:
        """Adds meshes that are fixed in the part."""
        self.link.node.add(paint, *(mesh.moved(self.pose) for mesh in meshes))

    def mover(self, motion: Motion, drive: Drive, at: Array | None = None, parent: Node | None = None) -> Node:
        """A new node, at the pose `at` in the part or else in its `parent`."""
        mount = frame() if at is None else at
        node = Node(parent or self.link.node, mount if parent else self.pose @ mount, motion, drive)
        self.drawing.figure.nodes.append(node)
        return node

    def brace(self, thickness: float = 0.02, paint: Paint = DARK) -> None:
        """Joins it to the rest of its link, by a strut whose radius is that share of the craft's size."""
        self.link.brace(self.origin, thickness * self.size, paint)
