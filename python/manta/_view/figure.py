"""A craft as it is drawn: a tree of rigid nodes, each with its meshes and at most one way to move."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._base.checks import Array
from .._base.poses import pose_matrix
from .instant import Values
from .meshes import Mesh, Z

Motion: TypeAlias = Literal["turn", "slide", "spin", "stretch", "swell"]
"""A node turns about its axis or slides along it, spins at a share of its top speed, or is scaled along z or wholly."""


class Paint(NamedTuple):
    """Red, green and blue from 0 to 255, and the opacity of what is not opaque."""

    colour: tuple[int, int, int]
    opacity: float | None = None


class Drive(NamedTuple):
    """How far a node has moved, as a `law` of the values of `names`. It stays at `rest` where those are unknown."""

    names: tuple[str, ...]
    law: Callable[..., float]
    rest: float = 0.0

    def amount(self, values: Values) -> float | None:
        """None where a value is missing or is not finite, as an input is in the last row of a run."""
        if not all(name in values for name in self.names):
            return None
        amount = float(self.law(*(values[name] for name in self.names)))
        return amount if math.isfinite(amount) else None


@dataclass(eq=False)
class Node:
    """`mount` is its pose in its `parent` before it has moved. One that `hangs` keeps its z axis upright."""

    parent: "Node | None" = None
    mount: Array = field(default_factory=lambda: np.eye(4))
    motion: Motion | None = None
    drive: Drive | None = None
    axis: Array = field(default_factory=Z.copy)
    hangs: bool = False
    meshes: dict[Paint, list[Mesh]] = field(default_factory=dict)

    def add(self, paint: Paint, *meshes: Mesh) -> None:
        """Adds meshes that are in its own frame."""
        self.meshes.setdefault(paint, []).extend(meshes)

    @property
    def is_effect(self) -> bool:
        """Whether it is no part of the craft's body, as a flame or a parachute is not."""
        return self.motion in ("stretch", "swell")

    def turn(self, angle: float) -> tuple[float, ...]:
        """The quaternion of that many radians about its axis."""
        return (math.cos(angle / 2), *(math.sin(angle / 2) * self.axis).tolist())

    def amount(self, values: Values) -> float:
        """How far it has moved."""
        if self.drive is None:
            return 0.0
        amount = self.drive.amount(values)
        return self.drive.rest if amount is None else amount

    def pose(self, values: Values) -> Array:
        """In its parent."""
        if self.motion == "turn":
            return self.mount @ pose_matrix(self.turn(self.amount(values)), (0, 0, 0))
        if self.motion == "slide":
            return self.mount @ pose_matrix(self.turn(0.0), self.amount(values) * self.axis)
        return self.mount


@dataclass(eq=False)
class Figure:
    """The first of the `nodes` is the craft's frame, and each comes after its parent. Lengths are in m.

    `anchors` has each part's node and its pose there. `fixtures` stay where the craft starts, as a rail does.
    """

    nodes: list[Node] = field(default_factory=lambda: [Node()])
    anchors: dict[str, tuple[Node, Array]] = field(default_factory=dict)
    fixtures: Node = field(default_factory=Node)

    def poses(self, values: Values) -> dict[Node, Array]:
        """Of each node, in the craft's frame."""
        poses: dict[Node, Array] = {}
        for node in self.nodes:
            poses[node] = poses[node.parent] @ node.pose(values) if node.parent else np.eye(4)
        return poses

    def points(self, values: Values) -> Iterator[Array]:
        """Some hundreds of the vertices of each node of its body, in the craft's frame."""
        for node, pose in self.poses(values).items():
            if node.meshes and not node.is_effect:
                vertices = np.vstack([mesh.vertices for meshes in node.meshes.values() for mesh in meshes])
                yield vertices[:: 1 + len(vertices) // 1000] @ pose[:3, :3].T + pose[:3, 3]
