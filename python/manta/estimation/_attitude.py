"""Filters that need only an IMU, and no model.

An orientation takes body axes to world axes. The world's z is up, so a level accelerometer at rest reads +g on z.
"""

from collections.abc import Callable
from typing import Any

from .._base import checks
from ..control import RecurrenceBlock
from ..ir import CraftFrame, Quat, R3Manifold, Scalar, SO3Manifold, Vec3, WorldFrame, sqrt, where

_InBody, _InWorld, _Orientation = Vec3[CraftFrame], Vec3[WorldFrame], Quat[WorldFrame, CraftFrame]
_ROTATIONS = SO3Manifold(WorldFrame, CraftFrame)
_Columns = dict[str, Any]

_NEGLIGIBLE = 1e-12
"""A smaller correction is rounding error. It is skipped, so that perfect input is a fixed point."""


class Madgwick(RecurrenceBlock):
    """gyro (rad/s), accel → orientation: the gradient-descent filter of Madgwick's 2010 report.

    `beta` is the length of the correction to the quaternion's rate, in rad/s. With `magnetometer` it takes `mag` too,
    and world axes are east, north, up. Only the directions of `accel` and `mag` count. A zero `accel` skips the
    correction, and a zero `mag` its own part of it.
    """

    __module__ = "manta.estimation"

    def __init__(
        self, beta: float = 0.1, *, name: str = "madgwick", magnetometer: bool = False, q0: object = (1, 0, 0, 0)
    ) -> None:
        gain = checks.non_negative(beta, "beta")

        def advance(x: _Columns, u: _Columns, dt: Scalar) -> _Columns:
            orientation = _Orientation(x["orientation"])
            # Half the report's gradient is orientation ⊗ (radial, −across). Its formulas are not homogeneous in the
            # quaternion, and so have the radial part, which only lengthens the gradient.
            across, radial = _InBody(0, 0, 0), Scalar(0.0)
            for measured, predicted, (north, up) in _directions(orientation, u):
                across += measured.cross(predicted)
                radial += (predicted - _InBody(north, 0, up)).dot(predicted - measured)
            length = sqrt(radial * radial + across.dot(across))
            step = where(_has_gravity(u) * (2 * length >= _NEGLIGIBLE), gain / length, 0.0)
            turn = (_InBody(u["gyro"]) * 0.5 + across * step) * dt
            change = Quat[CraftFrame, CraftFrame](1 - radial * step * dt, *turn)
            return {"orientation": (orientation * change).normalize()}

        _build(self, name, advance, {"orientation": q0}, _sensors(magnetometer), ["orientation"])


class Mahony(RecurrenceBlock):
    """gyro (rad/s), accel → orientation: Mahony's complementary filter. The state `gyro_bias` tends to the gyro's bias.

    With e = unit(accel) × the predicted up direction, gyro_bias falls by `ki`·e·dt, and the orientation integrates
    gyro − gyro_bias + `kp`·e. With `magnetometer` it takes `mag` too, which adds a like term to e, and world axes are
    east, north, up. A zero `accel` skips the correction, and a zero `mag` its own part of it.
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
    ) -> None:
        kp, ki = checks.non_negative(kp, "kp"), checks.non_negative(ki, "ki")

        def advance(x: _Columns, u: _Columns, dt: Scalar) -> _Columns:
            orientation, none = _Orientation(x["orientation"]), _InBody(0, 0, 0)
            error = sum((measured.cross(predicted) for measured, predicted, _ in _directions(orientation, u)), none)
            error = where(_has_gravity(u) * (error.dot(error) >= _NEGLIGIBLE**2), error, none)
            bias = _InBody(x["gyro_bias"]) - error * (ki * dt)
            turn = (_InBody(u["gyro"]) - bias + error * kp) * dt
            return {"orientation": _turned(orientation, turn), "gyro_bias": bias}

        start = {"orientation": q0, "gyro_bias": (0, 0, 0)}
        _build(self, name, advance, start, _sensors(magnetometer), ["orientation"])


class IMUIntegrator(RecurrenceBlock):
    """accel (m/s²), gyro (rad/s) → position (m), velocity (m/s), orientation: dead reckoning, with no correction.

    Both readings are in body axes, and hold for the step. `gravity`, `p0` and `v0` are in world axes.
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
    advance: Callable[[_Columns, _Columns, Scalar], _Columns],
    start: _Columns,
    inputs: list[str],
    outputs: list[str],
) -> None:
    """Makes a block of an orientation and 3-vectors, which outputs slots of its state after taking in the sample."""

    def recurrence(x: _Columns, u: _Columns, dt: Scalar, t: Scalar) -> tuple[_Columns, _Columns]:
        following = advance(x, u, dt)
        return following, {slot: following[slot] for slot in outputs}

    manifolds = {slot: _ROTATIONS if slot == "orientation" else R3Manifold() for slot in start}
    block._build_recurrence(
        name=name,
        state=manifolds.items(),
        inputs=[(port, 3) for port in inputs],
        outputs=[(slot, manifolds[slot].ambient_dim) for slot in outputs],
        x0=start | {"orientation": checks.unit_quaternion(start["orientation"], "q0")},
        recurrence=recurrence,
    )


def _sensors(magnetometer: bool) -> list[str]:
    return ["gyro", "accel", "mag"] if checks.flag(magnetometer, "magnetometer") else ["gyro", "accel"]


def _has_gravity(u: _Columns) -> Scalar:
    accel = _InBody(u["accel"])
    return accel.dot(accel) > 0


def _directions(orientation: Quat, u: _Columns) -> list[tuple[Vec3, Vec3, tuple[Scalar, Scalar]]]:
    """For up, and for the magnetic field: its direction in body axes as measured and as predicted, and its northward
    and upward parts in the world. The field's dip is taken from the sample itself.
    """
    world_from_body = orientation.to_rotmat()
    references = [(_InBody(u["accel"]).normalize(), Scalar(0.0), Scalar(1.0))]
    if "mag" in u:
        measured = _InBody(u["mag"]).normalize()
        field = world_from_body @ measured
        references.append((measured, _InWorld(field.x, field.y, 0).norm(), field.z))
    body_from_world = world_from_body.transpose()
    return [(measured, body_from_world @ _InWorld(0, north, up), (north, up)) for measured, north, up in references]


def _turned(orientation: Quat, turn: Vec3) -> Quat:
    """orientation ⊗ Exp(turn)."""
    change = Quat[CraftFrame, CraftFrame](_ROTATIONS.boxplus_sym(Quat[CraftFrame, CraftFrame](1, 0, 0, 0).mx, turn.mx))
    return (orientation * change).normalize()
