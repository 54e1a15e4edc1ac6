"""Checks the poses, screws, inertias and limits that describe an arm."""

import math
from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Array
from .._base.poses import require_rigid, skewness

# Numbers that were typed with three decimals, such as 0.707, are taken for what they stand for.
_TYPED = 1e-3


def poses(value: object, what: str) -> Array:
    """One 4×4 pose or a stack of them. Each rotation is made exactly orthonormal."""
    array = checks.finite(value, what)
    if array.ndim not in (2, 3) or array.shape[-2:] != (4, 4):
        raise ValueError(f"{what} must be a 4×4 pose or a stack of them, but has shape {array.shape}")
    require_rigid(array, what, row_error=_TYPED, most_skewness=3 * _TYPED)
    rotations = array[..., :3, :3]
    if (rough := skewness(array) > 1e-14).any():
        left, _, right = np.linalg.svd(rotations[rough])
        rotations[rough] = left @ right
    array[..., 3, :] = (0, 0, 0, 1)
    return array


def tip_pose(M_list: object) -> Array:
    """The 4×4 pose itself, or the last of a stack."""
    stack = poses(M_list, "M_list").reshape(-1, 4, 4)
    if not len(stack):
        raise ValueError("M_list must hold the tip's pose, but is empty")
    return np.array(stack[-1])


def to_base(pose: Array, screws: Array) -> Array:
    """6×n screws in the frame that is at `pose`, as seen from the base."""
    axes = pose[:3, :3] @ screws[:3]
    return np.vstack([axes, np.cross(pose[:3, 3], axes, axis=0) + pose[:3, :3] @ screws[3:]])


def screws_about(axes: Array, points: Array) -> Array:
    """The 6×n screws of turns about 3×n unit `axes` through `points`."""
    return np.vstack([axes, np.cross(points, axes, axis=0)])


def space_screws(tip: Array, omega_list: Any, r_list: Any, b_list: Any, S_list: Any, B_list: Any) -> Array:
    """The 6×n screws in the base frame, from whichever lists are given."""
    found = {}
    if S_list is not None:
        found["S_list"] = _screws(S_list, "S_list")
    if B_list is not None:
        found["B_list"] = to_base(tip, _screws(B_list, "B_list"))
    if not found:
        if omega_list is None or (r_list is None and b_list is None):
            raise ValueError("an arm needs S_list or B_list, or else omega_list with r_list or b_list")
        axes = _triples(omega_list, "omega_list")
        for joint, axis in enumerate(axes.T):
            axis[:] = checks.direction(axis, f"column {joint} of omega_list (a prismatic joint needs S_list)")
        if r_list is not None:
            found["r_list"] = screws_about(axes, _triples(r_list, "r_list", axes.shape[1]))
        if b_list is not None:
            found["b_list"] = screws_about(axes, tip[:3, :3] @ _triples(b_list, "b_list", axes.shape[1]) + tip[:3, 3:])

    (name, screws), *others = found.items()
    for other_name, other in others:
        if other.shape != screws.shape:
            raise ValueError(f"{name} has {screws.shape[1]} joints, but {other_name} has {other.shape[1]}")
        apart = np.abs(other - screws).max(axis=0) > _TYPED * max(1.0, math.hypot(*tip[:3, 3]))
        if apart.any():
            raise ValueError(
                f"{name} and {other_name} disagree about joint {apart.argmax()}, with the tip at M_list. "
                "Either follows from the other, so one is enough"
            )
    return screws


