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
    """Streams by name, each `(times, values)` or `(times, values, sigmas)`, with times in seconds.

    `readings` and `inputs` are as `EKF.run` takes them. `reference` is the recorder's own estimate: `position`,
    `velocity` and `orientation`. World axes are those of `site`, and body axes are forward, left and up. `parameters`
    are the autopilot's, in its own units. `flights` lists the (start, end) of each span in the air. `delays` tells by
    sensor how many seconds were taken off its logged times, and `mounts` where it is from the IMU, in m and body axes.
    The dicts are yours to edit, and a unique suffix of a key serves.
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
