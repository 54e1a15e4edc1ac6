"""The Crazyflie and the Hummingbird against RotorPy, in a wind and under commands that keep changing."""

import importlib

import numpy as np

from manta import Sim, World, vehicles
from manta.fields import FluidField, GravityField

HOVER = {"crazyflie": 1788.6, "hummingbird": 469.2}
WIND, START = np.array([1.0, -0.5, 0.2]), {"velocity": (0.5, 0.3, 0.0), "angular_velocity": (0.2, -0.1, 0.3)}
PERIOD, TIMES = 0.01, np.arange(301) / 100


def commands(name: str) -> np.ndarray:
    """Each rotor's speed in rad/s, for each period of 3 s."""
    t = TIMES[:-1, None]
    return HOVER[name] * (1 + 0.05 * np.sin(3 * t) + 0.02 * np.cos([11, 13, 17, 19] * t + [0, 0.3, 0.1, -0.2]))


def ours(name: str) -> np.ndarray:
    """The positions at the `TIMES`."""
    world = World().add_field(GravityField((0, 0, -9.81))).add_field(FluidField(1.225, WIND))
    world.add_craft(getattr(vehicles, name)(feet=False, command="speed", speed=HOVER[name]), **START)
    sim = Sim(world)
    return np.array([np.zeros(3)] + [sim.step_n(PERIOD / 10, 10, u=u)[name]["position"].copy() for u in commands(name)])


def rotorpy(name: str) -> np.ndarray:
    """The same, from RotorPy with its own parameters."""
    from rotorpy.vehicles.multirotor import Multirotor

    parameters = importlib.import_module(f"rotorpy.vehicles.{name}_params").quad_params | {"motor_noise_std": 0}
    state = {"x": np.zeros(3), "q": np.array([0.0, 0, 0, 1]), "wind": WIND, "rotor_speeds": np.full(4, HOVER[name])}
    state |= {"v": np.array(START["velocity"]), "w": np.array(START["angular_velocity"])}
    vehicle = Multirotor(parameters, state, integrator_kwargs={"method": "RK45", "rtol": 1e-9, "atol": 1e-10})
    positions = [state["x"]]
    for speeds in commands(name):
        state = vehicle.step(state, {"cmd_motor_speeds": speeds}, PERIOD)
        positions.append(state["x"].copy())
    return np.array(positions)
