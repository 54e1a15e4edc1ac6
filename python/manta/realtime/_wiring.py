"""Finds a link's channels and signals in a model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._base.names import NameTable, listed
from .._compiler import Model, sizes, spans
from ..sim import Sim

Channel: TypeAlias = tuple[int, float, float]
"""A place among the inputs, and its values when the channel is 0 and 1."""
Signal: TypeAlias = tuple[bool, int]
"""Whether it is an output and not a slot, and its index."""
Motor: TypeAlias = tuple[str, float, float]

_MOTION = ("position", "orientation", "velocity", "angular_velocity")
# A model keeps no parts, so a sensor's type shows in its outputs. A user's own part with the same ones serves too.
_SENSORS = {
    "imu": ("IMU", {"gyro": 3, "accel": 3}),
    "magnetometer": ("Magnetometer", {"B": 3}),
    "barometer": ("Barometer", {"pressure": 1}),
    "gps": ("PositionSensor", {"position": 3}),
}


@dataclass(frozen=True)
class Wiring:
    """What a link drives and sends. `fix_sigma` is the standard deviation in metres of a position fix."""

    channels: Sequence[Channel | None]
    signals: Sequence[Signal]
    fix_sigma: float = 0.0


def signal_table(model: Model) -> NameTable[Signal]:
    """The states and the outputs."""
    slots = [(slot.name, (False, index)) for index, slot in enumerate(model.spec.slots)]
    return NameTable("output or state", slots + [(port.name, (True, k)) for k, port in enumerate(model.outputs)])


def input_places(model: Model, name: str) -> range:
    """Where the numbers of one input are among those of all."""
    span = model.input_spans[model.input_index.resolve(name)]
    return range(span.start, span.stop)


def checked_motors(motors: Iterable[object], most: int) -> list[Motor | None]:
    """Each as (name, low, high), or None for a channel that drives nothing."""
    if isinstance(motors, str | Mapping) or not isinstance(motors, Iterable):
        raise TypeError(f"motors must be a list with an entry for each channel, not {motors!r}")
    checked: list[Motor | None] = []
    for motor in motors:
        match (motor, 0.0, 1.0) if isinstance(motor, str) else motor:
            case None:
                checked.append(None)
            case (str(name), low, high):
                ends = checks.vector((low, high), f"the range of the motor {name!r}", 2)
                checked.append((name, float(ends[0]), float(ends[1])))
            case _:
                raise TypeError(f"a motor is an input's name, (name, low, high) or None, not {motor!r}")
    if not any(checked) or len(checked) > most:
        raise ValueError(f"motors must name at least one input, in at most {most} channels")
    return checked


def wire_autopilot(
    sim: Sim, dt: float, motors: list[Motor | None], wanted: Mapping[str, str | None], link: str
) -> Wiring:
    """The `motors`, the motion of their craft, and its `wanted` sensors, by keyword and with any given name."""
    model = sim._model
    channels = [motor and _channel(model, *motor) for motor in motors]
    crafts = sorted({model.input_index.resolve(motor[0]).partition(".")[0] for motor in motors if motor})
    if len(crafts) > 1:
        raise ValueError(f"the motors of a {link} must be on one craft, but are on {listed(crafts)}")
    craft, table = crafts[0], signal_table(model)
    names = [f"{craft}.{slot}" for slot in _MOTION]
    if not set(names) <= set(table.names):
        raise ValueError(f"a {link} needs a craft that is free to move, but {craft!r} is fixed")
    parts = {keyword: _sensor(model, craft, keyword, name, link) for keyword, name in wanted.items()}
    names += [f"{part}.{output}" for keyword, part in parts.items() for output in _SENSORS[keyword][1]]

    _warn_if_turned(model, craft, parts["imu"])
    sigmas = model.noise_sigmas(sim._native.parameters(), dt)
    for part in (parts[keyword] for keyword in ("magnetometer", "barometer") if keyword in parts):
        if _largest_sigma(sigmas, part) == 0:
            warn(f"{part!r} has no noise, and PX4 takes a reading that never changes for a failed sensor; give it a σ")
    return Wiring(
        channels, [table[name] for name in names], _largest_sigma(sigmas, parts["gps"]) if "gps" in parts else 0
    )


def _channel(model: Model, name: str, low: float, high: float) -> Channel:
    places = input_places(model, name)
    if len(places) != 1:
        raise ValueError(f"a channel drives one number, but the input {name!r} has {len(places)}")
    return places[0], low, high


def _sensor(model: Model, craft: str, keyword: str, name: str | None, link: str) -> str:
    """The full name of a sensor part."""
    kind, outputs = _SENSORS[keyword]
    present = sizes(model.outputs)
    parts = dict.fromkeys(output.rpartition(".")[0] for output in present if output.startswith(f"{craft}."))
    fitting = [part for part in parts if all(present.get(f"{part}.{key}") == size for key, size in outputs.items())]
    if not fitting:
        raise ValueError(f"a {link} needs a part of the type {kind} on {craft!r}, which has none")
    if name is not None:
        return NameTable(kind, ((part, None) for part in fitting)).resolve(name)
    if len(fitting) > 1:
        raise ValueError(f"{craft!r} has several parts of the type {kind}, {listed(fitting)}; name one with {keyword}=")
    return fitting[0]


def _largest_sigma(sigmas: Mapping[str, Array], part: str) -> float:
    return max((float(each.max()) for name, each in sigmas.items() if name.startswith(f"{part}.")), default=0.0)


def _warn_if_turned(model: Model, craft: str, imu: str) -> None:
    """The gyroscope's response to each body rate shows how it is mounted."""
    rates = model.entries[f"{craft}.angular_velocity"].span
    reading = spans(model.outputs, model.spec.ambient_dim)[f"{imu}.gyro"]
    arguments, readings = np.array(model.initial), []
    for arguments[rates] in np.eye(4, 3):
        readings.append(model.function(arguments)[reading])
    if np.abs(np.array(readings[:3]) - readings[3] - np.eye(3)).max() > 0.2:
        warn(
            f"{imu!r} is turned against its craft, but its readings are sent as if its axes were forward, left and "
            "up. Mount it along the craft's axes."
        )
