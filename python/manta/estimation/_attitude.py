"""Filters that need only an IMU, and no model.

An orientation takes body axes to world axes. Unless a filter says otherwise, the world's z is up, so a level
accelerometer at rest reads +g on z.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._base import checks
from ..control import RecurrenceBlock
from ..ir import CraftFrame, Quat, R3Manifold, Scalar, ScalarManifold, SO3Manifold, Vec3, WorldFrame, atan2, sqrt, where
from ..ir._value import like

_InBody, _InWorld, _Orientation = Vec3[CraftFrame], Vec3[WorldFrame], Quat[WorldFrame, CraftFrame]
_ROTATIONS = SO3Manifold(WorldFrame, CraftFrame)
_Columns = dict[str, Any]
_Advance = Callable[[_Columns, _Columns, Scalar], _Columns]

_NEGLIGIBLE = 1e-12
"""A smaller correction is rounding error. It is skipped, so that perfect input is a fixed point."""


class _Axes(NamedTuple):
    """Two directions in world axes."""

    north: Vec3
    up: Vec3

    @classmethod
    def named(cls, axes: str) -> "_Axes":
        is_enu = checks.choice(axes, "axes", ("enu", "ned")) == "enu"
        return cls(_InWorld(0, 1, 0), _InWorld(0, 0, 1)) if is_enu else cls(_InWorld(1, 0, 0), _InWorld(0, 0, -1))


class Madgwick(RecurrenceBlock):
    """An attitude filter that needs only an IMU: the gradient-descent filter of Madgwick's 2010 report.

    Its inputs are `gyro` in rad/s and `accel`, both in body axes. Its output `orientation` is the quaternion that takes
    body axes to world axes. `step(dt, gyro=..., accel=...)` takes one sample, and `run` a whole recording.

    Only the directions of `accel` and `mag` count, so they may have any unit. A zero `accel` skips the correction, and
    a zero `mag` skips its own part of it.

    Args:
        beta: The length of the correction to the quaternion's rate, in rad/s.
        name: The block's name.
        magnetometer: Whether it takes the input `mag` too, which ties the heading to magnetic north.
        q0: The first orientation, or `"first"` to start from the first sample that has an `accel`. The heading is then
            that of its `mag`, or else a yaw of zero.
        axes: The world's axes. `"enu"` is east, north and up, where a level accelerometer at rest reads +g on z.
            `"ned"` is north, east and down, where one in forward, right and down reads −g on z.
    """

    __module__ = "manta.estimation"

    def __init__(
        self,
        beta: float = 0.1,
        *,
        name: str = "madgwick",
        magnetometer: bool = False,
        q0: object = (1, 0, 0, 0),
        axes: str = "enu",
    ) -> None:
        gain, world = checks.non_negative(beta, "beta"), _Axes.named(axes)

        def advance(x: _Columns, u: _Columns, dt: Scalar) -> _Columns:
            orientation = _Orientation(x["orientation"])
            # Half the report's gradient is orientation ⊗ (radial, −across). Its formulas are not homogeneous in the
            # quaternion, and so have the radial part, which only lengthens the gradient.
            across, radial = _InBody(0, 0, 0), Scalar(0.0)
            for measured, predicted, reference in _directions(orientation, u, world):
                across += measured.cross(predicted)
                radial += (predicted - reference).dot(predicted - measured)
            length = sqrt(radial * radial + across.dot(across))
            step = where(_has_gravity(u) * (2 * length >= _NEGLIGIBLE), gain / length, 0.0)
            turn = (_InBody(u["gyro"]) * 0.5 + across * step) * dt
            change = Quat[CraftFrame, CraftFrame](1 - radial * step * dt, *turn)
            return {"orientation": (orientation * change).normalize()}

        _build(self, name, *_from_q0(advance, {"orientation": q0}, world), _sensors(magnetometer), ["orientation"])


class Mahony(RecurrenceBlock):
    """An attitude filter that needs only an IMU: Mahony's complementary filter, which also finds the gyro's bias.

    Its inputs are `gyro` in rad/s and `accel`, both in body axes. Its output `orientation` is the quaternion that takes
    body axes to world axes, and its state `gyro_bias` tends to the gyro's bias. `step(dt, gyro=..., accel=...)` takes
    one sample, and `run` a whole recording.

    Let e be the direction of `accel` crossed with the predicted direction of up. In each step `gyro_bias` falls by
    ki·e·dt, and the orientation integrates gyro − gyro_bias + kp·e. A zero `accel` skips the correction, and a zero
    `mag` skips its own part of it.

    Args:
        kp: The proportional gain, in rad/s.
        ki: The integral gain, in rad/s². With zero, no bias is estimated.
        name: The block's name.
        magnetometer: Whether it takes the input `mag` too, in any unit, which adds a like term to e and ties the
            heading to magnetic north.
        q0: The first orientation, or `"first"` to start from the first sample that has an `accel`. The heading is then
            that of its `mag`, or else a yaw of zero.
        axes: The world's axes. `"enu"` is east, north and up, where a level accelerometer at rest reads +g on z.
            `"ned"` is north, east and down, where one in forward, right and down reads −g on z.
    """

    __module__ = "manta.estimation"

    def __init__(
        self,
        kp: float = 0.5,
        ki: float = 0.0,
        *,
        name: str = "mahony",
        magnetometer: bool = False,
        q0: object = (1, 0, 0, 0),
        axes: str = "enu",
    ) -> None:
        kp, ki, world = checks.non_negative(kp, "kp"), checks.non_negative(ki, "ki"), _Axes.named(axes)

        def advance(x: _Columns, u: _Columns, dt: Scalar) -> _Columns:
            orientation, none = _Orientation(x["orientation"]), _InBody(0, 0, 0)
            directions = _directions(orientation, u, world)
            error = sum((measured.cross(predicted) for measured, predicted, _ in directions), none)
            error = where(_has_gravity(u) * (error.dot(error) >= _NEGLIGIBLE**2), error, none)
            bias = _InBody(x["gyro_bias"]) - error * (ki * dt)
            turn = (_InBody(u["gyro"]) - bias + error * kp) * dt
            return {"orientation": _turned(orientation, turn), "gyro_bias": bias}

        start = {"orientation": q0, "gyro_bias": (0, 0, 0)}
        _build(self, name, *_from_q0(advance, start, world), _sensors(magnetometer), ["orientation"])


class IMUIntegrator(RecurrenceBlock):
    """Dead reckoning from an IMU, with no correction.

    Its inputs are `accel`, the specific force in m/s², and `gyro` in rad/s. Both are in body axes, and hold for the
    step. Its outputs are `position`, `velocity` and `orientation`. `step(dt, accel=..., gyro=...)` takes one sample,
    and `run` a whole recording.

    Args:
        gravity: The acceleration of gravity, in m/s² and world axes.
        p0: The first position, in m and world axes.
        v0: The first velocity, in m/s and world axes.
        q0: The first orientation, as the quaternion that takes body axes to world axes.
        name: The block's name.
    """

    __module__ = "manta.estimation"

    def __init__(
        self,
        *,
        gravity: object = (0, 0, -9.81),
        p0: object = (0, 0, 0),
        v0: object = (0, 0, 0),
        q0: object = (1, 0, 0, 0),
        name: str = "imu_integrator",
    ) -> None:
        pull = _InWorld(checks.vector(gravity, "gravity"))

        def advance(x: _Columns, u: _Columns, dt: Scalar) -> _Columns:
            orientation, velocity = _Orientation(x["orientation"]), _InWorld(x["velocity"])
            gained = (orientation.apply(_InBody(u["accel"])) + pull) * dt
            return {
                "position": _InWorld(x["position"]) + (velocity + gained * 0.5) * dt,
                "velocity": velocity + gained,
                "orientation": _turned(orientation, _InBody(u["gyro"]) * dt),
            }

        start = {"position": checks.vector(p0, "p0"), "velocity": checks.vector(v0, "v0"), "orientation": q0}
        _build(self, name, advance, start, ["accel", "gyro"], list(start))


def _build(
    block: RecurrenceBlock,
    name: str,
    advance: _Advance,
    start: _Columns,
    inputs: list[str],
    outputs: list[str],
) -> None:
    """Makes a block of an orientation and 3-vectors, which outputs slots of its state after taking in the sample."""

    def recurrence(x: _Columns, u: _Columns, dt: Scalar, t: Scalar) -> tuple[_Columns, _Columns]:
        following = advance(x, u, dt)
        return following, {slot: following[slot] for slot in outputs}

    manifolds = {
        slot: {"orientation": _ROTATIONS, "started": ScalarManifold()}.get(slot, R3Manifold()) for slot in start
    }
    block._build_recurrence(
        name=name,
        state=manifolds.items(),
        inputs=[(port, 3) for port in inputs],
        outputs=[(slot, manifolds[slot].ambient_dim) for slot in outputs],
        x0=start | {"orientation": checks.unit_quaternion(start["orientation"], "q0")},
        recurrence=recurrence,
    )


def _from_q0(advance: _Advance, start: _Columns, world: _Axes) -> tuple[_Advance, _Columns]:
    """The two as they are, unless the orientation is to start from the first sample."""
    if not isinstance(start["orientation"], str):
        return advance, start
    checks.choice(start["orientation"], "q0, if it is no quaternion,", ("first",))

    def advance_once_started(x: _Columns, u: _Columns, dt: Scalar) -> _Columns:
        has_started, following = Scalar(x["started"]) > 0, advance(x, u, dt)
        first = {slot: like(value, x[slot], slot) for slot, value in following.items()}
        first["orientation"] = where(_has_gravity(u), _orientation_at_rest(u, world), first["orientation"])
        chosen = {slot: where(has_started, following[slot], first[slot]) for slot in following}
        return chosen | {"started": where(has_started, 1.0, _has_gravity(u))}

    return advance_once_started, start | {"orientation": (1, 0, 0, 0), "started": 0.0}


def _orientation_at_rest(u: _Columns, world: _Axes) -> Quat:
    """That which a sample shows. Without a magnetic field, the yaw is zero."""
    z = _InBody(u["accel"]) * world.up.z
    roll, pitch = atan2(z.y, z.z), atan2(-z.x, _InBody(0, z.y, z.z).norm())
    level = _ROTATIONS.boxplus(_turned(_Orientation(1, 0, 0, 0), _InBody(roll, 0, 0)), _InWorld(0, pitch, 0))
    if "mag" not in u:
        return level
    field = level.apply(_InBody(u["mag"]))
    return _ROTATIONS.boxplus(level, world.up * atan2(field.cross(world.north).dot(world.up), field.dot(world.north)))


def _sensors(magnetometer: bool) -> list[str]:
    return ["gyro", "accel", "mag"] if checks.flag(magnetometer, "magnetometer") else ["gyro", "accel"]


def _has_gravity(u: _Columns) -> Scalar:
    accel = _InBody(u["accel"])
    return accel.dot(accel) > 0


def _directions(orientation: Quat, u: _Columns, world: _Axes) -> list[tuple[Vec3, Vec3, Vec3]]:
    """For up, and for the magnetic field: its direction in body axes as measured and as predicted, and as it is in the
    report's own world, whose x is north. The field's dip is taken from the sample itself.
    """
    world_from_body = orientation.to_rotmat()
    references = [(_InBody(u["accel"]).normalize(), Scalar(0.0), Scalar(1.0))]
    if "mag" in u:
        measured = _InBody(u["mag"]).normalize()
        field = world_from_body @ measured
        references.append((measured, _InWorld(field.x, field.y, 0).norm(), field.z * world.up.z))
    body_from_world = world_from_body.transpose()
    return [
        (measured, body_from_world @ (world.north * north + world.up * up), _InBody(north, 0, up * world.up.z))
        for measured, north, up in references
    ]


def _turned(orientation: Quat, turn: Vec3) -> Quat:
    """orientation ⊗ Exp(turn)."""
    change = Quat[CraftFrame, CraftFrame](_ROTATIONS.boxplus_sym(Quat[CraftFrame, CraftFrame](1, 0, 0, 0).mx, turn.mx))
    return (orientation * change).normalize()
