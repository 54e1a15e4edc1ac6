"""A wheeled robot."""

from .._base import checks
from ..craft import Craft
from ..parts import Drag, Mass, Wheel
from ._avionics import assembled, outdoor_sensors, unmodelled


def rover(*, name: str = "rover", mass: float = 10.0, wheelbase: float = 0.5, track: float = 0.4) -> Craft:
    """Makes a representative four-wheeled rover, with the sensors `imu`, `gnss`, `compass` and `baro`.

    Its wheels are `front_left`, `front_right`, `rear_left` and `rear_right`. Each has the inputs `drive` in N,
    `steering` in rad to the left, and `brake` from 0 to 1. Its origin is 0.15 m above the ground.

    Args:
        name: The craft's name.
        mass: The mass in kg.
        wheelbase: The distance between the axles, in m.
        track: The distance between the left and the right wheels, in m.
    """
    x, y, kilograms = (
        checks.positive(wheelbase, "wheelbase") / 2,
        checks.positive(track, "track") / 2,
        checks.positive(mass, "mass"),
    )
    body = Mass(
        "body", mass=mass, moi=(0.4 * kilograms * y * y, 0.4 * kilograms * x * x, 0.35 * kilograms * (x * x + y * y))
    )
    places = {"front_left": (x, y), "front_right": (x, -y), "rear_left": (-x, y), "rear_right": (-x, -y)}
    wheels = [Wheel(key, radius=0.08, transform=(*place, -0.07)) for key, place in places.items()]
    drag = Drag("drag", area=(0.5 * y, 0.5 * x, 4 * x * y))
    return assembled(name, [body, *wheels, drag, *outdoor_sensors(), unmodelled(body)])
