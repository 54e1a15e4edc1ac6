"""Dives a small submarine from a swell, holding depth by its pressure gauge.

python examples/submarine.py [folder for the plot]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from manta import Craft, Sim
from manta.fields import SeaWaves, Water
from manta.parts import DVL, Barometer, Drag, Mass, PointBuoy, RotationalDrag, Thruster
from manta.planets import Site

MASS, WATER, GRAVITY = 50.0, 1025.0, 9.815


def submarine() -> Craft:
    """It is 2% lighter than the water that it displaces, and its buoyancy acts above its weight."""
    craft = Craft("sub")
    craft.add(Mass("hull", mass=MASS, moi=(1.0, 8.0, 8.0)))
    for name, x in (("bow", 0.5), ("stern", -0.5)):
        craft.add(PointBuoy(name, volume=0.51 * MASS / WATER, transform=(x, 0, 0.08)))
    craft.add(Drag("drag", area=(0.04, 0.3, 0.3), drag_coefficient=0.8))
    craft.add(RotationalDrag("spin_drag", linear=(0.002, 0.02, 0.02), quadratic=(0.001, 0.02, 0.02)))
    craft.add(Thruster("screw", force=(1, 0, 0), transform=(-0.8, 0, 0), time_constant=0.3))
    craft.add(Thruster("dive", force=(0, 0, -1), time_constant=0.1))
    craft.add(Barometer("gauge", pressure_noise_sigma=100.0))
    craft.add(DVL("dvl", velocity_noise_sigma=0.01, rate=5))
    return craft


def main(folder: Path) -> None:
    world = Site(54.5, 10.2).world(Water(WATER, waves=SeaWaves(amplitude=0.5, wavelength=30.0), smoothing=0.15))
    world.add_craft(submarine(), position=(0, 0, 0.3))
    sim, rows, u = Sim(world, seed=1), [], {}
    for _ in range(1600):
        state = sim.step_n(0.01, 5, u=u)["sub"]
        gauged, (forward, _, up) = (sim.reading("pressure") - 101_325) / (WATER * GRAVITY), sim.reading("dvl.velocity")
        if sim.time > 15:
            dive = 0.02 * MASS * GRAVITY + 40 * (15.0 - gauged) + 80 * up
            u = {"screw.throttle": 20.0, "dive.throttle": np.clip(dive, -150, 150)}
        rows.append((sim.time, -state["position"][2], gauged, forward))
    times, depths, gauge, speeds = np.array(rows).T
    print(f"The depth over the last 20 s is {depths[-400:].mean():.2f} ± {depths[-400:].std():.2f} m, for 15 m asked.")

    figure = Figure(figsize=(9, 6), layout="constrained")
    depth, speed = figure.subplots(2, sharex=True)
    depth.plot(times, depths, label="below mean sea level")
    depth.plot(times, gauge, linewidth=0.8, label="by the pressure gauge")
    depth.set(title="Adrift in a swell, then a dive to 15 m", ylabel="depth (m)", ylim=(17, -2))
    depth.legend()
    speed.plot(times, speeds)
    speed.set(xlabel="time (s)", ylabel="forward speed by the DVL (m/s)")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "submarine.png", dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
