"""The BlueROV2 against its published equations of motion, solved by SciPy."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from manta import Sim, World, vehicles
from manta.fields import FluidField, GravityField, MagField, Water
from manta.parts import Thruster

AXES = ("surge", "sway", "heave", "roll", "pitch", "yaw")
TIMES, G = np.arange(101) / 10, 9.82


def load(axis: str) -> np.ndarray:
    """A step in N or N·m, in forward, left and up axes."""
    return np.eye(6)[AXES.index(axis)] * (30, 30, 30, 0.8, 0.8, 2)


def ours(axis: str) -> np.ndarray:
    """The position and the six velocities at the `TIMES`. The published model has no thrusters."""
    craft = vehicles.bluerov2(thrusters=False)
    craft.add(Thruster("step", force=load(axis)[:3], torque=load(axis)[3:], throttle=1.0))
    world = World().add_field(GravityField((0, 0, -G))).add_field(FluidField().add(Water(1000.0, level=100.0)))
    world.add_field(MagField((2e-5, 0, -4e-5)))
    world.add_craft(craft)
    run = Sim(world).run(TIMES[-1], dt=0.005, record_rate=10)
    own = Rotation.from_quat(np.roll(run["orientation"], -1, axis=1)).inv().apply(run["rov.velocity"])
    return np.hstack([run["position"], own, run["angular_velocity"]])


def scipy(axis: str) -> np.ndarray:
    """The same, from Fossen's form of the equations, in north, east and down axes."""
    inertia = np.array([13.5, 13.5, 13.5, 0.26, 0.23, 0.37]) + np.array([6.36, 7.12, 18.68, 0.189, 0.135, 0.222])
    linear, quadratic = np.array([13.7, 0, 33, 0, 0.8, 0]), np.array([141, 217, 190, 1.19, 0.47, 1.5])
    weight, buoyancy, flip = 13.5 * G, 13.4 * G, np.tile([1, -1, -1], 3)

    def rate(t: float, state: np.ndarray) -> np.ndarray:
        nu, turn = state[3:9], state[9:].reshape(3, 3)
        (v, w), (P, H), down = nu.reshape(2, 3), (inertia * nu).reshape(2, 3), turn[2]
        coriolis = np.concatenate([cross(w) @ P, cross(w) @ H + cross(v) @ P])
        restoring = np.concatenate([(weight - buoyancy) * down, cross([0, 0, -0.01]) @ (-buoyancy * down)])
        net = load(axis) * flip[:6] + restoring - coriolis - (linear + quadratic * np.abs(nu)) * nu
        return np.concatenate([turn @ v, net / inertia, (turn @ cross(w)).ravel()])

    start = np.concatenate([np.zeros(9), np.eye(3).ravel()])
    return solve_ivp(rate, TIMES[[0, -1]], start, "DOP853", TIMES, rtol=1e-9, atol=1e-11).y[:9].T * flip


def cross(vector) -> np.ndarray:
    x, y, z = vector
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
