"""Swings an arm on a free-floating satellite, which recoils. An EKF estimates both, with no encoder on any joint.

python examples/satellite_arm.py [folder for the plot]
"""

import sys
from pathlib import Path

import numpy as np

from manta import EKF, Craft, Sim, World
from manta.manipulator import URDFToSerialManipulator
from manta.parts import IMU, Mass, PositionSensor, ProcessNoise

URDF = Path(__file__).with_name("three_link_arm.urdf")
JOINTS, DT, DURATION = ("waist", "shoulder", "elbow"), 0.01, 30.0


def satellite() -> Craft:
    """The arm, with a bus below its base. A nearby station tracks three markers on the bus and one on the tool."""
    craft = Craft.from_urdf(URDF, name="satellite", limits=True)
    bus = craft.link("base")
    bus.add(Mass("bus", mass=80.0, moi=(5.0, 6.0, 4.0), transform=(0, 0, -0.4)))
    bus.add(IMU("imu", gyro_noise_sigma=1e-3, accel_noise_sigma=5e-3))
    bus.add(ProcessNoise("disturbances", force_noise_sigma=0.05, torque_noise_sigma=0.02))
    for index, place in enumerate([(0.4, 0.4, 0), (-0.4, 0.4, 0), (0, -0.4, -0.8)]):
        bus.add(PositionSensor(f"marker{index}", transform=place, position_noise_sigma=0.005, rate=10))
    tool = craft.link("tool")
    tool.add(PositionSensor("tool_marker", position_noise_sigma=0.005, rate=10))
    tool.add(ProcessNoise("cable", force_noise_sigma=0.05))
    return craft


def joint_values(state, name: str) -> np.ndarray:
    return np.array([state["satellite"][f"{joint}.{name}"] for joint in JOINTS])


def main(folder: Path) -> None:
    arm, rest = URDFToSerialManipulator(URDF).dynamics, np.array([0.0, -0.8, 1.4])
    world = World()
    world.add_craft(satellite(), **{f"{joint}.angle": angle for joint, angle in zip(JOINTS, rest, strict=True)})
    sim, ekf = Sim(world, seed=1), EKF(world)
    # The filter does not know quite how the arm was stowed.
    sim.state = {"waist.angle": 0.05, "shoulder.angle": -0.85, "elbow.angle": 1.45}

    times, turns, errors, sigmas = np.arange(0, DURATION, DT), [], [], []
    for t in times:
        estimate = ekf.state_dict()
        q, dq = joint_values(estimate, "angle"), joint_values(estimate, "rate")
        wanted = rest + np.array([1.0, 0.5, -0.6]) * np.sin(np.array([0.4, 0.6, 0.5]) * t)
        # This model takes the base for fixed. Feedback makes up for the recoil.
        u = arm.inverse_dynamics(q, dq, 9 * (wanted - q) - 6 * dq, g=(0, 0, 0))
        sim.step(DT, u=u)
        ekf.step(DT, sim.readings(), u=u)
        turns.append(2 * np.arccos(min(1.0, abs(sim.state["satellite"]["orientation"][0]))))
        errors.append(joint_values(sim.state, "angle") - joint_values(ekf.state_dict(), "angle"))
        sigmas.append([ekf.sigma(f"{joint}.angle") for joint in JOINTS])

    turns, errors, sigmas = map(np.degrees, (turns, errors, sigmas))
    error, sigma = (np.sqrt(np.mean(each[times > 5] ** 2)) for each in (errors, sigmas))
    print(f"The arm's recoil turns the satellite by up to {turns.max():.1f}°.")
    print(f"After the first 5 s the joint angles are known to {error:.3f}° RMS, where the filter expects {sigma:.3f}°.")
    plot(times, turns, errors, sigmas, folder / "satellite_arm.png")


def plot(times: np.ndarray, turns: np.ndarray, errors: np.ndarray, sigmas: np.ndarray, file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 7), layout="constrained")
    recoil, *panels = figure.subplots(4, sharex=True)
    recoil.plot(times, turns)
    recoil.set(title="The satellite's recoil, and the estimation error of each joint", ylabel="turn (°)")
    for panel, joint, error, bound in zip(panels, JOINTS, errors.T, 3 * sigmas.T, strict=True):
        panel.fill_between(times, -bound, bound, color="0.88", label="3σ")
        panel.plot(times, error, linewidth=0.8)
        panel.set(ylabel=f"{joint} (°)", ylim=3 * np.median(bound) * np.array([-1, 1]))
    panels[0].legend(loc="upper right")
    panels[-1].set_xlabel("time (s)")
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=110)
    print(f"Saved {file}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
