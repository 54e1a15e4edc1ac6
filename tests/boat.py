"""A boat of a user's own parts: a motor whose lag has no noise, and a compass whose heading wraps."""

import math

from manta.ir import PartFrame, Scalar, Vec3, atan2, cos, sin
from manta.parts import Input, Output, Parameter, Part, PartUpdate, PositionSensor, ProcessNoise, State, WhiteNoise
from support import NO_LOAD, push, quaternion, world_of


class Motor(Part):
    gain = Parameter(4.0, manifold="R1")
    lag = Parameter(0.05, manifold="R1")
    throttle = Input(1.0)
    level = State(1.0)

    def update(self, ctx):
        level = self.level + (self.throttle - self.level) * ctx.dt / Scalar.coerce(self.lag)
        return PartUpdate(push((Scalar.coerce(self.gain) * self.level, 0, 0)), new_state={"level": level})


class Compass(Part):
    offset = Parameter(0.0, manifold="R1")
    heading = Output(period=2 * math.pi)
    heading_noise = WhiteNoise("R1")

    def update(self, ctx):
        bow = ctx.orientation.apply(Vec3[PartFrame](1, 0, 0))
        angle = atan2(bow.y, bow.x) + Scalar.coerce(self.offset) + self.heading_noise
        return PartUpdate(NO_LOAD, outputs={"heading": atan2(sin(angle), cos(angle))}, rates={"heading": 25})


def boat(*extra, heading=0.0, turn=0.0, gain=4.0, offset=0.0, gusts=0.2):
    return world_of(
        Motor("motor", gain=gain),
        Compass("compass", heading_noise_sigma=0.02, offset=offset),
        PositionSensor("gps", position_noise_sigma=0.05, rate=5),
        ProcessNoise("waves", force_noise_sigma=gusts, torque_noise_sigma=gusts / 100),
        *extra,
        orientation=quaternion((0, 0, heading)),
        angular_velocity=(0, 0, turn),
    )
