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
    """The instant at which the traced function `f(x, t)` of the truth crosses zero, as in SciPy's `solve_ivp`.

    With a negative `direction` only a fall counts, with a positive one only a rise, and with 0 both. A `terminal`
    event ends the run at that instant. Any other leaves the flight as it is. A function `f(x, t, ctx)` also sees the
    inputs, the readings, the estimate and the controller's States, which change only between steps.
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
    """What became of one Event. In a study each member has a row for each run.

    `time` (s) and `state[slot]` are those of its first crossing, or NaN if it had none. `count` is how many it had.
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
