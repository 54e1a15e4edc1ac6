"""A closed loop as users describe it, checked and put as the core takes it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass
from itertools import combinations

import numpy as np

from ... import _core
from ..._base import checks
from ..._base.checks import Array
from ..._base.names import index_table
from ..._base.tables import split_columns
from ..._compiler import Model, sizes
from ...ir import StateSpec
from .. import Event, Trajectory
from .gauges import Gauge, Gauges
from .tracing import TracedController

END_ONLY, EVERY_STEP = 0.0, math.inf
_MOST_STEPS = 2**53


@dataclass(frozen=True)
class Timing:
    """The steps of a run, and the rate in Hz at which they are recorded. That may be END_ONLY or EVERY_STEP."""

    dt: float
    steps: int
    rate: float

    @classmethod
    def checked(cls, duration: object, dt: object, record_rate: object, default_rate: float) -> "Timing":
        """The fewest steps that cover `duration`."""
        step, length = checks.positive(dt, "dt"), checks.positive(duration, "duration")
        if length / step > _MOST_STEPS:
            raise ValueError(f"a duration of {length:g} s in steps of {step:g} s is more than the limit of 2**53 steps")
        rate = default_rate if record_rate is None else checks.positive(record_rate, "record_rate")
        # A whole number of steps stays one, however the two numbers were rounded.
        return cls(step, max(1, math.ceil(length / step * (1 - 1e-15) - 1e-6)), rate)

    @property
    def most_samples(self) -> float:
        """No fewer than the number of samples, and at most two more."""
        return min(self.steps, self.steps * self.dt * self.rate + 1) + 1


@dataclass(frozen=True)
class Columns:
    """The sizes, by full name, of the slots, the inputs and the outputs that are recorded."""

    slots: dict[str, int]
    inputs: dict[str, int]
    outputs: dict[str, int]

    @classmethod
    def of(cls, model: Model, names: Iterable[str] | None, others: Mapping[str, str] | None = None) -> "Columns":
        """Those that are named, or "all", or else every slot. `others` says what unrecordable names are."""
        if isinstance(names, str) and names == "all":
            return cls.everything(model)
        groups = astuple(cls.everything(model))
        table = index_table(
            "state, input or output", (name for group in groups for name in group), others or model.kinds
        )
        chosen = set(model.spec._names if names is None else table.resolve_all(names))
        return cls(*({name: size for name, size in group.items() if name in chosen} for group in groups))

    @classmethod
    def everything(cls, model: Model) -> "Columns":
        """Every slot, input and output."""
        return cls(model.spec._sizes, sizes(model.inputs), sizes(model.outputs))

    @property
    def signals(self) -> dict[str, int]:
        """The inputs, and then the outputs."""
        return self.inputs | self.outputs

    def indices(self, model: Model) -> list[list[int]]:
        """The positions of each kind in `model`."""
        tables = (index_table("slot", model.spec._names), model.input_index, model.output_index)
        groups = (self.slots, self.inputs, self.outputs)
        return [[table[name] for name in group] for table, group in zip(tables, groups, strict=True)]

    def width(self, estimated: StateSpec | None) -> int:
        """How many numbers a row of a trajectory has, with an estimator that tracks the slots `estimated`."""
        own = sum(self.slots.values()) + sum(self.signals.values())
        return own + (estimated.ambient_dim + estimated.tangent_dim if estimated else 0)

    def trajectory(self, times: Array, rows: Array, estimated: StateSpec | None) -> Trajectory:
        """From rows of the slots, the estimate, its standard deviations, the inputs and the outputs."""
        tracked = estimated or StateSpec(())
        groups = {
            "slots": self.slots,
            "estimate": tracked._sizes,
            "sigma": tracked._tangent_sizes,
            "signals": self.signals,
        }
        widths = {key: sum(group.values()) for key, group in groups.items()}
        tables = split_columns(rows.reshape(len(times), self.width(estimated)), widths)
        slots, estimate, sigma, signals = (split_columns(tables[key], group) for key, group in groups.items())
        return Trajectory(times, slots | signals, spec=estimated, estimate=estimate, sigma=sigma)


def position_pairs(estimated: StateSpec | None) -> dict[str, list[tuple[int, int]]]:
    """For each craft's position that a filter tracks, the pairs xy, xz and yz of its directions."""
    slots = (slot for slot in (estimated.slots if estimated else ()) if slot.name.partition(".")[2] == "position")
    return {x.name: [*combinations(range(x._tangent.start, x._tangent.stop), 2)] for x in slots if x.tangent_dim == 3}


def checked_events(events: object) -> dict[str, Event]:
    """The argument `events`, which may be None."""
    given = checks.mapping({} if events is None else events, "events", "names to Events")
    hint = "wrap a function of (x, t) in manta.Event"
    return {
        checks.instance(name, "the name of an event", str): checks.instance(event, f"events[{name!r}]", Event, hint)
        for name, event in given.items()
    }


def setup(
    model: Model,
    timing: Timing,
    controller: TracedController | None,
    columns: Columns,
    stop: Gauge | None = None,
    events: Mapping[str, Event] | None = None,
    filter_model: Model | None = None,
) -> _core.Setup:
    """The loop as the core takes it."""
    model.check_step(timing.dt)
    gauges = Gauges(model, filter_model, controller)
    condition = None if stop is None else gauges.trace(stop, "stop")
    crossings = [
        (gauges.trace(event.f, f"the event {name}"), int(np.sign(event.direction)), bool(event.terminal))
        for name, event in (events or {}).items()
    ]
    return _core.Setup(timing.dt, timing.steps, timing.rate, controller, condition, crossings, columns.indices(model))
