"""How well a paced loop kept time."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.plotting import panels
from .._runtime import Trajectory

_ENDINGS = {
    "duration": "ran its course",
    "stop": "was stopped",
    "overrun": "stopped at an overrun",
    "error": "ended in an error",
}


@dataclass(frozen=True, eq=False)
class Durations:
    """The spread of a duration that was measured at each step of a loop, in seconds.

    The percentiles cover the whole run, and are good to 0.1%. The figures are NaN if nothing was measured.

    Attributes:
        p50: The median.
        p99: The 99th percentile.
        max: The greatest.
        recent: The last 100,000 durations, in their order.
    """

    p50: float
    p99: float
    max: float
    recent: Array = field(repr=False)
    _lengths: Array = field(repr=False)
    _counts: Array = field(repr=False)

    def __str__(self) -> str:
        return ", ".join(f"{name} {_in_units(getattr(self, name))}" for name in ("p50", "p99", "max"))


@dataclass(frozen=True, eq=False, kw_only=True)
class TimingReport:
    """How well one run of a `Loop` kept time. A step is one period's work, whatever the number of substeps.

    Attributes:
        rate: The loop's rate, in Hz.
        steps: The number of steps that were done.
        overruns: The number of steps that ended after the next step's deadline.
        skipped: The number of deadlines that were given up under `on_overrun="skip"`.
        lateness: The time from each step's deadline to its start. A step in lockstep has no deadline, and is left out.
        compute: The time from each step's start to its end.
        received: The number of packets that the links took in.
        dropped: The number of packets that were lost on the way, came twice or came out of order.
        malformed: The number of packets that were damaged, were of another protocol, or commanded a NaN.
        ended_by: What ended the run: `"duration"`, `"stop"`, `"overrun"` or `"error"`.
        trajectory: What the loop recorded, or None if it was given no `record`.
    """

    rate: float
    steps: int
    overruns: int
    skipped: int
    lateness: Durations
    compute: Durations
    received: int
    dropped: int
    malformed: int
    ended_by: str
    trajectory: Trajectory | None

    def summary(self) -> str:
        """Returns the report as a few lines of text."""
        lines = [f"{self.steps:,} steps at {self.rate:g} Hz; the loop {_ENDINGS[self.ended_by]}"]
        if not math.isnan(self.lateness.max):
            lines += [f"overruns  {self.overruns:,}" + f", and {self.skipped:,} deadlines skipped" * bool(self.skipped)]
            lines += [f"lateness  {self.lateness}"]
        if self.steps:
            lines += [f"compute   {self.compute}"]
        if self.received or self.dropped or self.malformed:
            lines += [f"link      {self.received:,} received, {self.dropped:,} dropped, {self.malformed:,} malformed"]
        return "\n".join(lines)

    def plot(self) -> Any:
        """Returns a matplotlib figure: the recent steps one by one, and the share of all steps beyond each duration."""
        figure, (history, tail) = panels(2, height=3.0)
        period = 1e6 / self.rate
        for color, name in (("C0", "lateness"), ("C1", "compute")):
            durations: Durations = getattr(self, name)
            if count := durations.recent.size:
                # Steps in lockstep have no lateness, so the others cannot be told by their number.
                steps = np.arange(count) + (self.steps - count) * (durations._counts.sum() == self.steps)
                history.plot(steps, 1e6 * durations.recent, ".", color=color, markersize=1.5, rasterized=True)
                share = durations._counts[::-1].cumsum()[::-1] / durations._counts.sum()
                tail.step(1e6 * durations._lengths, share, where="pre", color=color, label=f"{name}: {durations}")
        history.axhline(period, color="0.3", linestyle="--", linewidth=1)
        tail.axvline(period, color="0.3", linestyle="--", linewidth=1, label=f"period: {_in_units(1 / self.rate)}")
        history.set(xlabel="step", ylabel="duration (µs)", yscale="log")
        history.set_title(f"{self.steps:,} steps at {self.rate:g} Hz, {self.overruns:,} overruns", loc="left")
        tail.set(xlabel="duration (µs)", ylabel="share of steps at least as long", xscale="log", yscale="log")
        figure.legend(loc="outside lower center", fontsize="small", frameon=False)
        return figure

    def __repr__(self) -> str:
        return f"<TimingReport: {self.steps:,} steps at {self.rate:g} Hz, {self.overruns:,} overruns>"


def _in_units(seconds: float) -> str:
    unit, size = next((each for each in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)) if seconds >= each[1]), ("ns", 1e-9))
    return f"{float(f'{seconds / size:.3g}'):g} {unit}"
