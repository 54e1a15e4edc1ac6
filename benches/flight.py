"""NASA's F-16 against JSBSim's, and a rocket's whole flight against RocketPy. It needs the peers and MANTA_DATA."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from manta import MonteCarlo, Sim, World
from manta.ir import PartFrame, Wrench
from manta.parts import AirData, Input, Part, PartUpdate, State
from validation import nesc, rockets

from .harness import Row, alternate

# JSBSim's own.
F16_STEP = 1 / 120
ROCKET_STEPS = (0.16, 0.125, 0.1, 0.05, 0.02)


class FlightComputer(Part):
    """NASA's autopilot as a part, so that `sim.step` runs it. Like JSBSim's, it works once in each step."""

    altitude = Input(0.0)
    el, ail, rdr, PWR = (State(0.0) for _ in range(4))

    def update(self, ctx):
        air, local = AirData(ctx, "frd"), self.earth.local(ctx, **nesc.NED)
        measured = nesc.autopilot_inputs(local, air.rates, air.velocity, air.density)
        commands = self.law(**self.settings, **measured, altCmd=self.altitude, baseChiCmd=np.pi / 4, latOffset=0.0)
        return PartUpdate(Wrench.zero(PartFrame), {name: commands[name] for name in self.state_declarations()})


def f16_world(folder: Path) -> World:
    earth, trimmed = nesc.trimmed_f16(folder, "11")
    pilot = nesc.Autopilot(folder, "11", earth, trimmed)
    computer = FlightComputer(
        "computer", altitude=pilot.start[0], el=trimmed.values["el"], PWR=trimmed.values["throttle"]
    )
    computer.earth, computer.law, computer.settings = earth, pilot.law, pilot.settings | {"keasCmd": pilot.start[1]}
    craft = nesc.f16(
        folder, **{name: lambda air, name=name: getattr(computer, name) for name in ("el", "ail", "rdr", "PWR")}
    )
    craft.add(computer)
    world, start = World().add_planet(earth), trimmed.state["f16"]
    world.add_craft(craft, **{key: start[key] for key in ("position", "orientation", "velocity", "angular_velocity")})
    return world


def f16_rows(folder: Path) -> Iterator[Row]:
    import jsbsim

    jsbsim.FGJSBBase().debug_lvl = 0
    peer, world = jsbsim.FGFDMExec(str(Path(jsbsim.__file__).parent)), f16_world(folder)
    with tempfile.TemporaryDirectory() as scratch:
        peer.set_output_path(scratch)
        peer.load_model("f16")
        peer.disable_output()
        for name, value in {"h-sl-ft": 10_013, "vt-fps": 565.7, "psi-true-deg": 45, "lat-geod-deg": 36.02}.items():
            peer[f"ic/{name}"] = value
        peer["propulsion/set-running"], peer["gear/gear-cmd-norm"], peer["gear/gear-pos-norm"] = -1, 0, 0
        peer.run_ic()
        peer.do_trim(1)
    sims = [Sim(world), Sim(world, integrator="euler")]

    def stepping(step, *arguments):
        def run(count: int) -> None:
            for _ in range(count):
                step(*arguments)

        return run, 500

    *ours, theirs = alternate(*(stepping(sim.step, F16_STEP) for sim in sims), stepping(peer.run))
    for sim in sims:
        assert abs(world.planets[0].geodetic(sim.state["f16"]["position"], sim.time).alt - 3052) < 30
    assert abs(peer["position/h-sl-meters"] - 3052) < 300
    yield Row("F-16 and its autopilot: a step from Python, RK4", ours[0], "JSBSim's f16", theirs, 12, 30)
    yield Row("the same with one evaluation a step, as JSBSim has", ours[1], "JSBSim's f16", theirs, 12, 30)


def rocketpy_calisto(folder: Path):
    """A function that flies it, at RocketPy's default tolerances."""
    from rocketpy import Environment, Flight, Rocket, SolidMotor

    air, heights = Environment(latitude=32.990254, longitude=-106.974998, elevation=1400), (1400, 2000, 3000, 5000)
    winds = {
        "wind_u": list(zip(heights, (3, 6, 9, 14), strict=True)),
        "wind_v": list(zip(heights, (1, 2, 0, -3), strict=True)),
    }
    air.set_atmospheric_model(type="custom_atmosphere", **winds)
    grains = {
        "grain_number": 5,
        "grain_density": 1815,
        "grain_outer_radius": 0.033,
        "grain_initial_inner_radius": 0.015,
    }
    grains |= {"grain_initial_height": 0.12, "grain_separation": 0.005, "grains_center_of_mass_position": 0.397}
    casing = {"dry_mass": 1.815, "dry_inertia": (0.125, 0.125, 0.002), "center_of_dry_mass_position": 0.317}
    motor = SolidMotor(str(folder / "Cesaroni_M1670.eng"), nozzle_radius=0.033, throat_radius=0.011, **grains, **casing)
    rocket = Rocket(0.0635, 14.426, (6.321, 6.321, 0.034), str(folder / "drag.csv"), str(folder / "drag.csv"), 0)
    rocket.add_motor(motor, -1.255)
    rocket.set_rail_buttons(0.0818, -0.618)
    rocket.add_nose(0.55829, "von karman", 1.278)
    rocket.add_trapezoidal_fins(4, 0.12, 0.06, 0.11, -1.04956)
    rocket.add_tail(0.0635, 0.0435, 0.06, -1.194656)
    rocket.add_parachute("main", 10.0, 800, sampling_rate=105, lag=1.5)
    rocket.add_parachute("drogue", 1.0, "apogee", sampling_rate=105, lag=1.5)
    return lambda: Flight(rocket, air, 5.2, inclination=85, heading=0)


def rocket_rows(folder: Path) -> Iterator[Row]:
    exact, fly, world = rockets.fly(folder, 0.005), rocketpy_calisto(folder), rockets.calisto(folder)
    landing, sim = exact["position"][-1], Sim(world)

    def is_converged(dt: float) -> bool:
        try:
            flight = rockets.fly(folder, dt)
        except RuntimeError:
            return False
        errors = (
            abs(rockets.apogee(flight) / rockets.apogee(exact) - 1),
            np.linalg.norm(flight["position"][-1] - landing),
        )
        return errors[0] < 1e-3 and errors[1] < 1e-3 * np.linalg.norm(landing)

    dt, peer = next(filter(is_converged, ROCKET_STEPS)), fly()
    assert abs((peer.apogee - 1400) / rockets.apogee(exact) - 1) < 0.003
    assert abs(peer.t_final / exact.times[-1] - 1) < 0.01
    study = MonteCarlo(world, dt=dt, duration=400, events=rockets.EVENTS, noise=False)

    def single(count: int) -> None:
        for _ in range(count):
            sim.reset()
            sim.run(400, dt=dt, events=rockets.EVENTS, record=[])

    batch, one, theirs = alternate(
        (lambda count: study.run(count, seed=0, threads=1, progress=False), 128),
        (single, 8),
        (lambda _: fly(), 1),
        rounds=7,
    )
    yield Row(f"Calisto to landing at {dt:g} s, in a study on one thread", batch, "RocketPy", theirs, 200, 1000)
    yield Row("the same in one Sim.run", one, "RocketPy", theirs, 1)


def rows() -> Iterator[Row]:
    if "MANTA_DATA" not in os.environ:
        print("The suite flight is left out, since MANTA_DATA does not name the folder of its models.")
        return
    yield from f16_rows(Path(os.environ["MANTA_DATA"], "nesc"))
    yield from rocket_rows(Path(os.environ["MANTA_DATA"], "rockets", "calisto"))
