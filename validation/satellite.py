"""A CubeSat with wheels, a magnetorquer and every disturbance against Basilisk, and a day's orbit against brahe."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from manta import Craft, Sim, Trajectory, World
from manta.fields import Atmosphere, FluidField, GravityField, HarmonicGravity, LightField, Sunlight
from manta.parts import Cannonball, Magnetorquer, Mass, ReactionWheel
from manta.planets import Earth, Orbit

ORBIT = Orbit(6_828_137.0, 0.002, np.radians(51.6), 0.3, 0.5, 0.1)
CASE = {
    "seconds": 5600,
    "mass": 4.0,
    "moi": [0.042, 0.038, 0.007],
    "spin": [0.002, -0.001, 0.003],
    "wheel_inertia": 3e-5,
    "wheel_speeds": [100.0, -50.0, 200.0],
    "wheel_torques": [2e-7, -1e-7, -3e-7],
    "dipole": [0.01, -0.02, 0.015],
    "gauss": [-1410.3, 4545.5, -29350.0],
    "area": 0.03,
    "centre_of_pressure": [0.002, -0.001, 0.02],
    "sun": [1.4e11, 4.5e10, 2.0e10],
    "mu": Earth.MU,
    "radius": Earth.R_EQ,
    **{key: value.tolist() for key, value in ORBIT.start().items()},
}


def cubesat_world() -> World:
    """Basilisk's gradient has no J2 and its air is still, so the Earth is a still sphere."""
    craft = Craft("sat")
    # Basilisk counts the wheels' inertia in the bus's.
    craft.add(Mass("bus", mass=CASE["mass"], moi=np.subtract(CASE["moi"], CASE["wheel_inertia"])))
    for letter, axis, speed, torque in zip("xyz", np.eye(3), CASE["wheel_speeds"], CASE["wheel_torques"], strict=True):
        craft.add(ReactionWheel(letter, axis=axis, inertia=CASE["wheel_inertia"], speed=speed, torque_cmd=torque))
    craft.add(Magnetorquer("torquer", dipole=CASE["dipole"]))
    craft.add(Cannonball("drag", area=CASE["area"], reflectivity=0.0, transform=CASE["centre_of_pressure"]))
    craft.add(Cannonball("light", area=CASE["area"], drag_coefficient=0.0))
    world = World().add_planet(Earth.wgs84(surface=None, rotating=False, j2=False, sphere_radius=Earth.R_EQ))
    world.add_field(LightField().add(Sunlight(CASE["sun"])))
    world.add_craft(craft, angular_velocity=CASE["spin"], **ORBIT.start())
    return world


def ours(dt: float) -> Trajectory:
    return Sim(cubesat_world()).run(CASE["seconds"], dt=dt, record_rate=0.01)


def basilisk(dt: float) -> dict:
    """Its `position` and `mrp` every 100 s, and the `seconds` that it took. It gets our table of densities."""
    air, altitudes = FluidField().add(Atmosphere()), np.arange(420e3, 480e3, 100.0)
    densities = [float(air.value_at_sym((0, 0, z), 0.0).density) for z in altitudes]
    case = json.dumps(CASE | {"dt": dt, "altitudes": altitudes.tolist(), "densities": densities})
    # Some of its modules try the internet when they are imported, so it runs where there is none.
    command = ["unshare", "--map-root-user", "--net", sys.executable, str(Path(__file__).with_name("basilisk_peer.py"))]
    done = subprocess.run(command, input=case, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"Basilisk did not run in a network namespace of its own:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def errors(flight: Trajectory, theirs: dict) -> tuple[np.ndarray, np.ndarray]:
    """In m and in degrees."""
    turns = Rotation.from_quat(np.roll(flight["orientation"], -1, axis=1)).inv() * Rotation.from_mrp(theirs["mrp"])
    return np.linalg.norm(flight["position"] - theirs["position"], axis=1), np.degrees(turns.magnitude())


def day_with_harmonics(degree: int = 20) -> tuple[np.ndarray, np.ndarray]:
    """The hours of a day, and how far we then are from SciPy's DOP853 on brahe's JGM-3 gravity, in m."""
    os.environ["BRAHE_NETWORK_MODE"] = "offline"
    import brahe

    model, earth = brahe.GravityModel.from_model_type(brahe.GravityModelType.JGM3), Earth.wgs84(j2=False)
    C, S = np.transpose(
        [[model.get(n, m) if m <= n else (0, 0) for m in range(degree + 1)] for n in range(degree + 1)], (2, 0, 1)
    )
    earth.gravity_mu, craft = model.gm, Craft("sat")
    craft.add(Mass("body"))
    world = (
        World().add_planet(earth).add_field(GravityField().add(HarmonicGravity(C, S, GM=model.gm, radius=model.radius)))
    )
    world.add_craft(craft, **ORBIT.start())
    flight = Sim(world).run(86_400, dt=2.0, record_rate=1 / 3600)

    def rate(t: float, state: np.ndarray) -> np.ndarray:
        turn = Rotation.from_rotvec([0, 0, -7.292115e-5 * t]).as_matrix()
        return np.concatenate(
            [state[3:], brahe.accel_gravity_spherical_harmonics(state[:3].copy(), turn, model, degree, degree)]
        )

    start = np.concatenate(list(ORBIT.start().values()))
    theirs = solve_ivp(rate, (0, 86_400), start, "DOP853", flight.times, rtol=1e-13, atol=1e-9).y[:3].T
    return flight.times / 3600, np.linalg.norm(flight["position"] - theirs, axis=1)
