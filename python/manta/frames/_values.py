"""Poses and six-vectors. Their arrays may be edited, so they are checked again wherever they are used."""

from typing import Any, Self

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.poses import pose_matrix, require_rigid

_ZERO = (0.0, 0.0, 0.0)


class HomTran:
    """A rigid transform, which takes a point in frame p to frame o as x_o = R·x_p + vec.

    `a * b` composes two transforms, as their matrices would. The arguments become attributes, as arrays.

    Args:
        q: The rotation R, as a unit quaternion (w, x, y, z).
        vec: The origin of p in o, in m.
    """

    __slots__ = ("q", "vec")
    q: Array
    vec: Array

    def __init__(self, q: object = (1.0, 0.0, 0.0, 0.0), vec: object = _ZERO) -> None:
        self.q, self.vec = _core.RelativeMotion(q, vec).pose()

    @classmethod
    def _of(cls, motion: _core.RelativeMotion) -> Self:
        made = object.__new__(cls)
        made.q, made.vec = motion.pose()
        return made

    @classmethod
    def from_matrix(cls, m: object) -> Self:
        """Makes a transform from a 4×4 homogeneous matrix, whose rotation must be orthonormal to within 1%."""
        matrix = checks.finite(m, "a homogeneous matrix")
        if matrix.shape != (4, 4):
            raise ValueError(f"a homogeneous matrix must be 4×4, but has shape {matrix.shape}")
        require_rigid(matrix, "a homogeneous matrix", row_error=1e-9, most_skewness=0.01)
        return cls(_core.matrix_quaternion(matrix[:3, :3]), matrix[:3, 3])

    def matrix(self) -> Array:
        """Returns the 4×4 homogeneous matrix."""
        q, vec = at_rest(self).pose()
        return pose_matrix(q.tolist(), vec)

    def inverse(self) -> "HomTran":
        """Returns the transform that undoes this one."""
        return HomTran._of(at_rest(self).reversed())

    def __mul__(self, other: "HomTran") -> "HomTran":
        """`other` and then this one, as with matrices."""
        if not isinstance(other, HomTran):
            raise TypeError(f"a HomTran multiplies another HomTran, not {other!r}; for a point, use apply")
        return HomTran._of(at_rest(self).then(at_rest(other)))

    def apply(self, point: object) -> Array:
        """Returns R·point + vec, in m. `point` may be an array of points, with three numbers along its last axis."""
        points, matrix = checks.finite(point, "a point"), self.matrix()
        if points.shape[-1:] != (3,):
            raise ValueError(f"a point must be a length-3 vector, but has shape {points.shape}")
        return points @ matrix[:3, :3].T + matrix[:3, 3]

    def __repr__(self) -> str:
        q, vec = (each.tolist() if isinstance(each, np.ndarray) else each for each in (self.q, self.vec))
        return f"HomTran(q={q}, vec={vec})"

    fromMatrix = from_matrix


def at_rest(transform: HomTran) -> _core.RelativeMotion:
    """`transform` as the core takes it."""
    if not isinstance(transform, HomTran):
        raise TypeError(f"expected a HomTran, not {transform!r}; HomTran.from_matrix makes one from a matrix")
    return _core.RelativeMotion(transform.q, transform.vec)


class SpatialVector:
    """An angular and a linear velocity together, or an angular and a linear acceleration.

    `np.asarray` gives the six numbers, with the angular ones first. Every method that takes a SpatialVector also takes
    such six numbers. The arguments become attributes, as arrays.

    Args:
        w: The angular part, in rad/s or rad/s².
        v: The linear part, in m/s or m/s².
    """

    __slots__ = ("v", "w")
    w: Array
    v: Array

    def __init__(self, w: object = _ZERO, v: object = _ZERO) -> None:
        self.w, self.v = checks.vector(w, "a SpatialVector's w"), checks.vector(v, "a SpatialVector's v")

    @classmethod
    def _of(cls, parts: tuple[Array, Array]) -> Self:
        made = object.__new__(cls)
        made.w, made.v = parts
        return made

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("a SpatialVector becomes an array only by a copy")
        return np.array((self.w, self.v), dtype=dtype or np.float64).reshape(6)

    def __repr__(self) -> str:
        return f"SpatialVector(w={np.asarray(self.w).tolist()}, v={np.asarray(self.v).tolist()})"
