"""Asks before a dive: do the submarine's sensors suffice, how good will its estimate be, and is its filter honest?

python examples/preflight.py [folder for the plots]
"""

import sys
from pathlib import Path

import numpy as np

from manta import EKF, Craft, World
from manta.estimation import nees, observability_trajectory
from manta.fields import FluidField, GravityField
from manta.parts import DVL, IMU, Drag, Mass, PointBuoy, PositionSensor, ProcessNoise, Thruster


def harbour() -> World:
    sub = Craft("sub")
    sub.add(Mass("hull", mass=41.0, moi=(1, 4, 4)))
    sub.add(PointBuoy("float", volume=0.04, transform=(0, 0, 0.05)))
    sub.add(Drag("drag", area=0.05, drag_coefficient=0.8))
    sub.add(Thruster("screw", force=(1, 0, 0)))
    sub.add(Thruster("rudder", torque=(0, 0, 1)))
    sub.add(ProcessNoise("eddies", force_noise_sigma=2.0, torque_noise_sigma=0.1))
    sub.add(IMU("imu", gyro_noise_sigma=1e-3, accel_noise_sigma=0.02))
    sub.add(DVL("dvl", velocity_noise_sigma=0.02, rate=5))
    sub.add(PositionSensor("gps", position_noise_sigma=0.5, rate=1))
    world = World().add_field(GravityField(g=(0, 0, -9.81))).add_field(FluidField(1025.0))
    world.add_craft(sub)
    return world


def mission(t: float) -> dict:
    """Waits for 20 s, and then weaves ahead."""
    return {"screw.throttle": 20.0, "rudder.throttle": 0.2 * np.cos(0.5 * (t - 20))} if t >= 20 else {}


def main(folder: Path) -> None:
    world, dt, steps = harbour(), 0.02, 3000
    ekf, P0 = EKF(world), np.repeat([1.0, 0.05**2, 0.1**2, 0.01**2], 3)
    reports = {
        "at_rest": ekf.observability(),
        "under_way": observability_trajectory(world, dt=dt, steps=steps, control=mission),
        "outlook": ekf.sigma_horizon(horizon=dt * steps, dt=dt, control=mission, P0=P0),
        "honesty": nees(world, dt=dt, steps=steps, control=mission, P0=P0, runs=50),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, report in reports.items():
        report.plot().savefig(file := folder / f"preflight_{name}.png", dpi=110)
        print(f"{report}\nSaved {file}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
