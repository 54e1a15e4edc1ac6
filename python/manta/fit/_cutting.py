"""Cuts a log, whose streams have their own times, into stretches of even steps."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from .._base import checks
from .._base.checks import Array
from .._base.memory import require_room
from .._runtime import Trajectory
from ..estimation._streams import Stream, read_stream

_Values: TypeAlias = dict[str, Array]


def cut(
    readings: Mapping[str, Any],
    inputs: Mapping[str, Any],
    states: Trajectory | Mapping[str, Any],
    duration: float,
    dt: float,
) -> list[tuple[_Values, _Values, _Values, float]]:
    """The first state, the inputs, the readings and the first time of each stretch that has a reading."""
    sensed, commanded = _streams(readings, "readings"), _streams(inputs, "inputs")
    if not sensed:
        raise ValueError("the log has no readings")
    first = max([min(each.times[0] for each in sensed.values()), *(each.times[0] for each in commanded.values())])
    last = max(each.times[-1] for each in sensed.values())
    width = sum(each.values.shape[1] for each in [*sensed.values(), *commanded.values()])
    require_room((last - first) / dt * width, "the windows", "give a longer dt, and times in seconds on one clock")

    (starts, known), pieces = _starts(states, dt), []
    row = int(starts.searchsorted(first - dt / 2))
    while row < len(starts) and (t0 := float(starts[row])) < last + dt / 2:
        steps = max(1, round(min(duration, last - t0 + dt) / dt))
        z = {name: _at_nearest_steps(each, t0, dt, steps) for name, each in sensed.items()}
        if not all(np.isnan(table).all() for table in z.values()):
            u = {name: _held(each, t0, dt, steps) for name, each in commanded.items()}
            pieces.append(({name: values[row].copy() for name, values in known.items()}, u, z, t0))
        row = max(row + 1, int(starts.searchsorted(t0 + (steps - 0.5) * dt)))
    if not pieces:
        raise ValueError(f"states has no sample to start from while the log lasts, from {first:g} to {last:g} s")
    return pieces


def _starts(states: Trajectory | Mapping[str, Any], dt: float) -> tuple[Array, _Values]:
    """The times at which a window can start, and a row of each state for each."""
    if isinstance(states, Trajectory):
        # A simulation's last row has no inputs.
        return states.times[:-1], states._states()
    streams = _streams(states, "states")
    if not streams:
        raise ValueError("states has no sample to start from")
    # The slowest stream sets the times, and the others give their nearest sample, unless they have a gap there.
    times = max(streams.values(), key=lambda each: each.period or np.inf).times
    rows = {name: ((x.times[:-1] + x.times[1:]) / 2).searchsorted(times) for name, x in streams.items()}
    is_near = [np.abs(x.times[rows[name]] - times) <= max(x.period or 0.0, dt / 2) for name, x in streams.items()]
    kept = np.all(is_near, axis=0)
    return times[kept], {name: each.values[rows[name][kept]] for name, each in streams.items()}


def _streams(given: Mapping[str, Any], what: str) -> dict[str, Stream]:
    """Those that have a sample."""
    pairs = checks.mapping(given, what, "names to (times, values)").items()
    streams = {name: read_stream(name, pair, None, is_reading=what == "readings") for name, pair in pairs}
    return {name: each for name, each in streams.items() if each.times.size}


def _at_nearest_steps(stream: Stream, t0: float, dt: float, steps: int) -> Array:
    """A row for each step, which is NaN where there is no reading."""
    inside = slice(*stream.times.searchsorted([t0 - dt / 2, t0 + (steps - 0.5) * dt]))
    places = (stream.times[inside] - t0) / dt
    nearest = np.rint(places).clip(0, steps - 1).astype(int)
    closest_first = np.abs(places - nearest).argsort(kind="stable")
    rows, kept = np.unique(nearest[closest_first], return_index=True)
    table = np.full((steps, stream.values.shape[1]), np.nan)
    table[rows] = stream.values[inside][closest_first[kept]]
    return table


def _held(stream: Stream, t0: float, dt: float, steps: int) -> Array:
    """For each step, the last sample before its middle."""
    return np.asarray(stream.values[(stream.times.searchsorted(t0 + dt * (np.arange(steps) + 0.5)) - 1).clip(0)])
