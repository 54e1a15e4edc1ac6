"""Tracks a drifting balloon with two cameras that look up from the ground, also after it leaves the view of one.

python examples/camera_tracking.py [folder for the plot]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from manta import EKF, Craft, Sim, World
from manta.parts import CentroidCamera, Mass, OpticalSource, ProcessNoise

DT, STATIONS = 0.02, {"west": -8.0, "east": 8.0}


def main(folder: Path) -> None:
    world = World()
    for name, x in STATIONS.items():
        station = Craft(name)
        station.add(CentroidCamera("camera", pixel_sigma=1.0, rate=25))
        world.add_craft(station, position=(x, 0, 0), fixed=True)
    balloon = Craft("balloon")
    balloon.add(Mass("body", mass=1.0))
    balloon.add(OpticalSource("skin", semi_axes=(0.5, 0.5, 0.7)))
    balloon.add(ProcessNoise("gusts", force_noise_sigma=0.3))
    world.add_craft(balloon, position=(-6, 1, 25), velocity=(1.2, 0, 0))

    sim, ekf, rows = Sim(world, seed=1), EKF(world), []
    ekf.reset({"position": (-5, 0, 27), "velocity": (0, 0, 0)}, P=4.0)
    for _ in range(1100):
        sim.step(DT)
        # `readings` leaves out what a camera does not see, so the filter needs no special case.
        ekf.step(DT, sim.readings())
        views = sum(sim.reading(f"{name}.camera.balloon_skin_vis") for name in STATIONS)
        rows.append((sim.time, views, *(ekf.x[:3] - sim.x[:3]), *ekf.sigma("position")))
    times, views = np.array(rows).T[:2]
    errors, sigmas = np.split(np.array(rows).T[2:], 2)
    for count in (2, 1):
        chosen = errors[:, (views == count) & (times > 2)]
        print(f"Seen by {count}: a position error of {np.sqrt((chosen**2).sum(axis=0).mean()):.3f} m RMS.")

    figure = Figure(figsize=(9, 6), layout="constrained")
    panels = figure.subplots(3, sharex=True)
    for panel, axis, error, sigma in zip(panels, "xyz", errors, sigmas, strict=True):
        panel.fill_between(times, -3 * sigma, 3 * sigma, color="0.88", label="3σ")
        panel.plot(times, error, label="error")
        panel.axvline(times[np.argmax(views < 2)], color="C3", linestyle=":", label="leaves the west view")
        panel.set(ylabel=f"{axis} (m)", ylim=3.3 * sigma[100:].max() * np.array([-1, 1]))
    panels[0].set_title("Tracking with two cameras, and then with one")
    panels[0].legend(ncols=3, loc="upper left")
    panels[2].set_xlabel("time (s)")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "camera_tracking.png", dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
