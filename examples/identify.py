"""Finds a quadcopter's thrust gains, inertia and IMU lever arm from noisy logs of short, shaken flights.

python examples/identify.py [folder for the plot]
"""

import copy
import sys
import time
from pathlib import Path

import numpy as np

from manta import Craft, Fit, Prior, Sim, Window, World
from manta.fields import GravityField
from manta.fit import FitResult
from manta.parts import IMU, Mass, Thruster

DT, HOVER = 0.004, 1.5 * 9.81 / 4
# Each rotor's x and y in metres, and its reaction torque in N·m at unit throttle.
ROTORS = [(0.15, 0.15, 0.02), (-0.15, 0.15, -0.02), (-0.15, -0.15, 0.02), (0.15, -0.15, -0.02)]


def settings(moi, gains, lever_arm) -> dict:
    forces = {f"quad.t{index}.force": (0, 0, gain) for index, gain in enumerate(gains)}
    return {"quad.body.moi": moi, **forces, "quad.imu.transform": lever_arm}


TRUTH = settings(moi=(0.021, 0.026, 0.043), gains=(1.06, 0.95, 1.02, 0.97), lever_arm=(0.04, -0.02, 0.03))
GUESS = settings(moi=(0.03, 0.03, 0.03), gains=(1, 1, 1, 1), lever_arm=(0, 0, 0))


def workshop(values: dict) -> World:
    craft = Craft("quad")
    craft.add(Mass("body", mass=1.5, moi=values["quad.body.moi"]))
    for index, (x, y, reaction) in enumerate(ROTORS):
        force = values[f"quad.t{index}.force"]
        craft.add(Thruster(f"t{index}", transform=(x, y, 0), force=force, torque=(0, 0, reaction)))
    craft.add(IMU("imu", gyro_noise_sigma=0.005, accel_noise_sigma=0.05, transform=values["quad.imu.transform"]))
    world = World().add_field(GravityField(g=(0, 0, -9.81)))
    world.add_craft(craft)
    return world


def flights(seed: int, count: int = 4, steps: int = 200) -> list[Window]:
    """Logs of the true craft, in which each rotor's throttle wobbles at its own frequency."""
    sim, rng, windows = Sim(workshop(TRUTH), seed=seed), np.random.default_rng(seed), []
    for _ in range(count):
        sim.state = sim.initial_state()
        start, log = copy.deepcopy(sim.state), []
        throttles = HOVER + np.cos(DT * np.outer(np.arange(steps), rng.uniform(5, 25, 4)))
        for throttle in throttles:
            sim.step(DT, u=throttle)
            log.append(sim.readings())
        z = {name: [readings[name] for readings in log] for name in log[0]}
        windows.append(Window(start, u=dict(zip(sim.input_names, throttles.T, strict=True)), z=z, dt=DT))
    return windows


def fitted(windows: list[Window]) -> FitResult:
    # A rotor pushes along its shaft to within a degree or so, but its gain is much less certain.
    priors = {name: Prior(sigma=(0.02, 0.02, 0.3)) for name in GUESS if name.endswith("force")}
    return Fit(workshop(GUESS), priors | {"moi": Prior(sigma=0.05), "imu.transform": None}).solve(windows)


def main(folder: Path) -> None:
    windows = flights(seed=1)
    start = time.perf_counter()
    result = fitted(windows)
    print(f"{result}\nThe fit took {time.perf_counter() - start:.2f} s.")
    errors = np.concatenate([value - TRUTH[name] for name, value in result.values.items()])
    print(f"The largest error is {np.abs(errors / result.posterior_sigma).max():.1f} times its reported σ.")
    folder.mkdir(parents=True, exist_ok=True)
    result.plot().savefig(folder / "identify.png", dpi=110)
    print(f"Saved {folder / 'identify.png'}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
