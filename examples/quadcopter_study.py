"""A thousand quadcopters climb to a circle in gusty wind, each with its own start, mass, rotors, noise and EKF.

python examples/quadcopter_study.py [folder for the plot and the 3-D pages]
"""

import sys
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection
from scipy import stats

from manta import EKF, MonteCarlo, Trajectory, World, vehicles
from manta.control import MultirotorController
from manta.fields import Wind
from manta.ir import CraftFrame, Vec3, WorldFrame, clip, cos, sin, where
from manta.montecarlo import MonteCarloResult
from manta.parts import TrajectorySample
from manta.planets import Site

DT, DURATION, SETTLED = 0.005, 15.0, 10.0
START_SIGMA = 2.0  # m, along x and y
InWorld = Vec3[WorldFrame]


def target(t) -> TrajectorySample:
    """A point that goes round a circle of 2 m at a height of 5 m."""
    radial, along = InWorld(cos(0.7 * t), sin(0.7 * t), 0), InWorld(-sin(0.7 * t), cos(0.7 * t), 0)
    return TrajectorySample(radial * 2 + InWorld(0, 0, 5), velocity=along * 1.4, acceleration=radial * -0.98)


def miss(x, t):
    return (x["quad"]["position"] - target(t).position).norm()


def tilt(x, t):
    return np.arccos(clip(x["quad"]["orientation"].apply(Vec3[CraftFrame](0, 0, 1)).z, -1, 1)) * (180 / np.pi)


def air(gust_sigma: float, gust_tau: float) -> World:
    world = Site(47.4, 8.5, 400).world(Wind(gust_sigma=gust_sigma, gust_tau=gust_tau, stationary=True, name="wind"))
    world.add_craft(vehicles.quadcopter(feet=False), **{f"m{number}.speed": 590.0 for number in (1, 2, 3, 4)})
    return world


def main(folder: Path, runs: int = 1000) -> None:
    # The filter knows neither the mean wind nor the true mass and rotors, so it expects larger loads than the truth's.
    truth, model = air(gust_sigma=1.0, gust_tau=2.0), air(gust_sigma=4.0, gust_tau=20.0)
    loads = next(part for part in model.crafts[0].parts if part.name == "unmodelled")
    loads.force_noise_density, loads.torque_noise_density = 0.3, 0.02
    ekf = EKF(model)
    ekf.reset(sigma={"position": START_SIGMA, "velocity": 0.01, "orientation": 0.01})
    study = MonteCarlo(
        truth,
        dt=DT,
        duration=DURATION,
        controller=MultirotorController(truth, trajectory=target),
        estimator=ekf,
        vary={
            "quad.position": stats.norm(0, (START_SIGMA, START_SIGMA, 0)),
            "wind.mean": stats.norm((4, 0, 0), (2, 2, 0)),
            "body.mass": stats.norm(1.5, 0.1),
            **{f"m{number}.efficiency": stats.norm(1, 0.03) for number in (1, 2, 3, 4)},
        },
        metrics={
            "settled miss (m)": ("max", lambda x, t: where(t > SETTLED, miss(x, t), 0)),
            "tilt (°)": ("max", tilt),
        },
        record=["quad.position"],
        record_rate=20,
    )
    start = time.perf_counter()
    result = study.run(runs, seed=1, progress=True)
    elapsed = time.perf_counter() - start
    print(result.summary())
    print(f"{runs * DURATION / 3600:.1f} hours of flight, with controller and filter, took {elapsed:.1f} s.")

    worst = result.metrics["settled miss (m)"].argmax()
    flight, wind = study.replay(worst, seed=1), np.linalg.norm(result.varied["wind.mean"][worst])
    print(f"The worst is run {worst}: {result.varied['body.mass'][worst]:.2f} kg in a wind of {wind:.1f} m/s.")
    error = np.sqrt(np.mean(np.sum(flight.error("position")[flight.times > SETTLED] ** 2, axis=1)))
    print(f"Replayed, its settled position estimate is off by {100 * error:.1f} cm RMS.")
    plot(result, worst, flight, folder / "quadcopter_study.png")
    cloud = result.view(folder / "quadcopter_study.html", metric="settled miss (m)")
    print(f"To see the runs in 3-D, open {cloud.url}")
    print(f"To watch the worst one fly, open {flight.view(folder / 'quadcopter_flight.html').url}")


def plot(result: MonteCarloResult, worst: int, flight: Trajectory, file: Path) -> None:
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels = figure.subplot_mosaic(
        [["paths", "misses"], ["paths", "errors"]], per_subplot_kw={"paths": {"projection": "3d"}}
    )
    draw_paths(panels["paths"], result, worst)
    draw_misses(panels["misses"], result, worst)
    draw_errors(panels["errors"], flight)
    for panel in (panels["misses"], panels["errors"]):
        panel.set_xlim(0, DURATION)
        panel.spines[["top", "right"]].set_visible(False)
        panel.legend(ncols=4, loc="upper right", frameon=False, fontsize="small")
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=140)
    print(f"Saved {file}")


def draw_paths(panel, result: MonteCarloResult, worst: int) -> None:
    paths = result.history["quad.position"]
    shown, winds = paths[:120], np.linalg.norm(result.varied["wind.mean"][:120], axis=1)
    lines = Line3DCollection(shown, array=winds, cmap="viridis", linewidth=0.6, alpha=0.7)
    panel.add_collection(lines)
    panel.scatter(*shown[:, 0].T, c=winds, cmap="viridis", s=5, depthshade=False)
    panel.plot(*paths[worst].T, color="C3", zorder=10)
    ticks = (-4, 0, 4)
    panel.set(xlim=(-5, 5), ylim=(-5, 5), zlim=(0, 5), xticks=ticks, yticks=ticks, zticks=(0, 5))
    panel.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    panel.set_title(f"{len(shown)} of {len(paths):,} flights, each on its own EKF")
    panel.grid(False)
    for axis, color in ((panel.xaxis, "white"), (panel.yaxis, "white"), (panel.zaxis, "0.94")):
        axis.set_pane_color(color)
    panel.view_init(elev=22, azim=-72)
    panel.set_box_aspect((10, 10, 7), zoom=1.1)
    panel.figure.colorbar(lines, label="mean wind (m/s)", location="left", shrink=0.6)


def draw_misses(panel, result: MonteCarloResult, worst: int) -> None:
    misses = np.linalg.norm(
        result.history["quad.position"] - [np.asarray(target(t).position) for t in result.times], axis=2
    )
    for low in (1, 25):
        band = np.percentile(misses, [low, 100 - low], axis=0)
        panel.fill_between(result.times, *band, color="C0", alpha=0.2 + low / 100, lw=0, label=f"{low}–{100 - low}%")
    panel.plot(result.times, misses[worst], color="C3", label=f"the worst, run {worst}")
    panel.set(title="Distance from the target, over all flights", ylabel="m", yscale="log")


def draw_errors(panel, flight: Trajectory) -> None:
    error, bound = 100 * flight.error("position")[:, 0], 300 * flight.sigma["position"][:, 0]
    panel.fill_between(flight.times, -bound, bound, color="0.88", lw=0, label="the filter's 3σ")
    panel.plot(flight.times, error, color="C3", linewidth=0.8, label="error in x")
    panel.set(title="The worst flight's estimate, replayed", xlabel="time (s)", ylabel="cm", ylim=(-30, 40))


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
