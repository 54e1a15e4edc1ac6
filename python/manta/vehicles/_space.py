"""A rocket and a satellite."""

from typing import Any

import numpy as np

from .._base import checks
from ..craft import Craft
from ..ir import Table
from ..parts import (
    GNSS,
    IMU,
    AttitudeSensor,
    ContactPoint,
    Fins,
    Magnetometer,
    Magnetorquer,
    Mass,
    NoseCone,
    Panel,
    Parachute,
    Part,
    Rail,
    ReactionWheel,
    RocketDrag,
    SolidMotor,
    SunSensor,
)
from ._avionics import assembled, outdoor_sensors, unmodelled

# A representative motor of about 1,200 N·s, in seconds and newtons, and a drag coefficient over Mach.
_THRUST = ((0.05, 700), (0.2, 650), (1.4, 600), (1.8, 400), (2.1, 60), (2.2, 0))
_DRAG = ((0.0, 0.3, 0.8, 1.1, 2.0), (0.5, 0.45, 0.47, 0.65, 0.5))


def rocket(*, name: str = "rocket", mass: float = 4.0, rail_length: float = 3.0, feet: bool = True) -> Craft:
    """Makes a representative solid-fuel rocket, 1.6 m long and 80 mm wide, which reaches about 1.5 km.

    Its origin is at its tail, and z points to its nose. It stays on its rail, in the attitude that it starts with,
    until the input `motor.ignite` is set to 1. Its parachute `drogue` opens at the apogee, and `main` at 200 m. Its
    sensors are `imu`, `gnss`, `compass` and `baro`.

    Args:
        name: The craft's name.
        mass: The mass in kg without the motor, which adds 1.1 kg.
        rail_length: The length of the rail in m.
        feet: Whether its tail and its tip meet the ground. Without them it cannot land, but it is faster to simulate.
    """
    moi = [checks.positive(mass, "mass") * x for x in (0.2, 0.2, 0.001)]
    body, radius = Mass("airframe", mass=mass, moi=moi, transform=(0, 0, 0.8)), 0.04
    grain: dict[str, Any] = {
        "propellant_mass": 0.6,
        "propellant_moi": (0.006, 0.006, 2e-4),
        "dry_mass": 0.5,
        "nozzle_position": -0.2,
    }
    parts: list[Part] = [
        SolidMotor("motor", thrust_curve=_THRUST, ignite=0.0, transform=(0, 0, 0.2), **grain),
        RocketDrag("drag", radius=radius, drag_coefficient=Table([_DRAG[0]], _DRAG[1])),
        NoseCone("nose", length=0.3, radius=radius, transform=(0, 0, 1.6)),
        Fins(
            "fins", root_chord=0.15, tip_chord=0.06, span=0.06, sweep=0.08, body_radius=radius, transform=(0, 0, 0.17)
        ),
        drogue := Parachute("drogue", drag_area=0.15, lag=0.5, transform=(0, 0, 0.9)),
        Parachute("main", drag_area=1.8, height=200.0, fill_time=1.0, replaces=drogue, transform=(0, 0, 0.9)),
        Rail("rail", length=rail_length),
    ]
    if checks.flag(feet, "feet"):
        parts += [ContactPoint(key, radius=radius, transform=(0, 0, z)) for key, z in (("tail", 0.1), ("tip", 1.55))]
    return assembled(name, [body, *parts, *outdoor_sensors(), unmodelled(body)])


def cubesat(*, name: str = "cubesat", mass: float = 4.0, units: float = 3.0) -> Craft:
    """Makes a representative CubeSat, whose six sides feel drag and sunlight.

    Its inputs are the `torque_cmd` in N·m of the reaction wheels `wheel_x`, `wheel_y` and `wheel_z`, and
    `torquer.dipole` in A·m². Its sensors are `imu`, `compass`, `tracker`, `sun` and `gnss`.

    Args:
        name: The craft's name.
        mass: The mass in kg.
        units: Its length along z, in units of 0.1 m. It is 0.1 m square.
    """
    sizes, centre = np.array([0.1, 0.1, 0.1 * checks.positive(units, "units")]), np.array([0.002, -0.001, 0.01])
    body = Mass("bus", mass=mass, moi=(checks.positive(mass, "mass") * (sizes @ sizes - sizes**2) / 12).tolist())
    parts: list[Part] = [Magnetorquer("torquer", max_dipole=0.3)]
    for letter, axis, size in zip("xyz", np.eye(3), sizes, strict=True):
        parts.append(ReactionWheel(f"wheel_{letter}", axis=axis, inertia=3e-5, max_torque=2e-3, max_speed=650.0))
        for side, normal in (("plus", axis), ("minus", -axis)):
            place = normal * size / 2 - centre
            parts.append(Panel(f"{side}_{letter}", area=sizes.prod() / size, normal=normal, transform=place))
    parts += [
        IMU("imu", gyro_noise_density=3e-5, gyro_bias_sigma=1e-7, accel_noise_density=1e-3),
        Magnetometer("compass", B_noise_sigma=1e-7),
        AttitudeSensor("tracker", orientation_noise_sigma=(5e-5, 5e-5, 3e-4), rate=2),
        SunSensor("sun", direction_noise_sigma=5e-3, intensity_noise_sigma=0.01, rate=2),
        GNSS("gnss", horizontal_sigma=3.0, vertical_sigma=5.0, velocity_noise_sigma=0.05, rate=1),
    ]
    return assembled(name, [body, *parts, unmodelled(body, 1e-6, 1e-6)])
