"""The conventions for local axes and for a craft's own, and attitudes between them."""

from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Array
from ..ir import CraftFrame, Quat, Scalar, Vec3, WorldFrame, where

# The rows are each convention's x, y and z, in terms of east, north and up, or of forward, left and up.
_SWAPS = {"enu": np.eye(3), "ned": np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])}
_BODIES = {
    "flu": np.eye(3),
    "frd": np.diag([1.0, -1, -1]),
    "rocket": np.array([[0.0, 0, -1], [0, 1, 0], [1, 0, 0]]),
}


def axes_from_enu(axes: str) -> Array:
    """The matrix that takes east, north and up to the local `axes`."""
    return _SWAPS[checks.choice(axes, "axes", tuple(_SWAPS))]


def body_from_flu(body: str, what: str = "body") -> Array:
    """The matrix that takes forward, left and up to the axes of that `body`."""
    return _BODIES[checks.choice(body, what, tuple(_BODIES))]


def usual_from_body(axes: str, body: str) -> Array:
    """The matrix that takes a `body`'s axes to those that go with `axes`: FLU with ENU, and FRD with NED."""
    return body_from_flu("flu" if axes == "enu" else "frd") @ body_from_flu(body).T


def quaternion_of(matrix: object) -> list[Scalar]:
    """The unit quaternion of a rotation matrix, by the largest of its components (Shepperd, 1978), with w ≥ 0."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = (map(Scalar.coerce, row) for row in np.asarray(matrix, object))
    rows = [
        (1 + xx + yy + zz, zy - yz, xz - zx, yx - xy),
        (zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx),
        (xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy),
        (yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz),
    ]
    best, largest = Quat[WorldFrame, CraftFrame](rows[0]), rows[0][0]
    for index, row in enumerate(rows[1:], 1):
        is_larger = row[index] > largest
        best = where(is_larger, Quat[WorldFrame, CraftFrame](row), best)
        largest = where(is_larger, row[index], largest)
    return [where(best.w < 0.0, -x, x) for x in best.normalize().mx.ravel()]


def matrix_of(quaternion: object) -> np.ndarray:
    """The rotation matrix of four numbers or Scalars, as an array of Scalars."""
    return Quat[WorldFrame, CraftFrame](quaternion).to_rotmat().mx


def rotations(quaternions: Array) -> Any:
    """SciPy's rotations, from rows of (w, x, y, z)."""
    from scipy.spatial.transform import Rotation

    return Rotation.from_quat(np.roll(quaternions, -1, axis=-1))


def rows_of(*vectors: Vec3) -> np.ndarray:
    """An array of Scalars with a row for each vector."""
    return np.array([each.mx.ravel() for each in vectors])
