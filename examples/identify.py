"""Finds a quadcopter's inertia, thrust gain, motor lag and noise levels from one gusty flight in closed loop.

python examples/identify.py [folder for the plot]
"""

import sys
import time
from pathlib import Path

import numpy as np

from manta import EKF, Fit, Prior, Sim, Trajectory, World
from manta.control import MultirotorController
from manta.fields import FluidField, GravityField, Wind
from manta.vehicles import hummingbird

TRUTH = {
    "body.moi": (3.6e-3, 4.1e-3, 7.0e-3),
    "m1.thrust_coefficient": 5.6e-6,
    "m1.time_constant": 0.03,
    "imu.gyro_noise_density": 5e-4,
    "imu.accel_noise_density": 1e-2,
    "wind.gust_sigma": 1.5,
}
GUESS = dict(zip(TRUTH, [(6e-3, 6e-3, 6e-3), 4e-6, 0.06, 2e-3, 3e-3, 0.5], strict=True))
WAYPOINTS = [(2, 0, 7), (2, 2, 5), (0, 2, 7), (0, 0, 5), (2, 2, 7), (0, 0, 5)]


def gusty_world(values: dict) -> World:
    rotors = {"thrust_coefficient": values["m1.thrust_coefficient"], "time_constant": values["m1.time_constant"]}
    quad = hummingbird(name="quad", feet=False, speed=470.0, **rotors)
    body, imu = (next(part for part in quad.parts if part.name == name) for name in ("body", "imu"))
    body.moi, imu.gyro_bias_sigma, imu.accel_bias_sigma = values["body.moi"], 0.0, 0.0
    imu.gyro_noise_density, imu.accel_noise_density = (
        values["imu.gyro_noise_density"],
        values["imu.accel_noise_density"],
    )
    wind = Wind(gust_sigma=values["wind.gust_sigma"], gust_tau=1.0, stationary=True, name="wind")
    world = World().add_field(GravityField(g=(0, 0, -9.81))).add_field(FluidField(1.225).add(wind))
    world.add_craft(quad, position=(0, 0, 5))
    return world


def flight(seed: int) -> Trajectory:
    """The true craft flies a course on its own estimate. A fit sees only its readings and its commands."""
    world = gusty_world(TRUTH)
    pilot = MultirotorController(world, WAYPOINTS, acceptance=1.2, heading=1.0)
    return Sim(world, seed=seed).run(5.0, dt=0.01, controller=pilot, estimator=EKF(world), record="all")


def fit_from_a_guess() -> Fit:
    """The four rotors share their values, and each noise has one level for all axes."""
    rotors = [tuple(f"m{number}.{key}" for number in range(1, 5)) for key in ("thrust_coefficient", "time_constant")]
    levels = {name: Prior(isotropic=True) for name in TRUTH if name.endswith(("sigma", "density"))}
    return Fit(gusty_world(GUESS), {"moi": None, **dict.fromkeys(rotors), **levels})


def main(folder: Path) -> None:
    log, start = flight(seed=1), time.perf_counter()
    result = fit_from_a_guess().solve(log.readings(), inputs=log.inputs(), method="filter")
    print(f"{result}\nThe fit took {time.perf_counter() - start:.2f} s.")
    worst = max(np.max(np.abs(result.values[name] - np.array(TRUTH[name])) / result.sigma[name]) for name in TRUTH)
    print(f"The largest error is {worst:.1f} times its reported σ.\n{result.score(flight(seed=2))}")
    folder.mkdir(parents=True, exist_ok=True)
    result.plot().savefig(folder / "identify.png", dpi=110)
    print(f"Saved {folder / 'identify.png'}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
