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
    """A representative rocket of 1.6 m by 80 mm, of `mass` kg without its motor, which reaches about 1.5 km.

    Its origin is at its tail, and z is toward its nose. It stays on a rail of `rail_length` m, in the attitude that it
    starts with, until `motor.ignite` is set to 1. Its `drogue` opens at the apogee and its `main` at 200 m. Its sensors
    are `imu`, `gnss`, `compass` and `baro`.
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
    """A representative CubeSat of `mass` kg, 0.1 m square and so many `units` of 0.1 m along z.

    Its inputs are the `torque_cmd` of `wheel_x`, `wheel_y` and `wheel_z`, and `torquer.dipole`. Its six sides feel drag
    and sunlight. Its sensors are `imu`, `compass`, `tracker`, `sun` and `gnss`.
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
