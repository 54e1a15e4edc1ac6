"""Worlds, controllers and studies that the tests of closed loops share."""

import numpy as np
from scipy import stats

from examples.quadcopter import open_air, quadcopter
from manta import EKF, PID, Controller, Craft, MonteCarlo, World
from manta.fields import GravityField
from manta.ir import clip
from manta.parts import IMU, Mass, Parameter, PositionSensor, Thruster

G, MASS = 9.81, 1.5
HOVERING = {f"t{index}.throttle": MASS * G / 4 for index in range(4)}


def lifter(*, mass=MASS, throttle=0.0, command_rate=None, gps_rate=10, extra=()):
    """A craft with one upward thruster, an IMU and a GPS, 5 m up."""
    drone = Craft("drone")
    drone.add(Mass("body", mass=mass, moi=(0.02, 0.02, 0.04)))
    drone.add(Thruster("lift", force=(0, 0, 1), force_noise_sigma=0.1, throttle=throttle, command_rate=command_rate))
    drone.add(IMU("imu", gyro_noise_sigma=0.005, accel_noise_sigma=0.05))
    drone.add(PositionSensor("gps", position_noise_sigma=0.02, rate=gps_rate))
    for part in extra:
        drone.add(part)
    world = World().add_field(GravityField((0, 0, -G)))
    world.add_craft(drone, position=(0, 0, 5))
    return world


def hovering_quad():
    world = open_air()
    world.add_craft(quadcopter(), position=(0, 0, 5), **HOVERING)
    return world


class HoldHeight(Controller):
    gain = Parameter(8.0, manifold="R1", lower=0.0)

    def __init__(self, **overrides):
        super().__init__(**overrides)
        self.trim = PID(0.0, 2.0, integral_limit=3.0)

    def update(self, x, ctx):
        height, climb = x["drone"]["position"].z, x["drone"]["velocity"].z
        trim = self.trim.step(ctx.dt, setpoint=6.0, measurement=height)["command"]
        return {"lift.throttle": clip(MASS * G + self.gain * (6.0 - height) - 5.0 * climb + trim, 0, 30)}


def busy_study(duration=0.6, **changes):
    """It has some of everything, and runs that end at different times."""
    world = lifter(command_rate=50)
    arguments = {
        "controller": HoldHeight(rate=40),
        "estimator": EKF(world),
        "vary": {
            "mass": stats.norm(MASS, 0.1),
            "position": stats.norm((0, 0, 5), 0.05),
            "orientation": stats.norm(0, 0.02),
            "gain": stats.uniform(6, 4),
        },
        "metrics": {"peak_speed": ("max", lambda x, t: x["drone"]["velocity"].norm())},
        "stop": lambda x, t: (x["drone"]["position"].z > 5.5) & (t < 1),
        "record": ["drone.position", "throttle", "gps.position"],
        "record_rate": 20,
    }
    return MonteCarlo(world, dt=0.01, duration=duration, **arguments | changes)


def bits(result, rows=slice(None)):
    """Everything in a result, as bytes that can be compared."""
    groups = (result.varied, result.final, result.final_estimate, result.metrics, result.history)
    arrays = [result.runs, result.status, result.end_time, *(x for group in groups for x in group.values())]
    return [np.ascontiguousarray(x[rows]).tobytes() for x in arrays + [result.nees] * (result.nees is not None)]


def puck():
    """A 2 kg mass in empty space that can be pushed along each axis."""
    craft = Craft("puck")
    craft.add(Mass("body", mass=2.0, moi=(1, 1, 1)))
    for name, axis in zip("xyz", np.eye(3), strict=True):
        craft.add(Thruster(name, force=axis))
    world = World()
    world.add_craft(craft)
    return world
