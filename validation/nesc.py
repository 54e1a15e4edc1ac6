"""NASA's six-degree-of-freedom check cases (Murri, Jackson and Shelton, NASA/TM-2015-218675), from stock parts."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import manta
from manta import Controller, Craft, Sim, World, daveml
from manta.fields import FluidField, WindProfile
from manta.ir import Scalar, Table, sqrt, where
from manta.parts import Aerodynamics, Drag, LiquidEngine, Mass, State, Tank
from manta.planets import Earth

FT, SLUG, KNOT, OMEGA = 0.3048, 14.59390293721, 1852 / 3600, 7.292115e-5
NED = {"axes": "ned", "body": "frd"}
SIMPLE = [f"{number:02}" for number in range(1, 11)]
F16 = ["11", "12", "13p1", "13p2", "13p3", "13p4", "15", "16"]


@dataclass
class Flight:
    earth: Earth
    trajectory: manta.Trajectory


def simple_case(case: str) -> Flight:
    """A sphere or a brick that falls, or is fired, for 30 s."""
    number, craft = int(case), Craft("body")
    round_earth = {"j2": False, "sphere_radius": 20_902_255.199 * FT, "rotating": number == 5}
    earth = Earth.wgs84(surface=None, **round_earth if number in (4, 5) else {})
    mass, moi = (0.155404754, (0.00189422, 0.006211019, 0.007194665)) if number in (2, 3) else (1.0, [3.6] * 3)
    craft.add(Mass("mass", mass=mass * SLUG, moi=np.multiply(moi, SLUG * FT**2), gravity_gradient=False))
    if number == 3:
        sizes = {"area": 0.22222 * FT**2, "span": 0.33333 * FT, "chord": 0.66667 * FT}
        craft.add(Aerodynamics("damping", axes="frd", Cl_p=-1.0, Cm_q=-1.0, Cn_r=-1.0, **sizes))
    if number >= 4:
        craft.add(Drag("drag", area=0.1963495 * FT**2, drag_coefficient=0.1))
    world = World().add_planet(earth)
    if number in (7, 8):
        low, high = (20, 20) if number == 7 else (-20, 70)
        world.add_field(FluidField().add(WindProfile([0, 30_000 * FT], [(low * FT, 0), (high * FT, 0)])))
    if number <= 8:
        spin = np.radians((10, 20, 30)) * (2 <= number <= 5)
        start = earth.start(0, 0, 30_000 * FT, **NED) | {"angular_velocity": spin}
    else:
        east, north = (1000 * FT, 0) if number == 9 else (0, 1000 * FT)
        start = earth.start(0, 0, 0, velocity=(north, east, -1000 * FT), yaw=np.arctan2(east, north), **NED)
    world.add_craft(craft, **start)
    return Flight(earth, Sim(world).run(30, dt=0.01, record_rate=2))


@cache
def model(folder: Path, name: str) -> daveml.Model:
    return daveml.read(folder / "models" / f"{name}.dml")


def f16(folder: Path, **surfaces) -> Craft:
    """Its origin is its centre of mass. `surfaces` may give its controls as functions."""
    craft, body = Craft("f16"), model(folder, "F16_inertia").mass("body", given={"CG_PCT_MAC": 0.25})
    reference, body.transform, body.gravity_gradient = -np.array(body.transform), (0, 0, 0), False
    lever = {"PWR": surfaces.pop("PWR")} if surfaces else None
    craft.add(body)
    craft.add(model(folder, "F16_aero").aerodynamics("aero", given=surfaces, transform=reference))
    craft.add(model(folder, "F16_prop").engine("engine", given=lever))
    return craft


def trimmed_f16(folder: Path, case: str) -> tuple[Earth, manta.control.Trim]:
    latitude, longitude, feet, north, east = {
        "12": (36.0191666667, -75.6744444444, 30_013, 1414.21356237, 1414.21356237),
        "15": (89.95, -45, 10_000, 0, 563.643),
        "16": (0, -179.95, 10_000, 563.643, 0),
    }.get(case, (36.0191666667, -75.6744444444, 10_013, 400, 400))
    earth, velocity = Earth.wgs84(surface=None), FT * np.array([north, east, 0])
    world = World().add_planet(earth)
    start = earth.start(latitude, longitude, feet * FT, velocity=velocity, yaw=np.arctan2(east, north), **NED)
    world.add_craft(f16(folder), **start, throttle=0.2)
    # It starts along a rhumb line, except at the pole.
    turn_rate = -velocity[1] * np.sign(latitude) * np.tan(np.radians(abs(latitude))) / np.linalg.norm(start["position"])
    options = {"turn_rate": 0.0 if case == "15" else turn_rate, "ignore": ["sway", "roll", "yaw"], "body": "frd"}
    return earth, manta.trim(world, ["pitch", "el", "throttle"], **options)


def autopilot_inputs(local, rates, velocity, density: Scalar) -> dict[str, Scalar]:
    """What NASA's autopilot measures, from a LocalState, the body rates and the velocity in body axes."""
    u, v, w = velocity
    air = {"Vequiv": velocity.norm() * sqrt(density / 1.225), "alpha": np.arctan2(w, u)}
    air |= {"beta": np.arctan2(v, np.hypot(u, w)), "altMsl": local.alt}
    return air | dict(zip(("phi", "theta", "psi", "pb", "qb", "rb"), (*local[4:7], *rates), strict=True))


