"""Where a rocket lands: 2,000 flights from the rail, through turbulence, and down under two parachutes.

python examples/rocket_dispersion.py [folder for the plot]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from manta import Event, MonteCarlo, World, vehicles
from manta.fields import Turbulence, WindProfile
from manta.montecarlo import MonteCarloResult
from manta.parts import static_margin
from manta.planets import Site


def launch_site() -> World:
    """The rail leans 5° to the west, into the usual wind, which grows with the height."""
    site, rocket = Site(39.39, -8.29, 150), vehicles.rocket(feet=False)
    wind = WindProfile([150, 250, 2000], [(3, 0), (5, 0), (9, -2)], name="wind")
    world = site.world(wind, Turbulence(4.0))
    on_rail = site.start_at(pitch=np.radians(85), yaw=np.radians(270), axes="ned", body="rocket")
    world.add_craft(rocket, **on_rail, ignite=1.0)
    print(f"Its margin is {static_margin(rocket):.1f} calibres, and {static_margin(rocket, time=3):.1f} at burnout.")
    return world


def main(folder: Path, runs: int = 2000) -> None:
    study = MonteCarlo(
        launch_site(),
        dt=0.025,
        duration=200,
        vary={
            "motor.thrust_scale": stats.norm(1, 0.03),
            "airframe.mass": stats.norm(4.0, 0.05),
            "drag.scale": stats.norm(1, 0.08),
            "drogue.drag_area": stats.uniform(0.13, 0.04),
            "rocket.orientation": stats.norm(0, np.radians(1)),
            "wind.offset": stats.norm(0, (1.5, 1, 0)),
        },
        metrics={
            "apogee (m)": ("max", lambda x, t: x["rocket"]["position"].z),
            "top speed (m/s)": ("max", lambda x, t: x["rocket"]["velocity"].norm()),
            "descent (m/s)": ("final", lambda x, t: -x["rocket"]["velocity"].z),
        },
        # For its first second it may still be on the pad.
        events={"landing": Event(lambda x, t: x["rocket"]["position"].z + (t < 1), direction=-1, terminal=True)},
        record=["rocket.position"],
        record_rate=2,
    )
    result = study.run(runs, seed=1)
    print(result.summary())
    landings = result.final["rocket.position"][result.status == "stopped", :2]
    print(f"99% land within {np.percentile(np.linalg.norm(landings, axis=1), 99):.0f} m of the pad.")
    plot(result, landings, folder / "rocket_dispersion.png")


def plot(result: MonteCarloResult, landings: np.ndarray, file: Path) -> None:
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    side, ground = figure.subplots(1, 2)
    side.plot(*result.history["rocket.position"][:150, :, ::2].T, color="C0", alpha=0.25, linewidth=0.7)
    side.set(title="From the side", xlabel="east (m)", ylabel="height (m)", ylim=(0, None))

    ground.scatter(*landings.T, s=4, alpha=0.5)
    angles = np.linspace(0, 2 * np.pi, 200)
    outline = np.linalg.cholesky(np.cov(landings.T)) @ [np.cos(angles), np.sin(angles)]
    for share, colour in ((0.5, "C2"), (0.9, "C1"), (0.99, "C3")):
        ellipse = landings.mean(axis=0)[:, None] + np.sqrt(stats.chi2(2).ppf(share)) * outline
        ground.plot(*ellipse, color=colour, label=f"{share:.0%}")
    ground.plot(0, 0, "k^", label="pad")
    ground.set(title="Landing points", xlabel="east (m)", ylabel="north (m)", aspect="equal")
    ground.legend()
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=110)
    print(f"Saved {file}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
