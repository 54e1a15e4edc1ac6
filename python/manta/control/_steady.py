"""A craft's steady motion, as a function of its attitude, its speed and its climb."""

import numpy as np

from .._base.checks import Array
from .._geo.attitude import axes_from_enu, matrix_of, quaternion_of, rows_of, usual_from_body
from ..fields import FluidField, GravityField
from ..fields._gradients import slopes
from ..fields._located import datum_of
from ..ir import Scalar, Vec3, WorldFrame, from_euler, to_euler
from ..ir._value import Column
from ..ir.graph import _record
from ..world import World

MOTION = ("roll", "pitch", "yaw", "speed", "climb")


class SteadyMotion:
    """Motion that is constant in axes which stay level, and which turn to the right at `turn_rate` rad/s.

    `start` holds the `MOTION` of a craft in that initial state. Its angles are aviation's, for axes that lie as `body`
    says. `speed` is along the ground in the direction in which it starts, or else along its heading.
    """

    def __init__(self, world: World, initial: dict[str, Array], turn_rate: float, body: str) -> None:
        point, t = Vec3[WorldFrame](initial["position"]), Scalar(0.0)
        datum = datum_of(world.planets, world.get_field(GravityField), "trim")
        place, spin, carried = datum._place(point, t), datum._spin(), datum._carried(point)
        world_from_ned = (axes_from_enu("ned") @ rows_of(*place[1:]).astype(float)).T
        frd_from_body = usual_from_body("ned", body)
        attitude = world_from_ned.T @ matrix_of(initial["orientation"]) @ frd_from_body.T
        angles = [float(x) for x in to_euler(np.array(quaternion_of(attitude), float))]
        north, east, down = world_from_ned.T @ (initial["velocity"] - np.asarray(carried))
        course = np.arctan2(east, north) if np.hypot(north, east) > 1e-9 else angles[2]
        track = Vec3[WorldFrame](world_from_ned @ (np.cos(course), np.sin(course), 0.0))
        self.start = np.array([*angles, np.hypot(north, east), -down])
        self.frd_from_body = frd_from_body
        wind = (world.get_field(FluidField) or FluidField()).value_at_sym(point, t).velocity
        curvature = slopes(lambda p, t: datum._place(p, t).up, point, t)[0]

        def formula(motion: Column) -> list[Scalar]:
            roll, pitch, yaw, speed, climb = motion.ravel()
            turn = world_from_ned @ matrix_of(from_euler(roll, pitch, yaw)) @ frd_from_body
            over_ground = track * speed + place.up * climb
            velocity, turning = over_ground + carried, place.up * -turn_rate
            level = spin + place.up.cross(curvature @ over_ground)
            # A turn in a wind is steady in the air, and drifts with it.
            acceleration = spin.cross(velocity) + level.cross(over_ground) + turning.cross(velocity - wind)
            return [*quaternion_of(turn), *velocity, *turn.T @ (level + turning).mx.ravel(), *acceleration]

        self._tape = _record(formula, [len(MOTION)], "the steady motion")
        self._slopes = self._tape.jacobian(0, len(MOTION))

    def at(self, motion: Array) -> tuple[Array, Array]:
        """The orientation, velocity, angular velocity and acceleration in a row, and their slopes in tangent space."""
        values = np.array(self._tape.replay(motion.tolist()), float)
        rows = np.array(self._slopes.replay(motion.tolist()), float).reshape(len(values), -1)
        (w, *vector), (dw, *changes) = values[:4], rows[:4]
        turns = 2 * (w * np.array(changes) - np.outer(vector, dw) + np.cross(vector, changes, axisb=0, axisc=0))
        return values, np.vstack([turns, rows[4:]])