def autopilot_settings(law: daveml.Model, trimmed: manta.control.Trim) -> dict[str, float]:
    """The stick and the throttle that give the trimmed controls, with the pilot's hands off."""
    idle = dict.fromkeys(law.inputs, 0.0)
    stick = trimmed.values["el"] / (law(**idle | {"longStkTrim": 0.1})["el"] / 0.1)
    hands_off = dict.fromkeys(("throttle", "longStk", "latStk", "pedal"), 0.0)
    return hands_off | {"longStkTrim": stick, "throttleTrim": trimmed.values["throttle"], "sasOn": 1, "apOn": 1}


class Autopilot(Controller):
    """NASA's control law, with the commands of a case. `offset` is how far it is to the right of its course."""

    offset = State(0.0)

    def __init__(self, folder: Path, case: str, earth: Earth, trimmed: manta.control.Trim) -> None:
        super().__init__()
        self.law = model(folder, "F16_gnc" if case in ("15", "16") else "F16_control")
        self.case, self.earth, self.air = case, earth, trimmed.world.get_field(FluidField)
        self.settings, start = autopilot_settings(self.law, trimmed), trimmed.state["f16"]
        density = float(self.air.value_at_sym(start["position"], 0.0).density)
        self.start = earth.geodetic(start["position"]).alt, trimmed.values["speed"] * np.sqrt(density / 1.225)

    def update(self, x, ctx):
        state, case, t = x["f16"], self.case, ctx.t + 1e-9
        local, air = self.earth.local(state, ctx.t, **NED), self.air.value_at_sym(state["position"], ctx.t)
        through = state["orientation"].conjugate().apply(state["velocity"] - air.velocity)
        given = self.settings | autopilot_inputs(local, state["angular_velocity"], through, air.density)
        given["altCmd"] = self.start[0] + 100 * FT * (t > 5) * (case == "13p1")
        given["keasCmd"] = self.start[1] - 5 * KNOT * (t > 5) * (case == "13p2")
        if case in ("15", "16"):
            place = {"ownshipN_deg": np.radians(local.lat_deg), "ownshipE_deg": np.radians(local.lon_deg)}
            given |= place | {"circlePoleSW": float(case == "15")}
        else:
            given["baseChiCmd"] = np.radians(where((t > 15) * (case == "13p3"), 60.0, 45.0))
            given["latOffset"] = (self.offset - 2000 * FT * (t > 20)) * (case == "13p4")
        out, (north, east, _) = self.law(**given), local.velocity
        commands = {"el": out["el"], "ail": out["ail"], "rdr": out["rdr"], "throttle": out["PWR"]}
        return commands, {"offset": self.offset + (east - north) * np.sqrt(0.5) * ctx.dt}


def f16_case(folder: Path, case: str, dt: float = 0.002) -> Flight:
    earth, trimmed = trimmed_f16(folder, case)
    pilot = None if case in ("11", "12") else Autopilot(folder, case, earth, trimmed)
    seconds = {"13p1": 20, "13p2": 20, "13p3": 30, "13p4": 60}.get(case, 180)
    return Flight(earth, Sim(trimmed.world).run(seconds, dt=dt, controller=pilot, record_rate=2))


