"""Flies a quadcopter round a circle on its own EKF's estimate, and plots the estimation error.

python examples/quadcopter.py [folder for the plot]
"""

import sys
import time
from pathlib import Path

import numpy as np

from manta import EKF, Craft, Sim, World
from manta.fields import FluidField, GravityField, MagField
from manta.ir import CraftFrame, Quat, WorldFrame
from manta.parts import IMU, DragSurface, Magnetometer, Mass, PositionSensor, ProcessNoise, Thruster

MASS, MOI, GRAVITY, DT = 1.5, (0.02, 0.02, 0.04), (0.0, 0.0, -9.81), 0.002
# Each rotor's x and y in metres, and its reaction torque in N·m for each newton of thrust.
ROTORS = [(0.15, 0.15, 0.02), (-0.15, 0.15, -0.02), (-0.15, -0.15, 0.02), (0.15, -0.15, -0.02)]
ROTORS_FROM_LOAD = np.linalg.inv([[1, y, -x, reaction] for x, y, reaction in ROTORS]).T


def quadcopter(name: str = "quad") -> Craft:
    craft = Craft(name)
    craft.add(Mass("body", mass=MASS, moi=MOI))
    for index, (x, y, reaction) in enumerate(ROTORS):
        craft.add(Thruster(f"t{index}", transform=(x, y, 0), force=(0, 0, 1), torque=(0, 0, reaction)))
    craft.add(DragSurface.isotropic_quadratic("drag", area=0.05, drag_coefficient=1.0))
    craft.add(ProcessNoise("gusts", force_noise_sigma=0.1, torque_noise_sigma=0.01))
    craft.add(IMU("imu", gyro_noise_sigma=0.005, accel_noise_sigma=0.05, gyro_bias_sigma=1e-4, accel_bias_sigma=1e-3))
    craft.add(PositionSensor("gps", position_noise_sigma=0.02))
    craft.add(Magnetometer("mag", B_noise_sigma=1e-7))
    return craft


def open_air() -> World:
    return World().add_field(GravityField(GRAVITY)).add_field(FluidField(1.225)).add_field(MagField((2e-5, 0, -4e-5)))


def thrusts(estimate: dict, t: float) -> np.ndarray:
    """Chases a point that goes round a circle of 2 m: a position loop aims the thrust, and an attitude loop follows."""
    radial, along = np.array([np.cos(t), np.sin(t), 0]), np.array([-np.sin(t), np.cos(t), 0])
    miss, slip = 2 * radial + (0, 0, 5) - estimate["position"], 2 * along - estimate["velocity"]
    wanted = MASS * (4 * miss + 3 * slip - 2 * radial - GRAVITY)
    world_from_body = np.asarray(Quat[WorldFrame, CraftFrame](estimate["orientation"]).to_rotmat())
    x, y, z = world_from_body.T @ wanted / np.linalg.norm(wanted)
    turn = np.array([-y, x, -0.2 * world_from_body[1, 0]])
    torque = MOI * (150 * turn - 20 * estimate["angular_velocity"])
    return np.clip(ROTORS_FROM_LOAD @ [z * np.linalg.norm(wanted), *torque], 0, 12)


def main(folder: Path) -> None:
    world = open_air()
    world.add_craft(quadcopter(), position=(2, 0, 5))
    start = time.perf_counter()
    sim, ekf = Sim(world, seed=1), EKF(world)
    print(f"Built the simulator and its {ekf.spec.tangent_dim}-state filter in {time.perf_counter() - start:.3f} s.")
    # The filter knows neither the true biases nor quite where it starts.
    sim.state = {"gyro_bias": (0.02, -0.01, 0.015), "accel_bias": (0.1, -0.05, 0.08), "position": (2.1, -0.1, 4.9)}

    times, path, errors, sigmas, stepping = [], [], [], [], 0.0
    for _ in range(2000):
        u = thrusts(ekf.state_dict()["quad"], sim.time)
        start = time.perf_counter()
        for _ in range(5):
            sim.step(DT, u=u)
            ekf.step(DT, sim.readings(), u=u)
        stepping += time.perf_counter() - start
        times.append(sim.time)
        path.append(sim.x[:3])
        errors.append(ekf.spec.boxminus_num(sim.x, ekf.x))
        sigmas.append(np.sqrt(np.diag(ekf.P)))

    times, path, errors, sigmas = map(np.array, (times, path, errors, sigmas))
    position, attitude = (np.sqrt(np.mean(np.sum(errors[times > 5, k : k + 3] ** 2, axis=1))) for k in (0, 3))
    print(f"Estimation error after the first 5 s: {1e3 * position:.1f} mm and {np.degrees(attitude):.3f}° RMS.")
    each = stepping / (sim.time / DT)
    print(f"A simulator step and a filter step from Python: {1e6 * each:.1f} µs, or {DT / each:.0f} times real time.")
    plot(times, path, errors, sigmas, folder / "quadcopter.png")


def plot(times: np.ndarray, path: np.ndarray, errors: np.ndarray, sigmas: np.ndarray, file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 6), layout="constrained")
    panels = figure.subplot_mosaic([["path", "position"], ["path", "attitude"], ["path", "gyro bias"]])
    panels["path"].plot(path[:, 0], path[:, 1])
    panels["path"].set(title="The flight from above", xlabel="x (m)", ylabel="y (m)", aspect="equal")
    for name, first, unit, scale in [
        ("position", 0, "mm", 1e3),
        ("attitude", 3, "°", 57.3),
        ("gyro bias", 12, "°/s", 57.3),
    ]:
        error, bound = scale * errors[:, first : first + 3], 3 * scale * sigmas[:, first : first + 3].max(axis=1)
        panels[name].fill_between(times, -bound, bound, color="0.88", label="3σ")
        panels[name].plot(times, error, linewidth=0.8, label=list("xyz"))
        panels[name].set(ylabel=f"{name} error ({unit})", ylim=2.5 * np.median(bound) * np.array([-1, 1]))
    panels["position"].legend(ncols=4, loc="upper right")
    panels["gyro bias"].set_xlabel("time (s)")
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=110)
    print(f"Saved {file}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
