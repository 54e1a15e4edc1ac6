"""Quadcopters."""

import math
from collections.abc import Iterator
from typing import Any

from .._base import checks
from ..craft import Craft
from ..parts import AttitudeSensor, ContactPoint, Drag, Mass, Part, PositionSensor, Rotor
from ._avionics import assembled, imu, outdoor_sensors, unmodelled

# Each rotor's side, forward and to the left, and its spin.
_AUTOPILOT_ORDER = ((1, -1, 1), (-1, 1, 1), (1, 1, -1), (-1, -1, -1))
_ROTORPY_ORDER = ((1, 1, -1), (1, -1, 1), (-1, -1, -1), (-1, 1, 1))
_SEA_LEVEL_DENSITY = 1.225


def _frame(order: Any, arm: float, legs: float, feet: bool, rotor: dict[str, Any]) -> Iterator[Part]:
    """The rotors `m1` to `m4`, `arm` m from the centre, and a foot `legs` m below each."""
    reach = checks.positive(arm, "arm") / math.sqrt(2)
    for number, (x, y, spin) in enumerate(order, 1):
        yield Rotor(f"m{number}", **{"transform": (x * reach, y * reach, 0.0), "spin": spin} | rotor)
        if checks.flag(feet, "feet"):
            yield ContactPoint(f"foot{number}", transform=(x * reach, y * reach, -legs))


def _motion_capture() -> list[Part]:
    position = PositionSensor("mocap", position_noise_sigma=1e-3, rate=100)
    return [imu(), position, AttitudeSensor("mocap_attitude", orientation_noise_sigma=5e-3, rate=100)]


def quadcopter(
    *,
    name: str = "quad",
    mass: float = 1.5,
    arm: float = 0.225,
    thrust_to_weight: float = 3.0,
    feet: bool = True,
    **rotor: Any,
) -> Craft:
    """Makes a representative quadcopter in the X layout, with the sensors `imu`, `gnss`, `compass` and `baro`.

    Its rotors are in the order of PX4 and ArduPilot: `m1` is front right, `m2` rear left, `m3` front left and `m4` rear
    right. Each has the input `throttle`, from 0 to 1. On its feet, its origin is 0.1 m above the ground.

    Args:
        name: The craft's name.
        mass: The mass in kg. The inertia and the rotors scale with it.
        arm: The distance from the centre to each rotor, in m.
        thrust_to_weight: The full thrust at sea level over the weight.
        feet: Whether it has feet. Without them it cannot land, but it is faster to simulate.
        **rotor: Keywords for each `Rotor`.
    """
    scale, size = checks.positive(mass, "mass") / 1.5, checks.positive(arm, "arm") / 0.225
    body = Mass("body", mass=mass, moi=[moment * scale * size * size for moment in (0.02, 0.02, 0.04)])
    gain = checks.positive(thrust_to_weight, "thrust_to_weight") * mass * 9.81 / 4 / 1000.0**2
    blades = {"thrust_coefficient": gain, "torque_coefficient": 0.016 * size * gain, "max_speed": 1000.0}
    motor = {
        "time_constant": 0.03,
        "rotor_inertia": 3e-5 * scale * size,
        "rotor_drag": 1e-4 * scale,
        "inflow": 1e-4 * scale,
    }
    frame = _frame(_AUTOPILOT_ORDER, arm, 0.1, feet, blades | motor | {"reference_density": _SEA_LEVEL_DENSITY} | rotor)
    drag = Drag("drag", area=[area * size * size for area in (0.02, 0.02, 0.04)])
    return assembled(name, [body, *frame, drag, *outdoor_sensors(), unmodelled(body)])


def crazyflie(*, name: str = "crazyflie", mass: float = 0.03, feet: bool = True, **rotor: Any) -> Craft:
    """Makes the Crazyflie 2 of RotorPy (Folk, Paulos and Kumar, arXiv:2306.04485).

    Its rotor `m1` is front left, and `m2` to `m4` follow clockwise. Each has the input `throttle`, from 0 to 1. Its
    sensors are `imu`, `mocap` and `mocap_attitude`. On its feet, its origin is 0.015 m above the ground.

    Args:
        name: The craft's name.
        mass: The mass in kg. The inertia does not change with it.
        feet: Whether it has feet. Without them it cannot land, but it is faster to simulate.
        **rotor: Keywords for each `Rotor`.
    """
    body = Mass("body", mass=mass, moi=(1.43e-5, 1.43e-5, 2.89e-5))
    blades = {"thrust_coefficient": 2.3e-8, "torque_coefficient": 7.8e-10, "rotor_drag": 1.02506e-6, "inflow": 7.553e-7}
    frame = _frame(_ROTORPY_ORDER, 0.043, 0.015, feet, blades | {"time_constant": 0.072, "max_speed": 2500.0} | rotor)
    return assembled(name, [body, *frame, *_motion_capture(), unmodelled(body)])


def hummingbird(*, name: str = "hummingbird", mass: float = 0.5, feet: bool = True, **rotor: Any) -> Craft:
    """Makes the AscTec Hummingbird of RotorPy (Folk, Paulos and Kumar, arXiv:2306.04485).

    Its rotors and sensors are named as those of `crazyflie`. On its feet, its origin is 0.05 m above the ground.

    Args:
        name: The craft's name.
        mass: The mass in kg. The inertia does not change with it.
        feet: Whether it has feet. Without them it cannot land, but it is faster to simulate.
        **rotor: Keywords for each `Rotor`.
    """
    body = Mass("body", mass=mass, moi=(3.65e-3, 3.68e-3, 7.03e-3))
    blades = {"thrust_coefficient": 5.57e-6, "torque_coefficient": 1.36e-7, "rotor_drag": 1.19e-4, "inflow": 2.32e-4}
    blades |= {"translational_lift": 3.39e-3, "time_constant": 0.005, "max_speed": 1500.0}
    drag = Drag("drag", area=[2 * each / _SEA_LEVEL_DENSITY for each in (0.005, 0.005, 0.01)])
    frame = _frame(_ROTORPY_ORDER, 0.17, 0.05, feet, blades | rotor)
    return assembled(name, [body, *frame, drag, *_motion_capture(), unmodelled(body)])
