"""Where a rocket lands: 2,048 flights from the rail, through turbulence, and down under two parachutes.

python examples/rocket_dispersion.py [folder for the plots]
"""

import sys
from pathlib import Path

import numpy as np
from scipy import stats

from manta import Event, MonteCarlo, World, vehicles
from manta.fields import Turbulence, WindProfile
from manta.parts import static_margin
from manta.planets import Site

FENCE = 600.0  # m from the pad


def launch_site() -> World:
    """The rail leans 5° to the west, into the usual wind, which grows with the height."""
    site, rocket = Site(39.39, -8.29, 150), vehicles.rocket(feet=False)
    wind = WindProfile([150, 250, 2000], [(3, 0), (5, 0), (9, -2)], name="wind")
    world = site.world(wind, Turbulence(4.0))
    on_rail = site.start_at(pitch=np.radians(85), yaw=np.radians(270), axes="ned", body="rocket")
    world.add_craft(rocket, **on_rail, ignite=1.0)
    print(f"Its margin is {static_margin(rocket):.1f} calibres, and {static_margin(rocket, time=3):.1f} at burnout.")
    return world


def main(folder: Path, runs: int = 2048) -> None:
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
            "range (m)": ("final", lambda x, t: x["rocket"]["position"].norm()),
            "descent (m/s)": ("final", lambda x, t: -x["rocket"]["velocity"].z),
        },
        # For its first second it may still be on the pad.
        events={"landing": Event(lambda x, t: x["rocket"]["position"].z + (t < 1), direction=-1, terminal=True)},
        sampling="sobol",
    )
    result = study.run(runs, seed=1)
    print(result.summary())
    print(f"99% land within so many metres: {result.percentile('range (m)', 99)}")
    print(f"The chance of landing beyond the fence: {result.probability(result.metrics['range (m)'] > FENCE)}")
    drivers = study.sensitivity("range (m)", runs // 8, seed=1)
    print(drivers)

    landings = result.scatter("rocket.position", event="landing")
    angles = np.linspace(0, 2 * np.pi, 200)
    landings.axes[0].plot(FENCE * np.cos(angles), FENCE * np.sin(angles), "k--", 0, 0, "k^")
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in (("rocket_dispersion.png", landings), ("rocket_drivers.png", drivers.plot())):
        figure.savefig(folder / name, dpi=110)
        print(f"Saved {folder / name}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
