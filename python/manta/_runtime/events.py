"""The events of a run, and what a run found of them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Array
from .._base.tables import Named, split_columns


@dataclass(frozen=True)
class Event:
    """Watches a run for the instant at which a function crosses zero, as an event of SciPy's `solve_ivp` does.

    A function that starts at exactly zero crosses when it leaves zero. Two crossings within one step cancel and are
    missed, and a NaN crosses nothing.

    Args:
        f: A traced function `f(x, t)` of the truth and the time, where `x[craft][slot]` is a typed value. A condition
            such as `t > 2` rises when it turns true. A function `f(x, t, ctx)` also sees `ctx.inputs`, `ctx.readings`,
            `ctx.estimate` and `ctx.controller`, which change only between steps.
        direction: If negative, only a fall through zero counts. If positive, only a rise counts. With 0, both count.
        terminal: If true, the run ends at the crossing. Otherwise the event does not change the flight.
    """

    __module__ = "manta"

    f: Callable[..., Any]
    _: KW_ONLY
    direction: float = 0
    terminal: bool = False

    def __post_init__(self) -> None:
        if not callable(self.f):
            raise TypeError(f"an Event's f must be a function of (x, t), not {self.f!r}")
        checks.number(self.direction, "an Event's direction")
        checks.flag(self.terminal, "an Event's terminal")

    def __repr__(self) -> str:
        name = getattr(self.f, "__name__", type(self.f).__name__)
        return f"Event({name}, direction={self.direction}, terminal={self.terminal})"


@dataclass(frozen=True, eq=False)
class EventRecord:
    """What a run found of one `Event`. In a study, each attribute has a row for each run.

    Attributes:
        time: The time of the first crossing in seconds, or NaN if there was none.
        state: The state at that crossing, by slot name. It is NaN if there was none.
        count: The number of crossings.
    """

    __module__ = "manta"

    time: Any
    state: Mapping[str, Array]
    count: Any

    def __repr__(self) -> str:
        if np.ndim(self.time):
            return f"<EventRecord: in {np.count_nonzero(self.count):,} of {len(self.count):,} runs>"
        return f"<EventRecord: {self.count} crossing(s)" + (f", first at {self.time:g} s>" if self.count else ">")


def findings_width(slots: Mapping[str, int]) -> int:
    """How many numbers the core gives for an event: the count, the time, and the `slots` of these sizes."""
    return 2 + sum(slots.values())


def event_records(names: Iterable[str], slots: Mapping[str, int], findings: Array) -> Named[EventRecord]:
    """From the core's `findings`, which are a vector for one run, or have a row for each of many."""
    records = {}
    for name, own in split_columns(findings, dict.fromkeys(names, findings_width(slots))).items():
        time, count = own[..., 1], np.nan_to_num(own[..., 0]).astype(np.int64)
        state = Named("slot", split_columns(own[..., 2:], slots))
        records[name] = EventRecord(time, state, count) if own.ndim > 1 else EventRecord(float(time), state, int(count))
    return Named("event", records)
