"""A thousand flights of the quadcopter in gusty wind, each with its own mass, rotors and noise, and its own EKF.

python examples/quadcopter_study.py [folder for the plot]
"""

import sys
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from manta import EKF, Controller, MonteCarlo, World
from manta.fields import FluidField, Wind
from manta.ir import CraftFrame, Vec3, WorldFrame, clip, cos, sin, where
from manta.montecarlo import MonteCarloResult
from manta.parts import Parameter, State

if not __package__:
    sys.path.insert(0, str(Path(__file__).parents[1]))
from examples.quadcopter import DT, GRAVITY, MASS, MOI, ROTORS_FROM_LOAD, open_air, quadcopter

DURATION, SETTLED = 10.0, 4.0
InWorld = Vec3[WorldFrame]


def target(t):
    """The position, velocity and acceleration of a point that goes round a circle of 2 m at a height of 5 m."""
    radial, along = InWorld(cos(t), sin(t), 0), InWorld(-sin(t), cos(t), 0)
    return radial * 2 + InWorld(0, 0, 5), along * 2, radial * -2


class Chase(Controller):
    """A position loop aims the thrust, and an attitude loop follows. An integrator takes out wind, mass and rotors."""

    rate = Parameter(250)
    trim = State((0.0, 0.0, 0.0), "R3")

    def update(self, x, ctx):
        quad, (position, velocity, acceleration) = x["quad"], target(ctx.t)
        miss, slip = position - quad["position"], velocity - quad["velocity"]
        wanted = (miss * 8 + slip * 5 + self.trim + acceleration - InWorld(GRAVITY)) * MASS
        in_body = quad["orientation"].conjugate().apply(wanted)
        heading = quad["orientation"].apply(Vec3[CraftFrame](1, 0, 0)).y
        turn = np.array([-in_body.y / wanted.norm(), in_body.x / wanted.norm(), -0.2 * heading])
        torque = MOI * (300 * turn - 30 * np.array(quad["angular_velocity"]))
        thrusts = ROTORS_FROM_LOAD @ [in_body.z, *torque]
        commands = {f"t{index}.throttle": clip(thrust, 0, 12) for index, thrust in enumerate(thrusts)}
        return commands, {"trim": self.trim + miss * (5 * ctx.dt)}


def miss(x, t):
    return (x["quad"]["position"] - target(t)[0]).norm()


def tilt(x, t):
    return np.arccos(clip(x["quad"]["orientation"].apply(Vec3[CraftFrame](0, 0, 1)).z, -1, 1)) * (180 / np.pi)


def worlds() -> tuple[World, World]:
    """The truth, and the filter's model. That knows of no wind, and so expects large unexplained loads."""
    truth, model, believed = open_air(), open_air(), quadcopter()
    truth.get_field(FluidField).add(Wind(gust_sigma=1.0, gust_tau=2.0, name="wind"))
    gusts = next(part for part in believed.parts if part.name == "gusts")
    gusts.force_noise_sigma, gusts.torque_noise_sigma = 3.0, 0.1
    for world, craft in ((truth, quadcopter()), (model, believed)):
        world.add_craft(craft, position=(2, 0, 5), velocity=(0, 2, 0))
    return truth, model


def main(folder: Path, runs: int = 1000) -> None:
    truth, model = worlds()
    ekf = EKF(model)
    ekf.reset(P=1e-4)
    study = MonteCarlo(
        truth,
        dt=DT,
        duration=DURATION,
        controller=Chase(),
        estimator=ekf,
        vary={
            "wind.mean": stats.norm((4, 0, 0), (2, 2, 0)),
            "body.mass": stats.norm(MASS, 0.1),
            **{f"t{index}.force": stats.norm((0, 0, 1), (0, 0, 0.03)) for index in range(4)},
        },
        metrics={
            "rms miss (m)": ("rms", miss),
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
    error = np.sqrt(np.mean(np.sum(flight.error("position") ** 2, axis=1)))
    print(f"Replayed, its position estimate is off by {1e3 * error:.1f} mm RMS.")
    plot(result, worst, folder / "quadcopter_study.png")


def plot(result: MonteCarloResult, worst: int, file: Path) -> None:
    figure = Figure(figsize=(12, 6), layout="constrained")
    panels = figure.subplot_mosaic([["paths", "bands"], ["paths", "wind"]])
    paths = result.history["quad.position"]
    panels["paths"].plot(*paths[:300, :, :2].T, color="C0", alpha=0.08, linewidth=0.7)
    panels["paths"].plot(*paths[worst, :, :2].T, color="C3", label=f"the worst, run {worst}")
    panels["paths"].set(title="The flights from above", xlabel="x (m)", ylabel="y (m)", aspect="equal")
    panels["paths"].legend(loc="center")

    misses = np.linalg.norm(paths - [np.asarray(target(t)[0]) for t in result.times], axis=2)
    for low in (1, 25):
        band = np.percentile(misses, [low, 100 - low], axis=0)
        panels["bands"].fill_between(
            result.times, *band, color="C0", alpha=0.2 + low / 100, lw=0, label=f"{low}–{100 - low}%"
        )
    panels["bands"].plot(result.times, misses[worst], color="C3", label="the worst")
    panels["bands"].set(xlabel="time (s)", ylabel="distance from the target (m)")
    panels["bands"].legend(ncols=3)

    winds = np.linalg.norm(result.varied["wind.mean"], axis=1)
    dots = panels["wind"].scatter(winds, result.metrics["settled miss (m)"], s=8, c=result.varied["body.mass"])
    panels["wind"].set(xlabel="mean wind (m/s)", ylabel=f"largest miss after {SETTLED:g} s (m)")
    figure.colorbar(dots, label="mass (kg)")
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=110)
    print(f"Saved {file}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
