"""What a flight left behind, in SI units and manta's frames."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._base import checks
from .._base.checks import Array
from .._base.names import SuffixDict
from ..planets import Site

Series = tuple[Array, ...]
"""A stream as users hold it: `(times, values)`, or `(times, values, sigmas)`."""
Span = tuple[float, float]


@dataclass(eq=False, repr=False)
class Log:
    """The record of a flight, in SI units and manta's axes, as `read` and `read_csv` return it.

    A log is made of streams. A stream is `(times, values)` or `(times, values, sigmas)`, with times in seconds and a
    row of values for each time. World axes are those of the `site`, or else east, north and up. Body axes are forward,
    left and up.

    You may edit the dicts, or build a `Log` from arrays of your own. Except in `parameters`, a key may be shortened to
    any ending that is unique.

    Attributes:
        readings: The sensors' streams by name, such as `"imu.gyro"`, as `EKF.run` and `Fit.solve` take them.
        inputs: The commands' streams by name. An autopilot's are `"m1.throttle"`, `"m2.throttle"` and so on, from 0 to
            1, in its own order of motors.
        reference: The streams of the recorder's own estimate: `"position"`, `"velocity"` and `"orientation"`.
        site: The place and the date of the world's origin. For an autopilot that is the origin of its own estimate. It
            is None if there was never a fix.
        parameters: The autopilot's parameters at the start, in its own units.
        flights: The `(start, end)` of each span in the air, in seconds. A span ends early where the vehicle overturns
            for good, or where a multirotor's motors stop.
        delays: For a sensor, such as `"gnss"`, the seconds that have already been taken off its logged times.
        mounts: For a receiver, such as `"gnss"`, where its antenna is from the IMU, in m and body axes.
    """

    __module__ = "manta.logs"

    readings: dict[str, Series] = field(default_factory=dict)
    inputs: dict[str, Series] = field(default_factory=dict)
    reference: dict[str, Series] = field(default_factory=dict)
    site: Site | None = None
    parameters: dict[str, float] = field(default_factory=dict)
    flights: list[Span] = field(default_factory=list)
    delays: dict[str, float] = field(default_factory=dict)
    mounts: dict[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for key in ("readings", "inputs", "reference", "delays", "mounts"):
            setattr(self, key, SuffixDict(checks.mapping(getattr(self, key), f"a Log's {key}", "names to values")))
        self.site = checks.optional(self.site, "a Log's site", Site)
        self.parameters = dict(checks.mapping(self.parameters, "a Log's parameters", "names to numbers"))
        spans = (
            checks.vector(each, "each of the flights", 2) for each in checks.listing(self.flights, "flights", "spans")
        )
        self.flights = [(float(start), float(end)) for start, end in spans]
        if backward := [(start, end) for start, end in self.flights if end < start]:
            raise ValueError(f"each of the flights must be (start, end), but {backward[0]} ends before it starts")

    def __setstate__(self, stored: dict[str, Any]) -> None:
        # The dicts are pickled as plain ones.
        vars(self).update(stored)
        self.__post_init__()

    def __repr__(self) -> str:
        counts = f"{len(self.readings)} readings, {len(self.inputs)} inputs, {len(self.flights)} flights"
        return f"<Log: {counts}{f', at {self.site!r}' if self.site else ''}>"


def named(streams: Mapping[str, Any], outputs: Iterable[str]) -> list[str]:
    """The names among `streams` that end in one of the `outputs`."""
    return [name for name in streams if str(name).rpartition(".")[2] in outputs]
