"""Simple solids as triangles. The browser smooths over shared vertices, so a sharp edge has its vertices twice."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.checks import Array

X, Y, Z = np.eye(3)
_SIDES = 24
FARTHEST = 1e18
"""A run that is further than this many metres from the origin has diverged, and is not drawn there."""


class Mesh(NamedTuple):
    """Each row of `faces` numbers three of the `vertices`, anticlockwise as seen from outside."""

    vertices: Array
    faces: NDArray[np.intp]

    def moved(self, pose: Array) -> "Mesh":
        """In the frame in which its own has the 4×4 `pose`."""
        return Mesh(self.vertices @ pose[:3, :3].T + pose[:3, 3], self.faces)

    def scaled(self, factors: ArrayLike) -> "Mesh":
        """By one factor, or by one for each axis."""
        return Mesh(self.vertices * np.asarray(factors), self.faces)


def is_near(points: Array) -> np.ndarray:
    """Whether each point is one that can be drawn."""
    return np.asarray((np.abs(points) < FARTHEST).all(axis=-1))


def joined(meshes: Iterable[Mesh]) -> Mesh:
    """One or more as one."""
    vertices, faces = zip(*meshes, strict=True)
    starts = np.cumsum([0, *map(len, vertices[:-1])])
    return Mesh(np.vstack(vertices), np.vstack([each + start for each, start in zip(faces, starts, strict=True)]))


def frame(origin: ArrayLike = (0, 0, 0), z: ArrayLike = Z, x: ArrayLike = X) -> Array:
    """A 4×4 pose at `origin`, whose z axis lies along `z`, and whose x axis is as near to `x` as that allows."""
    third = np.asarray(z, float) / np.linalg.norm(z) if np.any(z) else Z
    second = np.cross(third, np.asarray(x, float))
    if np.linalg.norm(second) <= 1e-6 * np.linalg.norm(x):
        second = np.cross(third, np.eye(3)[np.abs(third).argmin()])
    second /= np.linalg.norm(second)
    pose = np.eye(4)
    pose[:3] = np.column_stack([np.cross(second, third), second, third, origin])
    return pose


def sheet(grid: Array, *, is_closed: bool = False) -> Mesh:
    """The surface through a (rows, columns, 3) grid of points. If it `is_closed`, each row is a ring."""
    numbers = np.arange(grid.shape[0] * grid.shape[1]).reshape(grid.shape[:2])
    if is_closed:
        numbers = np.hstack([numbers, numbers[:, :1]])
    a, b, c, d = numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, 1:], numbers[1:, :-1]
    return Mesh(grid.reshape(-1, 3), np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3))


def loft(outline: ArrayLike, profile: ArrayLike) -> Mesh:
    """Copies of a flat `outline`, one for each (scale, z) of the `profile`, joined by a skin."""
    scales, heights = np.asarray(profile, float).T
    rings = scales[:, None, None] * np.asarray(outline, float)
    return sheet(np.dstack([rings, np.broadcast_to(heights[:, None], rings.shape[:2])]), is_closed=True)


def circle(sides: int = _SIDES) -> Array:
    """An outline of radius 1."""
    angles = np.arange(sides) * 2 * np.pi / sides
    return np.column_stack([np.cos(angles), np.sin(angles)])


def revolved(profile: ArrayLike, sides: int = _SIDES) -> Mesh:
    """The surface that a `profile` of (radius, z) sweeps about z."""
    return loft(circle(sides), profile)


def slab(outline: ArrayLike, low: float, high: float) -> Mesh:
    """A convex `outline`, from z = `low` to `high`, with flat ends."""
    points = np.asarray(outline, float)
    centre = points.mean(axis=0)
    profile = [(0, low), (1, low), (1, low), (1, high), (1, high), (0, high)]
    return loft(points - centre, profile).moved(frame((*centre, 0.0)))


def plate(corners: ArrayLike, thickness: float) -> Mesh:
    """A convex polygon in the plane z = 0, with sharp edges."""
    return slab(np.repeat(np.asarray(corners, float), 2, axis=0), -thickness / 2, thickness / 2)


def box(half: ArrayLike) -> Mesh:
    """With these half edges."""
    return plate([(1, 1), (-1, 1), (-1, -1), (1, -1)], 2.0).scaled(half)


def cylinder(radius: float, low: float, high: float, sides: int = _SIDES) -> Mesh:
    """About z."""
    return slab(radius * circle(sides), low, high)


def rod(start: Array, end: Array, radius: float) -> Mesh:
    """A thin cylinder between two points."""
    return cylinder(radius, 0.0, float(np.linalg.norm(end - start)), sides=10).moved(frame(start, end - start))


def ellipsoid(half: ArrayLike, squareness: float = 2.0) -> Mesh:
    """The surface Σ|xᵢ/halfᵢ|^squareness = 1, which tends to a box with round edges as `squareness` grows."""
    latitudes = np.linspace(-np.pi / 2, np.pi / 2, 17)
    ball = revolved(np.column_stack([np.cos(latitudes), np.sin(latitudes)]), 32)
    return Mesh(np.sign(ball.vertices) * np.abs(ball.vertices) ** (2 / squareness), ball.faces).scaled(half)


def spindle(radius: float, tail: float, nose: float, taper: float) -> Mesh:
    """A fuselage along z, with a round nose. The rear share `taper` of its length narrows toward its tail."""
    length, steps = nose - tail, np.linspace(0, 1, 9)
    rear = np.column_stack([radius * (0.2 + 0.8 * np.sin(steps * np.pi / 2)), tail + taper * length * steps])
    depth = min(2.2 * radius, (1 - taper) * length)
    front = np.column_stack([radius * np.cos(steps * np.pi / 2), nose - depth * (1 - np.sin(steps * np.pi / 2))])
    return revolved([(0, tail), rear[0], *rear, *front])


def wing(span: float, chord: float, front: float = 0.0, rear: float = 1.0) -> Mesh:
    """The stretch between two shares of its chord of a wing whose quarter chord is the y axis. x points forward."""
    shares = front + (rear - front) * (1 - np.cos(np.linspace(0, np.pi, 10))) / 2
    depth = 0.13 * np.sqrt(shares) * (1 - shares)
    outline = np.column_stack([0.25 - np.r_[shares, shares[::-1]], np.r_[depth, -depth[::-1]]])
    return slab(chord * outline, -span / 2, span / 2).moved(frame(z=-Y))


def arrow(length: float, radius: float) -> Mesh:
    """From the origin along z."""
    neck, head = 0.75 * length, 2.4 * radius
    return revolved([(0, 0), (radius, 0), (radius, neck), (radius, neck), (head, neck), (head, neck), (0, length)], 12)
