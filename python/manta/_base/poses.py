"""Poses as 4×4 homogeneous matrices, for frame trees, arms and URDF files."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .checks import Array


def pose_matrix(orientation: Sequence[float], position: ArrayLike) -> Array:
    """From a unit quaternion (w, x, y, z) and a position."""
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = np.array(_core.quaternion_matrix(orientation)).reshape(3, 3), position
    return pose


def skewness(poses: Array) -> Array:
    """For each pose, how far its rotation is from orthonormal: the largest entry of |RᵀR − I|."""
    rotations = poses[..., :3, :3]
    return np.asarray(np.abs(rotations.swapaxes(-1, -2) @ rotations - np.eye(3)).max(axis=(-1, -2)))


def require_rigid(poses: Array, what: str, *, row_error: float, most_skewness: float) -> None:
    """Refuses a 4×4 matrix, or a stack of them, that is further than these tolerances from a rigid motion."""
    if (np.abs(poses[..., 3, :] - (0, 0, 0, 1)) > row_error).any():
        raise ValueError(f"{what} is not a pose: its last row must be (0, 0, 0, 1). Is it transposed?")
    if not (skewness(poses) <= most_skewness).all() or (np.linalg.det(poses[..., :3, :3]) < 0).any():
        raise ValueError(f"{what} is not a pose: its upper left 3×3 block must be a rotation")
