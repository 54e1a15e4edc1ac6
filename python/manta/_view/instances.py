"""What moves in the scene: each instance of a craft's figure, and the ellipsoid of its estimate."""

from typing import Any

import numpy as np

from .._base.checks import Array
from .._core import matrix_quaternion
from .actors import Actor
from .figure import Node, Paint
from .handles import Canvas, move
from .instant import Values
from .meshes import circle, ellipsoid, is_near
from .trails import segments_of

GHOST = Paint((140, 60, 245), 0.35)
# Blades at their top speed turn this many radians in a frame. Their true speed would only flicker.
_TOP_SPIN = 1.2
# A change of scale costs the browser far more than a move, so it is made in so many steps.
_SCALE_STEPS = 32


class Instance:
    """The body of an `actor`, or its ghost, under the node `world`. It has `scale` units of the scene to the metre."""

    def __init__(self, canvas: Canvas, world: Any, actor: Actor, scale: float, *, is_ghost: bool = False) -> None:
        self.actor, self.is_ghost, self._scale = actor, is_ghost, scale
        self.groups: dict[Node, Any] = {}
        self._meshes: dict[Node, list[Any]] = {}
        self._amounts: dict[Node, float] = {}
        for node in actor.figure.nodes:
            if is_ghost and (node.is_effect or node.motion == "spin"):
                continue
            if node.parent is None or node.hangs:
                group = canvas.group(None if node.hangs else world)
            else:
                position, wxyz = node.mount[:3, 3] * scale, matrix_quaternion(node.mount[:3, :3])
                group = canvas.group(canvas.group(self.groups[node.parent], position=position, wxyz=wxyz))
            painted = node.meshes
            if is_ghost:
                painted = {GHOST: [mesh for paint, meshes in painted.items() if not paint.opacity for mesh in meshes]}
            self.groups[node], self._meshes[node] = group, canvas.meshes(group, painted, scale)
            if node.drive:
                self._set(node, node.drive.rest)

    def show(self, values: Values, place: Array, level: Array) -> None:
        """Puts it at `place` under its `world` node, whose axes the 3×3 matrix `level` takes to the scene's."""
        root = self.groups[self.actor.figure.nodes[0]]
        root.visible = is_visible = bool(is_near(place))
        if not is_visible:
            return
        move(root, place)
        root.wxyz = self.actor.orientation(values)
        for node, group in self.groups.items():
            if node.drive and (amount := node.drive.amount(values)) is not None:
                self._set(node, amount)
            if node.hangs and group.visible:
                point = self.actor.pose(values)[:3, :3] @ self.actor.figure.poses(values)[node][:3, 3]
                move(group, level @ (place + self._scale * point))

    def _set(self, node: Node, amount: float) -> None:
        group, last = self.groups[node], self._amounts.get(node)
        if node.motion == "spin":
            amount = (last or 0.0) + _TOP_SPIN * min(max(amount, -1.0), 1.0)
        elif node.is_effect:
            amount = round(min(max(amount, -2.0), 2.0) * _SCALE_STEPS) / _SCALE_STEPS
        if amount == last:
            return
        self._amounts[node] = amount
        if node.motion == "slide":
            move(group, self._scale * amount * node.axis)
        elif not node.is_effect:
            group.wxyz = node.turn(amount)
        else:
            group.visible = amount != 0
            for mesh in self._meshes[node] if amount else ():
                mesh.scale = (1.0, 1.0, amount) if node.motion == "stretch" else amount


class Ellipsoid:
    """Three standard deviations about an estimated position."""

    def __init__(self, canvas: Canvas, world: Any) -> None:
        self.group, self._radii = canvas.group(world), np.ones(3)
        ring = np.column_stack([circle(48), np.zeros(48)])[[*range(48), 0]]
        rings = segments_of(np.array([np.roll(ring, k, axis=1) for k in range(3)]), np.tile(GHOST.colour, (3, 1)))
        self.shell = canvas.mesh(self.group, Paint(GHOST.colour, 0.1), ellipsoid(1.0))
        self._rings = canvas.lines(canvas.name_under(self.group), *rings, 1.0)

    def show(self, place: Array, covariance: Array) -> None:
        """Both are in the scene's units. Only the lower triangle of the `covariance` is read."""
        self.group.visible = is_visible = bool(is_near(place) and is_near(np.sqrt(np.diag(covariance))))
        if is_visible:
            move(self.group, place)
            variances, axes = np.linalg.eigh(covariance)
            self.group.wxyz = matrix_quaternion(axes * np.sign(np.linalg.det(axes)))
            radii = 3 * np.sqrt(np.maximum(variances, 1e-13))
            if (np.abs(radii - self._radii) > 0.01 * radii).any():
                self.shell.scale = self._rings.scale = tuple(radii.tolist())
                self._radii = radii
