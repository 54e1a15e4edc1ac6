"""Four rockets of RocketPy's documentation, with its published parameters. Three of them flew."""

from pathlib import Path

import numpy as np

from manta import Craft, Event, Sim, Trajectory, World
from manta.fields import MeasuredAtmosphere, WindProfile
from manta.ir import Table
from manta.parts import Fins, Mass, NoseCone, Parachute, Rail, RocketDrag, SolidMotor, Transition
from manta.planets import Site

# Above the pad, in m: RocketPy 1.13.0's, and the altimeter's.
APOGEES = {
    "calisto": (3300.43, None),
    "bella_lui": (460.55, 458.97),
    "ndrt_2020": (1293.29, 1320.4),
    "cavour": (2817.88, 2789),
}
EVENTS = {
    "apogee": Event(lambda x, t: x["rocket"]["velocity"].z + (t < 1), direction=-1),
    "landing": Event(lambda x, t: x["rocket"]["position"].z + (t < 1), direction=-1, terminal=True),
}


def calisto(folder: Path) -> World:
    mach, drag = np.loadtxt(folder / "drag.csv", delimiter=",").T
    rocket = Craft("rocket")
    rocket.add(Mass("airframe", mass=14.426, moi=(6.321, 6.321, 0.034)))
    casing = {"dry_mass": 1.815, "dry_moi": (0.125, 0.125, 0.002), "dry_position": -0.08}
    grains = {"propellant_mass": 2.95591, "propellant_moi": (0.09689, 0.09689, 0.001942), "transform": (0, 0, -0.858)}
    nozzle = {"nozzle_position": -0.397, "nozzle_radius": 0.033}
    rocket.add(SolidMotor.from_eng("motor", folder / "Cesaroni_M1670.eng", **casing, **grains, **nozzle))
    rocket.add(RocketDrag("drag", radius=0.0635, drag_coefficient=Table([mach], drag)))
    rocket.add(NoseCone("nose", shape="von karman", length=0.55829, radius=0.0635, transform=(0, 0, 1.278)))
    planform = {"root_chord": 0.12, "tip_chord": 0.06, "span": 0.11, "sweep": 0.06}
    rocket.add(Fins("fins", count=4, body_radius=0.0635, transform=(0, 0, -1.04956), **planform))
    rocket.add(Transition("tail", length=0.06, front_radius=0.0635, rear_radius=0.0435, transform=(0, 0, -1.194656)))
    drogue = rocket.add(Parachute("drogue", drag_area=1.0, lag=1.5))
    rocket.add(Parachute("main", drag_area=10.0, height=800, lag=1.5, replaces=drogue))
    rocket.add(Rail("rail", length=3.8632))
    site = Site(32.990254, -106.974998, 1400)
    world = site.world(WindProfile([1400, 2000, 3000, 5000], [(3, 1), (6, 2), (9, 0), (14, -3)]))
    world.add_craft(rocket, **site.start_at(pitch=np.radians(85), axes="ned", body="rocket"))
    return world


FLOWN = {
    "bella_lui": {
        "airframe": (0.078, 18.226, 0.78267, 0.064244),
        "motor": (0.82377, -0.8356, 0.01546, 0.001207, 0.001, -1.1356, 0.04445),
        "nose": ("ogive", 0.242, 1.542),
        "fins": (3, 0.28, 0.125, 0.2, 0.155, 0.078, -0.75),
        "taper": (0.078, 0.0675, 0.05, -1.0856),
        "rail": (2.9644, 89, 45),
        "site": (47.213476, 9.003336, 407),
        "drag": ["drag.csv"],
    },
    "ndrt_2020": {
        "airframe": (0.1015, 18.998, 73.316, 0.15982),
        "motor": (2.475, -1.741, 0.07867, 0.001626, 1.848, -2.091, 0.02475),
        "nose": ("ogive", 0.61, 1.3),
        "fins": (4, 0.152, 0.0762, 0.165, 0.165 * np.tan(np.radians(13)), 0.0775, -1.75),
        "taper": (0.1015, 0.0775, 0.127, 0.1),
        "rail": (1.462, 90, 181),
        "site": (41.775447, -86.572467, 206),
        "drag": [0.44],
    },
    "cavour": {
        "airframe": (0.052, 8.219, 4.449, 0.014634),
        "motor": (1.91301, -0.99974, 0.02607, 0.001134, 0.0, -1.1994, 0.0335),
        "nose": ("von karman", 0.52, 1.523),
        "fins": (4, 0.2, 0.07, 0.1, 0.13, 0.052, -0.989),
        "taper": None,
        "rail": (10.9046, 84, 133),
        "site": (39.388692, -8.287814, 150),
        "drag": ["drag_power_off.csv", "drag_power_on.csv"],
    },
}


def flown(folder: Path) -> World:
    """The rocket that the folder is named for, as far as it matters up to the apogee."""
    given, rocket = FLOWN[folder.name], Craft("rocket")
    radius, mass, across, along = given["airframe"]
    rocket.add(Mass("airframe", mass=mass, moi=(across, across, along)))
    propellant, z, across, along, dry, nozzle, bore = given["motor"]
    grains = {"propellant_mass": propellant, "propellant_moi": (across, across, along), "transform": (0, 0, z)}
    casing = {"dry_mass": dry, "dry_moi": (0, 0, 0), "nozzle_position": nozzle - z, "nozzle_radius": bore}
    rocket.add(SolidMotor.from_eng("motor", next(folder.glob("*.eng")), **grains, **casing))
    curves = [x if isinstance(x, float) else drag_table(folder / x) for x in given["drag"]]
    rocket.add(RocketDrag("drag", radius=radius, drag_coefficient=curves[0], burning_drag_coefficient=curves[-1]))
    shape, length, z = given["nose"]
    rocket.add(NoseCone("nose", shape=shape, length=length, radius=radius, transform=(0, 0, z)))
    for kind, key, names in (
        (Fins, "fins", ("count", "root_chord", "tip_chord", "span", "sweep", "body_radius")),
        (Transition, "taper", ("front_radius", "rear_radius", "length")),
    ):
        if given[key]:
            rocket.add(kind(key, transform=(0, 0, given[key][-1]), **dict(zip(names, given[key], strict=False))))
    length, elevation, bearing = given["rail"]
    rocket.add(Rail("rail", length=length))
    altitudes, pressures, temperatures, _, *wind = np.loadtxt(folder / "atmosphere.csv", delimiter=",", skiprows=1).T
    site = Site(*given["site"])
    world = site.world(
        MeasuredAtmosphere(altitudes, temperatures, pressures), WindProfile(altitudes, np.transpose(wind))
    )
    angles = {"pitch": np.radians(elevation), "yaw": np.radians(bearing)}
    world.add_craft(rocket, **site.start_at(**angles, axes="ned", body="rocket"))
    return world


def drag_table(file: Path) -> Table:
    mach, drag = np.loadtxt(file, delimiter=",").T
    return Table([mach], drag)


def fly(folder: Path, dt: float = 0.01) -> Trajectory:
    world = calisto(folder) if folder.name == "calisto" else flown(folder)
    return Sim(world).run(400, dt=dt, events=EVENTS, record_rate=min(4, 1 / dt))


def apogee(flight: Trajectory) -> float:
    return float(flight.events["apogee"].state["position"][2])
