"""A craft's steady motion, as a function of its attitude, its speed, its climb and its height."""

import math

import numpy as np

from .._base.checks import Array
from .._geo.attitude import axes_from_enu, matrix_of, quaternion_of, rows_of, usual_from_body
from ..fields import FluidField, GravityField
from ..fields._gradients import slopes
from ..fields._located import datum_of
from ..fields._water import water_in
from ..ir import Scalar, Vec3, WorldFrame, from_euler, to_euler
from ..ir._value import Column
from ..ir.graph import _record
from ..world import World

MOTION = ("roll", "pitch", "yaw", "speed", "climb", "height")
# Within so many rad of the vertical, rounding decides how a turn about the nose is split into roll and yaw.
_VERTICAL = 1e-6


class SteadyMotion:
    """Motion that is constant in axes which stay level, and which turn to the right at `turn_rate` rad/s.

    `start` holds the `MOTION` of a craft in that initial state. Its angles are aviation's, for axes that lie as `body`
    says. `speed` is along the ground in the direction in which it starts, or else along its heading. `height` is
    above the datum's ground, and `waterline` is the height of the water's surface, if the world has one.
    """

    def __init__(self, world: World, initial: dict[str, Array], turn_rate: float, body: str) -> None:
        point, t = Vec3[WorldFrame](initial["position"]), Scalar(0.0)
        datum = datum_of(world.planets, world.get_field(GravityField), "trim")
        place, spin = datum._place(point, t), datum._spin()
        world_from_ned = (axes_from_enu("ned") @ rows_of(*place[1:]).astype(float)).T
        frd_from_body = usual_from_body("ned", body)
        attitude = world_from_ned.T @ matrix_of(initial["orientation"]) @ frd_from_body.T
        angles = _angles(attitude)
        north, east, down = world_from_ned.T @ (initial["velocity"] - np.asarray(datum._carried(point)))
        course = np.arctan2(east, north) if np.hypot(north, east) > 1e-9 else angles[2]
        track = Vec3[WorldFrame](world_from_ned @ (np.cos(course), np.sin(course), 0.0))
        first_height = float(place.altitude) - datum._ground_altitude
        self.start = np.array([*angles, np.hypot(north, east), -down, first_height])
        self.frd_from_body = frd_from_body
        fluid = world.get_field(FluidField) or FluidField()
        water = water_in(fluid)
        self.waterline = None if water is None else first_height + float(water._column(point, t).depth)

        def formula(motion: Column) -> list[Scalar]:
            roll, pitch, yaw, speed, climb, height = motion.ravel()
            position = point + place.up * (height - first_height)
            wind = fluid.value_at_sym(position, t).velocity
            curvature = slopes(lambda p, t: datum._place(p, t).up, position, t)[0]
            turn = world_from_ned @ matrix_of(from_euler(roll, pitch, yaw)) @ frd_from_body
            over_ground = track * speed + place.up * climb
            velocity, turning = over_ground + datum._carried(position), place.up * -turn_rate
            level = spin + place.up.cross(curvature @ over_ground)
            # A turn in a wind is steady in the air, and drifts with it.
            acceleration = spin.cross(velocity) + level.cross(over_ground) + turning.cross(velocity - wind)
            rates = turn.T @ (level + turning).mx.ravel()
            return [*quaternion_of(turn), *position, *velocity, *rates, *acceleration]

        self._tape = _record(formula, [len(MOTION)], "the steady motion")
        self._slopes = self._tape.jacobian(0, len(MOTION))

    def at(self, motion: Array) -> tuple[Array, Array]:
        """The orientation, position, velocity, angular velocity and acceleration, and their slopes in tangent space."""
        values = np.array(self._tape.replay(motion.tolist()), float)
        rows = np.array(self._slopes.replay(motion.tolist()), float).reshape(len(values), -1)
        (w, *vector), (dw, *changes) = values[:4], rows[:4]
        turns = 2 * (w * np.array(changes) - np.outer(vector, dw) + np.cross(vector, changes, axisb=0, axisc=0))
        return values, np.vstack([turns, rows[4:]])


def _angles(attitude: Array) -> list[float]:
    """Roll, pitch and yaw. A steep attitude keeps a small roll, and its pitch goes past the vertical instead."""
    roll, pitch, yaw = (float(x) for x in to_euler(np.array(quaternion_of(attitude), float)))
    if np.pi / 2 - abs(pitch) < _VERTICAL:
        roll, yaw = 0.0, yaw - np.sign(pitch) * roll
    elif abs(pitch) > np.pi / 4 and abs(roll) > np.pi / 2:
        roll, pitch, yaw = roll + np.pi, np.sign(pitch) * np.pi - pitch, yaw + np.pi
    return [math.remainder(angle, math.tau) for angle in (roll, pitch, yaw)]
