"""A position controller for any multirotor."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Array
from ..fields import GravityField
from ..ir import (
    CraftFrame,
    Mat3,
    Quat,
    Scalar,
    Table,
    Vec3,
    WorldFrame,
    atan2,
    clip,
    cos,
    maximum,
    minimum,
    sin,
    sqrt,
    where,
)
from ..ir._declare import Parameter, State
from ..ir._scalar import ScalarLike
from ..parts import Rotor, TrajectorySample
from ..world import World
from ._controller import ControlContext, Controller

# Each loop is this many times slower than the one inside it, which leaves it well damped.
_SEPARATION = 2.6
_QUICKEST_RATE_LOOP = 25.0
# The share of the sideways acceleration that it plans to brake with.
_BRAKING = 0.4


class MultirotorController(Controller):
    """Flies a craft of `Rotor`s through waypoints or along a trajectory, or holds it where it starts.

    It works out its mixer from the places of the rotors, and its gains from their lag. When the rotors reach their
    limits, it gives up the heading first and then the thrust.

    Args:
        world: The world that holds the craft. It must have gravity, and its planet must not turn, so use a `Site`.
        waypoints: The points to fly through, with shape (n, 3), in m and world axes. The craft stays at the last.
        trajectory: In place of waypoints, a function from the traced time to a `TrajectorySample`. The sample's
            orientation is not used.
        craft: The name of the craft to fly. It is needed only if several crafts have rotors.
        name: The start of the full names of its parameters.
        max_speed (float): The fastest that it flies toward its goal, in m/s. By default 5. Promotable.
        max_tilt (float): The most that it tilts, in rad. By default 0.5. Promotable.
        acceptance (float): The distance within which a waypoint counts as reached, in m. By default 0.3. Promotable.
        agility (float): A factor on all its bandwidths. By default 1. Promotable.
        heading (float): The heading to hold, in rad from world x, anticlockwise about up. By default it is the heading
            at the start. Promotable.
        rate (float | None): How often it runs, in Hz. By default it runs at every step.

    Attributes:
        leg (State): The index of the waypoint that it is flying to.
        integral (State): The integral term of the velocity loop, in m/s² and world axes.
    """

    max_speed = Parameter(5.0, manifold="R1", lower=1e-3)
    max_tilt = Parameter(0.5, manifold="R1", lower=0.01, upper=1.4)
    acceptance = Parameter(0.3, manifold="R1", lower=0.0)
    agility = Parameter(1.0, manifold="R1", lower=1e-3)
    heading = Parameter(0.0, manifold="R1")
    leg = State(0.0)
    integral = State((0.0, 0.0, 0.0), "R3")

    def __init__(
        self,
        world: World,
        waypoints: object = None,
        *,
        trajectory: Callable[[Scalar], TrajectorySample] | None = None,
        craft: str | None = None,
        name: str = "controller",
        **overrides: Any,
    ) -> None:
        ready = checks.instance(world, "world", World)._finalized_copy()
        flyers = {x.name: x for x in ready.crafts if any(isinstance(part, Rotor) for part in x.parts)}
        if craft is None and len(flyers) != 1:
            raise ValueError(f"the world has {len(flyers)} crafts with Rotors; it needs one, or craft= to name one")
        self._craft = next(iter(flyers)) if craft is None else checks.choice(craft, "craft", list(flyers))
        self._read_model(ready, flyers[self._craft])
        root = ready._initial_context(flyers[self._craft].root)
        nose = np.asarray(root.orientation.to_rotmat())[:, 0]
        heading = math.atan2(nose @ self._level[1], nose @ self._level[0])
        super().__init__(name, **{"heading": heading} | overrides)
        if trajectory is not None and (waypoints is not None or not callable(trajectory)):
            raise TypeError(f"{self!r} takes waypoints, or as its trajectory a function of the time, but not both")
        points = checks.finite(root.position[WorldFrame] if waypoints is None else waypoints, f"{self!r}: waypoints")
        if points.shape[-1:] != (3,) or points.ndim > 2 or not points.size:
            raise ValueError(f"{self!r}: waypoints must have the shape (n, 3), not {points.shape}")
        points = np.atleast_2d(points)
        self._trajectory, self._waypoints, self._last = trajectory, Table([range(len(points))], points), len(points) - 1

    def _read_model(self, world: World, craft: Any) -> None:
        for planet in (each for each in world.planets if each.omega):
            raise ValueError(
                f"a MultirotorController flies in world axes, but {planet!r} turns in those; use a Site instead"
            )
        rotors, whole = [part for part in craft.parts if isinstance(part, Rotor)], craft.aggregate_inertials()
        start = world._initial_context(craft.root).position[WorldFrame]
        gravity = np.asarray((world.get_field(GravityField) or GravityField()).value_at_sym(start, 0.0))
        if not gravity.any():
            raise ValueError("a MultirotorController needs a world with gravity")
        self._gravity, up = float(np.linalg.norm(gravity)), -gravity / np.linalg.norm(gravity)
        left = checks.direction(np.cross(up, np.eye(3)[int(abs(up[0]) > 0.9)]), "left")
        self._level = np.array([np.cross(left, up), left, up])

        columns, self._rotors, most = [], [], []
        for rotor in rotors:
            ctx = world._initial_context(rotor)
            axis, arm = np.asarray(ctx.R_craft_from_part @ rotor._unit_axis()), np.asarray(ctx.position[CraftFrame])
            gain = rotor.thrust_coefficient * rotor.efficiency * float(rotor._density_ratio(ctx))
            top = rotor.max_speed * (float(rotor.battery._strength(ctx.of(rotor.battery))) if rotor.battery else 1.0)
            if not gain * top > 0:
                raise ValueError(f"{rotor!r} gives no thrust")
            reaction = -rotor.spin * rotor.torque_coefficient / rotor.thrust_coefficient
            columns.append([*axis, *(np.cross(arm - whole["com"], axis) + reaction * axis)])
            is_throttled = rotor.command == "throttle"
            command = f"{craft.name}.{rotor.name}.{'throttle' if is_throttled else 'speed_cmd'}"
            self._rotors.append((command, 1.0 if is_throttled else top))
            most.append(gain * top * top)
        effects = np.transpose(columns) * most
        self._axis = checks.direction(effects[:3].sum(axis=1), f"the sum of the thrusts of {craft!r}")
        # From the acceleration along that axis and the angular acceleration, to each rotor's share of its most thrust.
        accelerations = np.vstack(
            [self._axis @ effects[:3] / whole["m_total"], np.linalg.pinv(whole["I_com"]) @ effects[3:]]
        )
        if np.linalg.matrix_rank(accelerations, 1e-9 * np.abs(accelerations).max()) < 4:
            raise ValueError(f"the rotors of {craft!r} cannot set its thrust, roll, pitch and yaw independently")
        self._mixer: Array = np.linalg.pinv(accelerations)
        if self._mixer[:, 0].min() <= 0 or self._mixer[:, 0].max() * self._gravity >= 1:
            raise ValueError(f"the rotors of {craft!r} cannot hold its weight in balance")
        self._lag = max(rotor.time_constant for rotor in rotors)

    def update(self, x: Mapping[str, Any], ctx: ControlContext) -> Any:
        """Runs four nested loops, on position, velocity, attitude and angular velocity, and then the mixer."""
        state, number = x[self._craft], Scalar.coerce
        rate_gain = minimum(1.0 / (2.0 * (self._lag + ctx.dt)), _QUICKEST_RATE_LOOP) * number(self.agility)
        attitude_gain, velocity_gain, position_gain = (rate_gain / _SEPARATION**n for n in (1, 2, 3))
        goal, leg = self._goal(state["position"], ctx.t)
        vector, up = _vector, Vec3[WorldFrame](self._level[2])
        away, slope = vector(goal.position) - state["position"], sin(self.max_tilt) / cos(self.max_tilt)
        stoppable = sqrt(2.0 * _BRAKING * self._gravity * slope * maximum(away.norm(), 1e-6))
        wanted = _at_most(away * position_gain, minimum(self.max_speed, stoppable)) + vector(goal.velocity)
        lacking = wanted - state["velocity"]
        pull = lacking * velocity_gain + self.integral + vector(goal.acceleration)

        lift = clip(pull.dot(up), -0.7 * self._gravity, self._gravity) + self._gravity
        thrust = _at_most(pull - up * pull.dot(up), lift * slope) + up * lift
        turn: Quat = state["orientation"]
        tilting, yawing = self._attitude_errors(turn.conjugate().to_rotmat(), thrust.normalize())
        axis, spin = Vec3[CraftFrame](self._axis), state["angular_velocity"]
        about_axis = spin.dot(axis)
        tilt = (tilting * attitude_gain - (spin - axis * about_axis)) * rate_gain
        yaw = axis * ((yawing * velocity_gain - about_axis) * attitude_gain)
        shares = self._mix(maximum(thrust.dot(turn.apply(axis)), 0.0), tilt, yaw)

        # The integral sees only small errors, so that a long way to go does not wind it up.
        gained = _at_most(lacking, 0.05 * self._gravity / velocity_gain) * (
            velocity_gain * position_gain * 0.5 * ctx.dt
        )
        commands = {name: sqrt(share) * top for (name, top), share in zip(self._rotors, shares, strict=True)}
        return commands, {"leg": leg, "integral": _at_most(self.integral + gained, 0.5 * self._gravity)}

    def _goal(self, position: Vec3, t: Scalar) -> tuple[TrajectorySample, Scalar]:
        """Where it should be, and the next number of its waypoint."""
        if self._trajectory is not None:
            return checks.instance(
                self._trajectory(t), f"{self!r}: what its trajectory gives", TrajectorySample
            ), self.leg
        point = Vec3[WorldFrame](self._waypoints(self.leg))
        is_there = (point - position).norm() < self.acceptance
        return TrajectorySample(point), minimum(self.leg + is_there, self._last)

    def _attitude_errors(self, craft_from_world: Mat3, thrust: Vec3) -> tuple[Vec3, Scalar]:
        """The turn that takes the rotors' axis to `thrust`, and that about the axis to the heading, in craft axes."""
        axis, wanted = Vec3[CraftFrame](self._axis), craft_from_world @ thrust
        # It is twice the sine of half the angle, so it does not fade as the craft turns over.
        tilting = axis.cross(wanted).normalize() * (wanted - axis).norm()
        forward, left = (Vec3[WorldFrame](row) for row in self._level[:2])
        side = craft_from_world @ (left * cos(self.heading) - forward * sin(self.heading))
        nose = side.cross(axis)
        own = Vec3[CraftFrame](np.eye(3)[int(abs(self._axis[0]) > 0.9)])
        return tilting, atan2(own.cross(nose).dot(axis), own.dot(nose))

    def _mix(self, lift: Scalar, tilt: Vec3, yaw: Vec3) -> list[Scalar]:
        """Each rotor's share of its most thrust, from 0 to 1."""
        per_lift = self._mixer[:, 0]
        tilting, yawing = (self._mixer[:, 1:] @ each.mx.ravel() for each in (tilt, yaw))
        # The least and the most lift at which every rotor can still give its share of the tilt.
        least, most = reduce(maximum, -tilting / per_lift), reduce(minimum, (1.0 - tilting) / per_lift)
        shares = tilting + per_lift * where(least < most, clip(lift, least, most), 0.5 * (least + most))
        rooms = [where(y > 0.0, 1.0 - x, x) / maximum(abs(y), 1e-12) for x, y in zip(shares, yawing, strict=True)]
        kept = clip(reduce(minimum, rooms), 0.0, 1.0)
        return [clip(x + kept * y, 0.0, 1.0) for x, y in zip(shares, yawing, strict=True)]


def _vector(given: object) -> Vec3:
    return Vec3[WorldFrame].coerce((0.0, 0.0, 0.0) if given is None else given)


def _at_most(vector: Vec3, length: ScalarLike) -> Vec3:
    return vector * (length / maximum(vector.norm(), length))
