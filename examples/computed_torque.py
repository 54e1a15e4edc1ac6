"""Makes an arm trace a circle by computed-torque control, and compares that with gravity compensation alone.

python examples/computed_torque.py [folder for the plot]
"""

import sys
from pathlib import Path

import numpy as np

from manta import Craft, Sim, World
from manta.fields import GravityField
from manta.manipulator import ManipulatorDynamics, URDFToSerialManipulator

URDF = Path(__file__).with_name("three_link_arm.urdf")
DT, DURATION = 0.001, 4.0
# The tracking error obeys e'' + KD·e' + KP·e = 0, which is critically damped at 20 rad/s.
KP, KD = 400.0, 40.0


def plan(arm: ManipulatorDynamics, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The joint angles, rates and accelerations that take the tip round an upright circle every two seconds."""
    target, q, angles = np.eye(4), np.array([0.0, -0.8, 1.4]), []
    for t in times:
        target[:3, 3] = (0.5, 0.2 * np.sin(np.pi * t), 0.4 + 0.2 * np.cos(np.pi * t))
        # Three joints cannot also choose the tip's orientation, so it is left free.
        q, success, _ = arm.iterative_inverse_kinematics(target, q, eomg=np.pi, ev=1e-12)
        if not success:
            raise RuntimeError(f"the point at t = {t} s is out of reach")
        angles.append(q)
    rates = np.gradient(angles, times, axis=0, edge_order=2)
    return np.array(angles), rates, np.gradient(rates, times, axis=0, edge_order=2)


def follow(joints: list[str], reference: tuple[np.ndarray, ...], control) -> np.ndarray:
    """The joint angles of the simulated arm, which starts at rest and a little off the plan."""
    world = World().add_field(GravityField((0, 0, -9.81)))
    start = {f"{joint}.angle": angle + 0.05 for joint, angle in zip(joints, reference[0][0], strict=True)}
    world.add_craft(Craft.from_urdf(URDF, name="arm", limits=True), fixed=True, **start)
    sim, angles = Sim(world), []
    for wanted, wanted_rate, wanted_acceleration in zip(*reference, strict=True):
        q, dq = (np.array([sim.state["arm"][f"{joint}.{name}"] for joint in joints]) for name in ("angle", "rate"))
        feedback = KP * (wanted - q) + KD * (wanted_rate - dq)
        sim.step(DT, u=control(q, dq, wanted_acceleration, feedback))
        angles.append(q)
    return np.array(angles)


def main(folder: Path) -> None:
    robot = URDFToSerialManipulator(URDF)
    arm, times = robot.dynamics, np.arange(0, DURATION, DT)
    reference = plan(arm, times)
    controllers = {
        "computed torque": lambda q, dq, ddq, feedback: arm.inverse_dynamics(q, dq, ddq + feedback),
        "gravity compensation": lambda q, dq, ddq, feedback: arm.gravity_forces(q) + arm.mass_matrix(q) @ feedback,
    }
    misses = {}
    for name, control in controllers.items():
        angles = follow(robot.joint_names, reference, control)
        offsets = arm.end_effector_pose(angles)[:, :3] - arm.end_effector_pose(reference[0])[:, :3]
        misses[name] = 1e3 * np.linalg.norm(offsets, axis=1)
        print(f"With {name}, the tip stays within {misses[name][times > 1].max():.3f} mm after the first second.")
    plot(times, misses, folder / "computed_torque.png")


def plot(times: np.ndarray, misses: dict[str, np.ndarray], file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4), layout="constrained")
    panel = figure.subplots()
    for name, miss in misses.items():
        panel.semilogy(times, miss, label=name)
    panel.set(title="The tip's distance from its plan", xlabel="time (s)", ylabel="mm")
    panel.legend()
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=110)
    print(f"Saved {file}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
