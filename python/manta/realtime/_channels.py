"""What a link's channels drive."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from .._base import checks
from .._compiler import Model


@dataclass(frozen=True, init=False)
class Servo:
    """Maps a link's channel to an input that rests within its travel, such as a control surface or a reversible motor.

    Levels of −1, 0 and 1 give `low`, `neutral` and `high`. Levels and pulses beyond their range are clamped.

    Args:
        name: The name of the input, such as `"aileron.command"`.
        low: The input's value at the level −1, and at the shorter pulse. To reverse a servo, swap `low` and `high`.
        high: The input's value at the level 1, and at the longer pulse.
        neutral: The input's value at the level 0, at the middle pulse, and while the channel is off. By default it is
            halfway. If it equals `low` or `high`, as for a throttle, the pulses span the travel evenly.
        pulses: The shorter and the longer of ArduPilot's pulse widths, in µs.
    """

    __module__ = "manta.realtime"

    name: str
    low: float
    high: float
    neutral: float
    pulses: tuple[float, float]

    def __init__(
        self, name: str, low: float, high: float, *, neutral: float | None = None, pulses: object = (1000, 2000)
    ) -> None:
        what = f"Servo({checks.instance(name, 'the name of a Servo', str)!r})"
        low, high = checks.number(low, f"{what}: low"), checks.number(high, f"{what}: high")
        if not math.isfinite(high - low):
            raise ValueError(f"{what}: the travel from low to high must be finite")
        rest = low + (high - low) / 2 if neutral is None else checks.number(neutral, f"{what}: neutral")
        if not min(low, high) <= rest <= max(low, high):
            raise ValueError(f"{what}: neutral must be from low to high, {low} to {high}, but is {rest}")
        first, last = checks.vector(pulses, f"{what}: pulses", 2).tolist()
        if not 1 <= first < last <= 65535:
            raise ValueError(f"{what}: pulses must be two widths in µs, the shorter first, not {pulses!r}")
        vars(self).update(name=name, low=low, high=high, neutral=rest, pulses=(first, last))


class Motor(NamedTuple):
    """An input that is `low` at the level 0, and `high` at 1."""

    name: str
    low: float
    high: float


Drive: TypeAlias = str | tuple[str, float, float] | Servo
Motors: TypeAlias = Iterable[Drive | Sequence[Drive] | None]


class Channel(NamedTuple):
    """A place among the inputs and its travel, with the neutral and the pulses of a servo."""

    place: int
    low: float = 0.0
    high: float = 1.0
    servo: tuple[float, tuple[float, float]] | None = None


def checked_motors(motors: Iterable[object], most: int) -> list[list[Motor | Servo]]:
    """For each channel, all that it drives."""
    if isinstance(motors, str | Mapping) or not isinstance(motors, Iterable):
        raise TypeError(f"motors must be a list with an entry for each channel, not {motors!r}")
    checked = [[] if entry is None else [_checked_motor(each) for each in _members(entry)] for entry in motors]
    if not any(checked) or len(checked) > most:
        raise ValueError(f"motors must name at least one input, in at most {most} channels")
    return checked


def _members(entry: object) -> Sequence[object]:
    is_group = (
        isinstance(entry, list | tuple) and entry and all(isinstance(x, str | tuple | list | Servo) for x in entry)
    )
    return entry if is_group and isinstance(entry, Sequence) else [entry]


def _checked_motor(motor: object) -> Motor | Servo:
    match motor:
        case Servo():
            return motor
        case str():
            return Motor(motor, 0.0, 1.0)
        case (str(name), low, high):
            return Motor(name, *checks.vector((low, high), f"the range of the motor {name!r}", 2).tolist())
    raise TypeError(f"a motor is an input's name, (name, low, high), a Servo, a list of those or None, not {motor!r}")


def input_places(model: Model, name: str) -> range:
    """Where the numbers of one input are among those of all."""
    span = model.input_spans[model.input_index.resolve(name)]
    return range(span.start, span.stop)


def channel_of(model: Model, name: str, motor: Motor | Servo) -> Channel:
    """The `motor`, whose input has this `name`."""
    places = input_places(model, name)
    if len(places) != 1:
        raise ValueError(f"a channel drives one number, but the input {motor.name!r} has {len(places)}")
    return Channel(
        places[0], motor.low, motor.high, (motor.neutral, motor.pulses) if isinstance(motor, Servo) else None
    )
