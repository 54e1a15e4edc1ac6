"""Underwater vehicles."""

import math
from collections.abc import Iterator

from .._base import checks
from ..craft import Craft
from ..parts import (
    DVL,
    AddedMass,
    Aerofoil,
    Barometer,
    ControlSurface,
    DragSurface,
    FluidDamping,
    Mass,
    Part,
    PointBuoy,
    Propeller,
)
from ._avionics import assembled, compass, imu, unmodelled


def _sensors() -> list[Part]:
    depth, dvl = Barometer("depth", pressure_noise_sigma=20.0, rate=20), DVL("dvl", velocity_noise_sigma=0.01, rate=5)
    return [imu(), compass(), depth, dvl]


def _thrusters() -> Iterator[Propeller]:
    corners = ((1, -1), (1, 1), (-1, -1), (-1, 1))
    level = [((0.15 * x, 0.11 * y, 0.0), (1, -x * y, 0), x * y) for x, y in corners]
    upright = [((0.12 * x, 0.22 * y, 0.06), (0, 0, 1), x * y) for x, y in corners]
    blades = {"diameter": 0.076, "thrust_coefficients": (0.35, -0.3, 0.0), "torque_coefficients": (0.04, -0.02, 0.0)}
    for number, (place, axis, spin) in enumerate(level + upright, 1):
        motor = {"reversible": True, "max_speed": 370.0, "time_constant": 0.1}
        yield Propeller(f"t{number}", transform=place, axis=axis, spin=spin, **motor, **blades)


def bluerov2(*, name: str = "rov", mass: float = 13.5, volume: float = 0.0134, thrusters: bool = True) -> Craft:
    """Makes the BlueROV2 Heavy of von Benzon and others (J. Mar. Sci. Eng. 10(12), 2022), an underwater robot.

    It sinks slowly in fresh water, and rises in the sea. Its thrusters are representative. Each gives about 40 N, and
    has the input `throttle`, from −1 to 1. `t1` to `t4` push forward at 45°, and `t5` to `t8` push up. Each four are in
    the order front right, front left, rear right and rear left. Its sensors are `imu`, `compass`, `depth` and `dvl`.

    Args:
        name: The craft's name.
        mass: The mass in kg.
        volume: The displaced volume in m³.
        thrusters: Whether it has its thrusters.
    """
    body = Mass("body", mass=mass, moi=(0.26, 0.23, 0.37))
    linear = {"linear": (13.7, 0.0, 33.0), "angular_linear": (0.0, 0.8, 0.0)}
    fresh_water = {"reference_density": 1000.0}
    parts = [
        PointBuoy("foam", volume=volume, transform=(0, 0, 0.01)),
        AddedMass("added", translational=(6.36, 7.12, 18.68), rotational=(0.189, 0.135, 0.222), **fresh_water),
        FluidDamping(
            "damping", quadratic=(141, 217, 190), angular_quadratic=(1.19, 0.47, 1.5), **linear, **fresh_water
        ),
    ]
    return assembled(
        name,
        [
            body,
            *parts,
            *(_thrusters() if checks.flag(thrusters, "thrusters") else ()),
            *_sensors(),
            unmodelled(body, 0.003, 0.003),
        ],
    )


def remus100(*, name: str = "auv", mass: float = 31.029385, water_density: float = 1026.0) -> Craft:
    """Makes a REMUS 100, an autonomous underwater vehicle in the shape of a torpedo.

    Its hull and its propeller are those of Fossen's Python Vehicle Simulator, and its fins are Prestero's (MIT, 2001).
    Unlike Fossen's model it has the Munk moment, and its fins meet the flow at their own place.

    Its inputs are `propeller.throttle`, and `rudder.command` and `stern.command` in rad. Positive commands turn it
    right and make it dive. Its sensors are `imu`, `compass`, `depth` and `dvl`.

    Args:
        name: The craft's name.
        mass: The mass in kg.
        water_density: The density in kg/m³ of the water in which it neither sinks nor rises.
    """
    length, diameter, density = 1.6, 0.19, checks.positive(water_density, "water_density")
    body = Mass("body", mass=mass, moi=(0.1120161, 4.0277693, 4.0277693), transform=(0, 0, -0.02))
    planform = 0.7 * length * diameter
    hull = {
        "area": planform,
        "aspect_ratio": diameter**2 / planform,
        "oswald": 0.7,
        "CD_0": 0.0559596 / 2,
        "CD_90": 0.0,
    }
    # With this aspect ratio the lift slope is Prestero's 3.12.
    fins = {"area": 0.0133, "aspect_ratio": 2.64, "flap_share": 1.0, "limit": math.radians(15), "time_constant": 0.1}
    fins |= {"stall_angle": 0.5, "CD_0": 0.0}
    screw = {"thrust_coefficients": (0.9 * 0.4566, 0.9 * -0.4174, 0), "torque_coefficients": (0.007, -0.00585, 0)}
    parts: list[Part] = [
        PointBuoy("displacement", volume=checks.positive(mass, "mass") / density),
        AddedMass.spheroid("added", length=length, diameter=diameter, density=density),
        Aerofoil("hull_lift", stall_angle=0.6, **hull),
        Aerofoil("hull_side", stall_angle=0.6, normal_axis=(0, 1, 0), **hull),
        FluidDamping("roll_damping", angular_linear=(0.54, 0.0, 0.0), reference_density=density),
        ControlSurface("rudder", normal_axis=(0, 1, 0), transform=(-0.8, 0, 0), **fins),
        ControlSurface("stern", transform=(-0.8, 0, 0), **fins),
        Propeller("propeller", diameter=0.14, max_speed=159.7, time_constant=1.0, wake_factor=0.944, **screw),
    ]
    for index, x in enumerate((-0.6, -0.2, 0.2, 0.6)):
        areas = (0, diameter * length / 4, diameter * length / 4)
        parts.append(
            DragSurface.directional_quadratic(
                f"cross_flow{index}", areas=areas, drag_coefficient=1.1977, transform=(x, 0, 0)
            )
        )
    return assembled(name, [body, *parts, *_sensors(), unmodelled(body, 0.003, 0.003)])
