"""Roll, pitch and yaw, for traced values and for arrays alike."""

from typing import Any

import numpy as np

from .. import _core
from ._scalar import Scalar
from ._spatial import Quat


def to_euler(orientation: Any) -> tuple[Any, Any, Any]:
    """Returns the angles (roll, pitch, yaw) in radians, for which a rotation is Rz(yaw)·Ry(pitch)·Rx(roll).

    Roll and yaw are in (−π, π], and pitch is in [−π/2, π/2]. At a pitch of ±π/2, only the sum or the difference of roll
    and yaw has a meaning.

    Args:
        orientation: A `Quat`, which gives `Scalar`s. Or an array of quaternions (w, x, y, z) of shape (..., 4), which
            gives arrays of shape (...). A quaternion with a NaN gives NaN.
    """
    if isinstance(orientation, Quat):
        w, x, y, z = orientation.mx.ravel()
    else:
        table = _core.numbers(orientation, "the orientation")
        if table.shape[-1:] != (4,):
            raise ValueError(f"the orientation must be a Quat or have the shape (..., 4), not {table.shape}")
        if np.isinf(table).any() or not table.any(axis=-1).all():
            raise ValueError("the orientation must be a rotation, but has a quaternion that is zero or infinite")
        w, x, y, z = np.moveaxis(table, -1, 0)
    # Unlike the usual formulas on the matrix, half angles still give the right rotation when the nose is vertical.
    half_sum, half_difference = np.arctan2(z + x, w - y), np.arctan2(z - x, w + y)
    pitch = np.arctan2(2 * (w * y - x * z), np.hypot(z + x, w - y) * np.hypot(z - x, w + y))
    return _wrapped(half_sum - half_difference), pitch, _wrapped(half_sum + half_difference)


def from_euler(roll: Any = 0.0, pitch: Any = 0.0, yaw: Any = 0.0) -> Any:
    """Returns the quaternion (w, x, y, z) of the rotation Rz(yaw)·Ry(pitch)·Rx(roll).

    Numbers and arrays broadcast, and give an array of shape (..., 4). If an angle is a `Scalar`, the result is four
    Scalars. `Quat[A, B](from_euler(...))` makes a typed value of either.

    Args:
        roll: The turn about x, in radians.
        pitch: The turn about y, in radians.
        yaw: The turn about z, in radians.
    """
    given = {"roll": roll, "pitch": pitch, "yaw": yaw}
    halves = [(x if isinstance(x, Scalar) else _core.numbers(x, name)) / 2 for name, x in given.items()]
    try:
        np.broadcast_shapes(*(half.shape for half in halves if isinstance(half, np.ndarray)))
    except ValueError:
        shapes = ", ".join(str(np.shape(x)) for x in given.values())
        raise ValueError(f"roll, pitch and yaw must have shapes that fit together, not {shapes}") from None
    (cr, sr), (cp, sp), (cy, sy) = ((np.cos(half), np.sin(half)) for half in halves)
    w, x = cy * cp * cr + sy * sp * sr, cy * cp * sr - sy * sp * cr
    y, z = cy * sp * cr + sy * cp * sr, sy * cp * cr - cy * sp * sr
    return (w, x, y, z) if isinstance(w, Scalar) else np.stack([w, x, y, z], axis=-1)


def _wrapped(angle: Any) -> Any:
    return angle + 2 * np.pi * np.floor((np.pi - angle) / (2 * np.pi))
