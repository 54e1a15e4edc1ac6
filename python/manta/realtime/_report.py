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
    """One duration for each step, in seconds: the median, the 99th percentile, the greatest, and the last 100,000.

    The percentiles cover the whole run, and are good to 0.1%. They are NaN if there were no durations.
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
    """One run of a Loop at `rate` Hz. A step is one period's work, whatever the number of substeps.

    `overruns` counts the steps that ended after the next one's deadline, and `skipped` the deadlines given up for
    them. `lateness` runs from a step's deadline to its start, and `compute` from there to its end. A step in lockstep
    has no deadline. `ended_by` is "duration", "stop", "overrun" or "error".

    Of all links' packets, `received` were taken in; `dropped` were lost on the way, or came twice or too late; and
    `malformed` were damaged, foreign, or commanded a NaN. `trajectory` is None unless the loop recorded.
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
        """A few lines of text."""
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
