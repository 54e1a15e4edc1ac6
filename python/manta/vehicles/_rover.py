"""A wheeled robot."""

from .._base import checks
from ..craft import Craft
from ..parts import Drag, Mass, Wheel
from ._avionics import assembled, outdoor_sensors, unmodelled


def rover(*, name: str = "rover", mass: float = 10.0, wheelbase: float = 0.5, track: float = 0.4) -> Craft:
    """A representative rover of `mass` kg, with its `wheelbase` and its `track` in m. It stands 0.15 m high.

    Each of the Wheels `front_left`, `front_right`, `rear_left` and `rear_right` has a `drive` in N, a `steering` in
    radians to the left, and a `brake`. Its sensors are `imu`, `gnss`, `compass` and `baro`.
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