def _triples(value: object, what: str, count: int | None = None) -> Array:
    array = checks.finite(value, what)
    shape = array.shape
    if array.ndim == 1 and array.size % 3 == 0:
        array = array.reshape(3, array.size // 3)
    if array.ndim != 2 or len(array) != 3 or count not in (None, array.shape[1]):
        raise ValueError(f"{what} must be 3×{count or 'n'}, with a column for each joint, but has shape {shape}")
    return array


def six_rows(value: object, what: str) -> Array:
    """A 6×n array of finite numbers."""
    array = checks.finite(value, what)
    if array.ndim != 2 or len(array) != 6:
        raise ValueError(f"{what} must be 6×n, with a column for each joint, but has shape {array.shape}")
    return array


def _screws(value: object, what: str) -> Array:
    """Each column as exactly (ω, −ω×r) or (0, axis), with a unit axis."""
    screws = six_rows(value, what)
    for joint, screw in enumerate(screws.T):
        turn, slide = math.hypot(*screw[:3]), math.hypot(*screw[3:])
        pitch = screw[:3] @ screw[3:]
        if abs(turn - 1) <= _TYPED and abs(pitch) <= _TYPED * max(1.0, slide):
            screw[3:] -= screw[:3] * pitch / turn**2
            screw /= turn
        elif turn <= 1e-9 and abs(slide - 1) <= _TYPED:
            screw[:3] = 0
            screw /= slide
        else:
            raise ValueError(
                f"column {joint} of {what} is {screw.tolist()}, which is neither revolute, (ω, −ω×r) with a unit ω, "
                "nor prismatic, (0, unit axis)" + (". Is it transposed?" if screws.shape == (6, 6) else "")
            )
    return screws


def spatial_inertia(mass: float, first_moment: Array, tensor: Array) -> Array:
    """The 6×6 map from twist to momentum."""
    coupling = np.cross(np.eye(3), first_moment)
    return np.block([[tensor, coupling], [coupling.T, mass * np.eye(3)]])


def inertias(Glist: object, count: int) -> list[tuple[float, Array, Array]]:
    """Each link's mass, first moment and inertia tensor."""
    stack = checks.finite(Glist, "Glist")
    if stack.shape != (count, 6, 6) and (count or stack.size):
        raise ValueError(f"Glist must hold a 6×6 inertia for each of the {count} joints, but has shape {stack.shape}")
    found = []
    for link, G in enumerate(stack):
        mass, first_moment, tensor = float(G[3, 3]), G[(2, 0, 1), (4, 5, 3)], (G[:3, :3] + G[:3, :3].T) / 2
        if np.abs(G - spatial_inertia(mass, first_moment, tensor)).max() > 1e-6 * np.abs(G).max():
            raise ValueError(
                f"Glist[{link}] is not the inertia of a rigid body: it must be symmetric, with the tensor first and "
                "the mass last, as in diag(Ixx, Iyy, Izz, m, m, m)"
            )
        if mass < 0:
            raise ValueError(f"Glist[{link}] has the negative mass {mass}")
        found.append((mass, first_moment, tensor))
    return found


def limits(joint_limits: Any, count: int) -> list[tuple[float, float]]:
    """Each joint's lowest and highest coordinate, infinite where it has none."""
    try:
        pairs = [None] * count if joint_limits is None else list(joint_limits)
        ends = [(None, None) if pair is None else tuple(pair) for pair in pairs]
    except TypeError:
        raise ValueError(f"joint_limits must be (low, high) pairs, not {joint_limits!r}") from None
    if len(ends) != count:
        raise ValueError(f"joint_limits must hold a pair for each of the {count} joints, but has {len(ends)}")
    return [checks.interval(pair, f"joint_limits[{joint}]") for joint, pair in enumerate(ends)]


def states(value: object, what: str, size: int) -> Array:
    """`size` finite numbers, or rows of so many."""
    array = checks.finite(value, what)
    if array.ndim not in (1, 2) or array.shape[-1] != size:
        raise ValueError(f"{what} must have shape ({size},), or (N, {size}) for a batch, not {array.shape}")
    return array


def batch_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """(N,) if any of the named leading shapes is, else ()."""
    batches = {name: shape for name, shape in shapes.items() if shape}
    if len(set(batches.values())) > 1:
        raise ValueError("the batches differ: " + " and ".join(f"{name} has {n}" for name, (n,) in batches.items()))
    return next(iter(batches.values()), ())
