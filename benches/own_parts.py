"""The reference quadcopter with no stock part, as a user would write it from the manual's formulas."""

from examples.quadcopter import MASS, MOI, ROTORS
from manta import Craft
from manta.fields import FluidField, GravityField, MagField
from manta.ir import PartFrame, Vec3, WorldFrame, Wrench
from manta.parts import Input, Output, Parameter, Part, PartUpdate, RandomWalkNoise, WhiteNoise

ZERO = Vec3[PartFrame](0, 0, 0)


def field_at(ctx, field):
    return ctx.field(field).value_at_sym(ctx.position[WorldFrame], ctx.t)


def in_part_axes(ctx, vector):
    return ctx.orientation.conjugate().apply(vector)


class Body(Part):
    contributes_inertia = True
    mass = Parameter(MASS)
    moi = Parameter(MOI)

    def update(self, ctx):
        return Wrench(field_at(ctx, GravityField) * self.mass, Vec3[WorldFrame](0, 0, 0))


class Rotor(Part):
    reaction = Parameter(0.0)
    throttle = Input(0.0)

    def update(self, ctx):
        thrust = Vec3[PartFrame](0, 0, self.throttle)
        return Wrench(thrust, thrust * self.reaction)


class Drag(Part):
    def update(self, ctx):
        air = field_at(ctx, FluidField)
        airspeed = in_part_axes(ctx, ctx.velocity[WorldFrame] - air.velocity)
        return Wrench(Vec3[PartFrame]([u * abs(u) for u in airspeed]) * (-0.5 * 0.05 * air.density), ZERO)


class Gusts(Part):
    force_noise = WhiteNoise(frame=PartFrame, sigma=0.1)
    torque_noise = WhiteNoise(frame=PartFrame, sigma=0.01)

    def update(self, ctx):
        return Wrench(self.force_noise, self.torque_noise)


class Inertial(Part):
    gyro, accel = Output(), Output()
    gyro_noise, accel_noise = WhiteNoise(frame=PartFrame, sigma=0.005), WhiteNoise(frame=PartFrame, sigma=0.05)
    gyro_bias, accel_bias = RandomWalkNoise(frame=PartFrame, sigma=1e-4), RandomWalkNoise(frame=PartFrame, sigma=1e-3)

    def update(self, ctx):
        gyro = in_part_axes(ctx, ctx.angular_velocity[WorldFrame]) + self.gyro_bias + self.gyro_noise
        felt = in_part_axes(ctx, ctx.acceleration[WorldFrame] - field_at(ctx, GravityField))
        return PartUpdate(
            Wrench(ZERO, ZERO), outputs={"gyro": gyro, "accel": felt + self.accel_bias + self.accel_noise}
        )


class Fix(Part):
    position = Output()
    position_noise = WhiteNoise(frame=WorldFrame, sigma=0.02)

    def update(self, ctx):
        return PartUpdate(Wrench(ZERO, ZERO), outputs={"position": ctx.position[WorldFrame] + self.position_noise})


class Compass(Part):
    B = Output()
    B_noise = WhiteNoise(frame=PartFrame, sigma=1e-7)

    def update(self, ctx):
        return PartUpdate(Wrench(ZERO, ZERO), outputs={"B": in_part_axes(ctx, field_at(ctx, MagField)) + self.B_noise})


def own_quadcopter() -> Craft:
    craft = Craft("quad")
    rotors = [Rotor(f"t{k}", transform=(x, y, 0), reaction=reaction) for k, (x, y, reaction) in enumerate(ROTORS)]
    for part in [Body("body"), *rotors, Drag("drag"), Gusts("gusts"), Inertial("imu"), Fix("gps"), Compass("mag")]:
        craft.add(part)
    return craft