def first_stage(seconds: float = 37.0) -> Flight:
    """Case 17, up to its first burnout. As in NASA's equations, the centre of mass stays at the craft's origin."""
    earth, craft = Earth.wgs84(surface=None), Craft("stack")
    inertias = {"full_moi": (353_250, *[33_501_637.473461] * 2), "empty_moi": (150_750, *[10_886_636.572139] * 2)}
    tank = craft.add(Tank("tank", capacity=180_000, dry_mass=134_000, **inertias))
    engine = {"thrust": 17e6, "specific_impulse": 360 * 9.8066 / 9.80665, "throttle": 1.0, "jet_damping": False}
    craft.add(LiquidEngine("engine", tank=tank, mount_orientation=(np.sqrt(0.5), 0, np.sqrt(0.5), 0), **engine))
    angles, lifts = np.radians([0, 2, 4, 6, 8, 10]), np.array([0, 0.24, 0.49, 0.73, 1.0, 1.6])
    lift = Table([[*-angles[:0:-1], *angles]], [*-lifts[:0:-1], *lifts])
    drag, moment = Table([angles], [0.21, 0.23, 0.25, 0.31, 0.38, 0.48]), Table([np.radians([-20, 20])], [0.6, -0.6])

    def coefficients(air, controls):
        CL, CD, CY = lift(air.alpha), drag(np.hypot(air.alpha, air.beta)), -lift(air.beta)
        # The moments' reference point is so many reference lengths behind the centre of mass.
        arm, (_, v, w) = (16.91879 - 9.421642) * (1 - tank.fill) / 3, air.velocity.normalize()
        down, right = -CL * np.cos(air.alpha) - CD * w, CY - CD * v
        return {
            "CL": CL,
            "CD": CD,
            "CY": CY,
            "Cm": moment(air.alpha) + arm * down,
            "Cn": -moment(air.beta) - arm * right,
        }

    craft.add(Aerodynamics("aero", area=7, span=3, chord=3, axes="frd", coefficients=coefficients))
    world = World().add_planet(earth)
    world.add_craft(craft, **earth.start(0, 0, 0, velocity=(0, 0, -0.1), pitch=np.radians(55.22), yaw=np.pi / 2, **NED))
    return Flight(earth, Sim(world).run(seconds, dt=0.005, record_rate=1))


def fly(folder: Path, case: str) -> Flight:
    return simple_case(case) if case in SIMPLE else first_stage() if case == "17" else f16_case(folder, case)


@dataclass
class Errors:
    """At each time: from NASA's median, beyond the range of its simulations, and the width of that range."""

    times: np.ndarray
    metres: np.ndarray
    metres_beyond: np.ndarray
    metres_of_range: np.ndarray
    degrees: np.ndarray
    degrees_beyond: np.ndarray


def errors(folder: Path, case: str, flight: Flight) -> Errors:
    data = np.genfromtxt(folder / f"atmos_{case}.csv", delimiter=",", names=True)
    data = data[data["time_s"] <= flight.trajectory.times[-1] + 1e-6]
    local = flight.earth.local(flight.trajectory, **NED)
    rows = np.searchsorted(flight.trajectory.times, data["time_s"] - 1e-6)
    radius = 6.371e6 + data["alt_m"]

    def compared(columns):
        """The three kinds of error, each with a row for each of the `(name, ours, scale)`."""
        found = []
        for name, ours, scale in columns:
            offset = ours[rows] - data[name]
            offset = offset if name == "alt_m" else (offset + np.pi) % (2 * np.pi) - np.pi
            low, high = data[f"{name}_min"] - data[name], data[f"{name}_max"] - data[name]
            found.append(np.abs([offset, offset - np.clip(offset, low, high), high - low]) * scale)
        return np.linalg.norm(found, axis=0)

    level = [
        ("lat_rad", np.radians(local.lat_deg), radius),
        ("lon_rad", np.radians(local.lon_deg), radius * np.cos(data["lat_rad"])),
    ]
    angles = [(f"{name}_rad", getattr(local, name), 180 / np.pi) for name in ("roll", "pitch", "yaw")]
    return Errors(data["time_s"], *compared([("alt_m", local.alt, 1.0), *level]), *compared(angles)[:2])
