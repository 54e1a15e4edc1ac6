"""Where a rocket lands: 2,000 flights from a thrust curve, through apogee, and down under a parachute.

python examples/rocket_dispersion.py [folder for the plot]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from manta import Craft, Event, MonteCarlo, World
from manta.fields import FluidField, GravityField, StandardAtmosphere, Wind
from manta.ir import PartFrame, Scalar, Vec3, WorldFrame, Wrench, interp
from manta.montecarlo import MonteCarloResult
from manta.parts import DragSurface, Mass, Naca00xx, Parameter, Part, PartUpdate, State, Switch

# A made-up motor of about 600 N·s: seconds from ignition, and newtons.
THRUST_CURVE = np.array([(0, 0), (0.04, 420), (0.15, 380), (1.2, 340), (1.6, 220), (1.9, 40), (2.0, 0)])
PROPELLANT = 0.3
# The flights begin as the rocket leaves its rail, which leans 5° towards −x, into the usual wind.
RAIL_TIME, RAIL_SPEED, RAIL_LEAN = 0.2, 22.0, np.radians(-5)


class Motor(Part):
    """Thrust along z from the curve, times `strength`. Its mass burns away in proportion to the impulse."""

    contributes_inertia = contributes_weight = True
    strength = Parameter(1.0, manifold="R1", lower=0.0)
    mass = State(0.9 * PROPELLANT)

    def update(self, ctx):
        times, thrusts = THRUST_CURVE.T
        impulse = np.sum(np.diff(times) * (thrusts[1:] + thrusts[:-1]) / 2)
        nominal = interp(ctx.t + RAIL_TIME, times, thrusts)
        thrust = Vec3[PartFrame](0, 0, nominal * Scalar.coerce(self.strength))
        return PartUpdate(
            Wrench(thrust, Vec3[PartFrame](0, 0, 0)), derivatives={"mass": -PROPELLANT * nominal / impulse}
        )


class Parachute(Part):
    """It fires at apogee and fills in a second. `drag_area` is Cd·A in m²."""

    drag_area = Parameter(0.2, manifold="R1", lower=0.0)
    filled = State(0.0)
    filling = State(0.0)

    def update(self, ctx):
        air = ctx.field(FluidField).value_at_sym(ctx.position[WorldFrame], ctx.t)
        flow = air.velocity - ctx.velocity[WorldFrame]
        drag = flow * (0.5 * air.density * flow.norm() * self.drag_area * self.filled**2)
        fires = Switch(ctx.velocity[WorldFrame].z, {"filling": self.filled < 1})
        is_full = Switch(1 - self.filled, {"filled": 1.0, "filling": 0.0})
        wrench = Wrench(drag, Vec3[WorldFrame](0, 0, 0))
        return PartUpdate(wrench, derivatives={"filled": self.filling}, switches=[fires, is_full])


def launch_site() -> World:
    rocket = Craft("rocket")
    rocket.add(Mass("airframe", mass=2.7, moi=(0.5, 0.5, 0.004)))
    rocket.add(Motor("motor", transform=(0, 0, -0.5)))
    rocket.add(DragSurface.directional_quadratic("tube", areas=(0.1, 0.1, 0.0045), drag_coefficient=0.5))
    for name, normal in (("fins_x", (1, 0, 0)), ("fins_y", (0, 1, 0))):
        rocket.add(Naca00xx(name, area=0.015, chord_axis=(0, 0, 1), normal_axis=normal, transform=(0, 0, -0.55)))
    rocket.add(Parachute("parachute", transform=(0, 0, 0.3)))
    air = FluidField().add(StandardAtmosphere()).add(Wind(gust_sigma=1.0, gust_tau=5.0, stationary=True, name="wind"))
    world = World().add_field(GravityField((0, 0, -9.81))).add_field(air)
    along, lean = np.array([np.sin(RAIL_LEAN), 0, np.cos(RAIL_LEAN)]), RAIL_LEAN / 2
    world.add_craft(
        rocket, position=2 * along, velocity=RAIL_SPEED * along, orientation=(np.cos(lean), 0, np.sin(lean), 0)
    )
    return world


def main(folder: Path, runs: int = 2000) -> None:
    study = MonteCarlo(
        launch_site(),
        dt=0.01,
        duration=200,
        vary={
            "motor.strength": stats.norm(1, 0.03),
            "airframe.mass": stats.norm(2.7, 0.05),
            "tube.scale": stats.norm(1, 0.08),
            "parachute.drag_area": stats.uniform(0.18, 0.04),
            "rocket.orientation": stats.norm(0, np.radians(1)),
            "wind.mean": stats.norm((4, 0, 0), (1.5, 1, 0)),
        },
        metrics={
            "apogee (m)": ("max", lambda x, t: x["rocket"]["position"].z),
            "top speed (m/s)": ("max", lambda x, t: x["rocket"]["velocity"].norm()),
            "descent (m/s)": ("final", lambda x, t: -x["rocket"]["velocity"].z),
        },
        events={"landing": Event(lambda x, t: x["rocket"]["position"].z, direction=-1, terminal=True)},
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
    side.set(title="From the side", xlabel="x, downwind (m)", ylabel="height (m)", ylim=(0, None))

    ground.scatter(*landings.T, s=4, alpha=0.5)
    angles = np.linspace(0, 2 * np.pi, 200)
    outline = np.linalg.cholesky(np.cov(landings.T)) @ [np.cos(angles), np.sin(angles)]
    for share, colour in ((0.5, "C2"), (0.9, "C1"), (0.99, "C3")):
        ellipse = landings.mean(axis=0)[:, None] + np.sqrt(stats.chi2(2).ppf(share)) * outline
        ground.plot(*ellipse, color=colour, label=f"{share:.0%}")
    ground.plot(0, 0, "k^", label="pad")
    ground.set(title="Landing points", xlabel="x (m)", ylabel="y (m)", aspect="equal")
    ground.legend()
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=110)
    print(f"Saved {file}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
