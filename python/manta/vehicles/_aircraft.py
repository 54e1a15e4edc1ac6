"""A small plane."""

from typing import Any

from .._base import checks
from ..craft import Craft
from ..parts import Aerofoil, Airspeed, ControlSurface, Drag, Mass, Part, Propeller, Wheel
from ._avionics import assembled, outdoor_sensors, unmodelled


def plane(*, name: str = "plane", mass: float = 2.0, wing_area: float = 0.4, wheels: bool = True) -> Craft:
    """Makes a representative trainer aeroplane, with a span of 1.6 m, which cruises at about 15 m/s.

    Its inputs are `propeller.throttle`, and `aileron.command`, `elevator.command` and `rudder.command` in rad. In that
    order, positive commands roll it right, pitch it down and yaw it right. Its sensors are `imu`, `gnss`, `compass`,
    `baro` and `airspeed`.

    Args:
        name: The craft's name.
        mass: The mass in kg. The inertia scales with it.
        wing_area: The area of the wing in m².
        wheels: Whether it has the wheels `nose`, `left_wheel` and `right_wheel`, on which its origin is 0.18 m above
            the ground. Without them it is faster to simulate.
    """
    body = Mass("body", mass=mass, moi=[checks.positive(mass, "mass") * x for x in (0.07, 0.06, 0.12)])
    area = checks.positive(wing_area, "wing_area")

    def panel(y: float) -> dict[str, Any]:
        shape = {"area": area / 4, "aspect_ratio": 1.6**2 / area, "chord": area / 1.6, "normal_axis": (0, -0.2 * y, 1)}
        return {"transform": (0.04, y, 0.05), "zero_lift_angle": -0.06, "Cm_0": -0.04, "stall_angle": 0.28} | shape

    parts: list[Part] = [
        Aerofoil("left_wing", **panel(0.2)),
        Aerofoil("right_wing", **panel(-0.2)),
        aileron := ControlSurface("aileron", **panel(0.6)),
        ControlSurface("right_aileron", follows=aileron, gearing=-1.0, **panel(-0.6)),
        ControlSurface("elevator", area=0.08, aspect_ratio=4.0, flap_share=0.35, transform=(-0.8, 0, 0)),
        ControlSurface(
            "rudder", area=0.04, aspect_ratio=2.0, flap_share=0.4, normal_axis=(0, 1, 0), transform=(-0.8, 0, 0.08)
        ),
        Drag("fuselage", area=(0.006, 0.03, 0.02)),
        Propeller("propeller", diameter=0.28, max_speed=900.0, time_constant=0.1, spin=1, transform=(0.35, 0, 0)),
        Airspeed("airspeed", speed_noise_sigma=0.3, pressure_noise_sigma=3.0, rate=50),
    ]
    if checks.flag(wheels, "wheels"):
        places = {"nose": (0.3, 0.0), "left_wheel": (-0.05, 0.2), "right_wheel": (-0.05, -0.2)}
        parts += [
            Wheel(key, radius=0.03, time_constant=0.03, transform=(x, y, -0.15)) for key, (x, y) in places.items()
        ]
    return assembled(name, [body, *parts, *outdoor_sensors(), unmodelled(body)])
