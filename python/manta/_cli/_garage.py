"""The vehicles that `manta sitl` offers, and what each of an autopilot's outputs drives on them."""

import inspect
import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import vehicles
from .._base.names import listed
from ..craft import Craft
from ..parts import Collider, ContactPoint, ControlSurface, Part, Wheel
from ..realtime import Servo

# The pulses of ArduPilot's servos, and of its thrusters under water.
_PULSES = (1100, 1900)


class Vehicle(NamedTuple):
    """A craft and its channels. `ardupilot` chooses ArduPilot's program and frame, where those are known."""

    craft: Craft
    motors: list[Any]
    ardupilot: str = "-v VEHICLE -f FRAME"
    is_submerged: bool = False

    def height(self) -> float:
        """That of its origin in m when it stands level, on feet or wheels whose carriers are not turned."""
        feet = (part for part in self.craft.parts if isinstance(part, ContactPoint | Wheel | Collider))
        return max((float(getattr(foot, "radius", 0.0)) - _elevation(foot) for foot in feet), default=0.0)


def _elevation(part: Part) -> float:
    return 0.0 if part.parent is None else float(np.asarray(part.transform)[2]) + _elevation(part.parent)


def _servo(name: str, reach: float) -> Servo:
    return Servo(name, -reach, reach, pulses=_PULSES)


def _quadcopter(name: str) -> Vehicle:
    return Vehicle(vehicles.quadcopter(name=name), [f"m{k}.throttle" for k in (1, 2, 3, 4)], "-v ArduCopter -f X")


def _plane(name: str) -> Vehicle:
    """To an autopilot, more is a roll to the right, a pitch up and a yaw to the right."""
    craft = vehicles.plane(name=name)
    aileron, elevator, rudder = _channels(craft)[:3]
    climb = Servo(elevator.name, elevator.high, elevator.low, pulses=_PULSES)
    throttle = Servo("propeller.throttle", 0.0, 1.0, neutral=0.0, pulses=_PULSES)
    return Vehicle(craft, [aileron, climb, throttle, rudder], "-v ArduPlane -f plane")


def _rover(name: str) -> Vehicle:
    steering = [_servo(f"front_{side}.steering", -0.5) for side in ("left", "right")]
    drive = [_servo(f"{end}_{side}.drive", 8.0) for end in ("front", "rear") for side in ("left", "right")]
    return Vehicle(vehicles.rover(name=name), [steering, None, drive], "-v Rover -f rover")


def _bluerov2(name: str) -> Vehicle:
    """ArduSub's front thrusters push backward, and its upright ones down."""
    thrusters = [_servo(f"t{k}.throttle", 1.0 if k in (3, 4) else -1.0) for k in range(1, 9)]
    return Vehicle(vehicles.bluerov2(name=name), thrusters, "-v ArduSub -f vectored_6dof", is_submerged=True)


STOCK = {"quadcopter": _quadcopter, "plane": _plane, "rover": _rover, "bluerov2": _bluerov2}


def _channels(craft: Craft) -> list[Any]:
    """The throttles and the control surfaces, in the order in which they were added."""
    found: list[Any] = []
    for part in craft.parts:
        inputs, throttle = part.input_declarations(), f"{part.name}.throttle"
        if isinstance(part, ControlSurface) and "command" in inputs:
            found.append(_servo(f"{part.name}.command", float(part.limit)))
        elif "throttle" in inputs:
            found.append(_servo(throttle, 1.0) if getattr(part, "reversible", False) else throttle)
    return found


def fleet(choice: str, count: int) -> list[Vehicle]:
    """So many of a stock vehicle, or of what FILE.py:FUNCTION makes."""
    if choice in STOCK:
        return [STOCK[choice](f"{choice}{number}" if count > 1 else choice) for number in range(count)]
    file, _, name = choice.rpartition(":")
    if not file.endswith(".py"):
        raise ValueError(f"--vehicle must be one of {listed(list(STOCK))}, or FILE.py:FUNCTION, not {choice!r}")
    function = _function(Path(file), name)
    if count == 1:
        return [_own(function(), choice)]
    if "name" not in inspect.signature(function).parameters:
        raise ValueError(f"with --count, {choice} must take the craft's name as the keyword name=")
    return [_own(function(name=f"craft{number}"), choice) for number in range(count)]


def _function(file: Path, name: str) -> Callable[..., object]:
    if not file.is_file():
        raise ValueError(f"there is no file {file}")
    # As for a script, so that it can import its neighbours.
    sys.path.insert(0, str(file.resolve().parent))
    function: object = runpy.run_path(str(file)).get(name)
    if not callable(function):
        raise ValueError(f"{file} has no function {name!r}")
    return function


def _own(made: object, choice: str) -> Vehicle:
    match made:
        case Craft():
            return Vehicle(made, _channels(made))
        case (Craft() as craft, list(motors)):
            return Vehicle(craft, motors)
    raise ValueError(f"{choice} must return a Craft, or a Craft and its list of motors, not {made!r}")
