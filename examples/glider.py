"""Launches a glider too fast into gusty air, and watches its phugoid die down to a steady glide.

python examples/glider.py [folder for the plot]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from manta import Craft, Sim
from manta.fields import Wind
from manta.ir import from_euler
from manta.parts import Aerofoil, Drag, Mass
from manta.planets import Site


def glider() -> Craft:
    """x is forward and z is up. The tail is set 3° nose down, which trims the wing to a positive angle of attack."""
    craft, nose_down = Craft("glider"), from_euler(pitch=np.radians(3.0))
    craft.add(Mass("body", mass=1.2, moi=(0.10, 0.06, 0.15)))
    for name, side in (("left", 1), ("right", -1)):
        dihedral, place = (0, -0.1 * side, 1), (0, 0.45 * side, 0)
        craft.add(Aerofoil(name, area=0.2, aspect_ratio=8, chord=0.22, normal_axis=dihedral, transform=place))
    craft.add(Aerofoil("tail", area=0.06, aspect_ratio=4, transform=(-0.8, 0, 0), mount_orientation=nose_down))
    craft.add(Aerofoil("fin", area=0.02, aspect_ratio=2, normal_axis=(0, 1, 0), transform=(-0.8, 0, 0.05)))
    craft.add(Drag("fuselage", area=(0.004, 0.03, 0.03), drag_coefficient=0.5))
    return craft


def main(folder: Path) -> None:
    world = Site(47.4, 8.5, 500).world(Wind(gust_sigma=0.3, gust_tau=4.0))
    world.add_craft(glider(), position=(0, 0, 100), velocity=(17, 0, 0))

    figure = Figure(figsize=(9, 6), layout="constrained")
    path, speed = figure.subplots(2)
    for label, seed in (("still air", None), ("gusts", 1)):
        sim, rows = Sim(world, seed=seed), []
        for _ in range(600):
            state = sim.step_n(0.005, 20)["glider"]
            rows.append((sim.time, np.linalg.norm(state["velocity"]), state["position"][2]))
        times, speeds, heights = np.array(rows).T
        distances = 0.1 * np.cumsum(np.sqrt(speeds**2 - np.gradient(heights, times) ** 2))
        ratio = (distances[-1] - distances[400]) / (heights[400] - heights[-1])
        print(f"In {label}: a glide ratio of {ratio:.1f} at {speeds[400:].mean():.1f} m/s over the last 20 s.")
        path.plot(distances, heights, label=label)
        speed.plot(times, speeds)
    path.set(title="A glider after a fast launch", xlabel="distance flown (m)", ylabel="height (m)")
    path.legend()
    speed.set(xlabel="time (s)", ylabel="speed (m/s)")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "glider.png", dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
