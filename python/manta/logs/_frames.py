"""Takes rows of vectors and orientations from other conventions to east, north, up and forward, left, up."""

import numpy as np

from .._base.checks import Array
from .._geo.attitude import axes_from_enu, body_from_flu, rotations

WORLDS, BODIES = ("enu", "ned"), ("flu", "frd")


def vectors(rows: Array, frame: str) -> Array:
    """`rows`, which are in the axes of one of the `WORLDS` or the `BODIES`."""
    # Only a swap and a sign, so that a gap in one column stays in one.
    matrix = axes_from_enu(frame) if frame in WORLDS else body_from_flu(frame)
    return np.asarray(rows[:, np.abs(matrix).argmax(axis=0)] * matrix.sum(axis=0))


def orientations(rows: Array, world: str, body: str) -> Array:
    """Unit quaternions, from rows of (w, x, y, z) or of (roll, pitch, yaw) in radians. A row of neither gives NaN."""
    from scipy.spatial.transform import Rotation

    found, is_known = np.full((len(rows), 4), np.nan), np.isfinite(rows).all(axis=1)
    if rows.shape[1] == 4:
        is_known &= np.abs(np.linalg.norm(rows, axis=1) - 1) < 0.1
    if is_known.any():
        given = rotations(rows[is_known]) if rows.shape[1] == 4 else Rotation.from_euler("xyz", rows[is_known])
        turned = Rotation.from_matrix(axes_from_enu(world).T) * given * Rotation.from_matrix(body_from_flu(body))
        found[is_known] = np.roll(turned.as_quat(), 1, axis=1)
    return found
