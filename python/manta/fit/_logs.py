"""Lays a log, whose streams have their own times, on the steps of a record."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._base.memory import require_room
from .._base.names import NameTable, index_table, listed
from .._compiler import Model
from .._runtime import Trajectory
from ..estimation._streams import Stream, read_stream
from ._records import MOST_AGE, SLACK, Record, Samples
from ._setup import Setup


def of_log(setup: Setup, what: str, flight: int, log: Any, dt: float | None) -> list[Record]:
    """One for each span in the air. A log has whatever its vehicle had, so what the model lacks is left out."""
    model = setup.model
    readings, inputs = (log.readings(), log.inputs()) if isinstance(log, Trajectory) else (log.readings, log.inputs)
    pairs = _among(model.output_index, readings, "readings"), _among(model.input_index, inputs, "inputs")
    sensed, commanded = read_streams(setup, *pairs)
    if not sensed:
        ours, theirs = listed(model.output_index.names), listed(list(readings))
        raise ValueError(f"{what} has none of the model's sensors, {ours}; it has {theirs or 'no readings'}")
    lacking = [name for name in model.input_index.names if name not in commanded]
    if lacking and (unused := [name for name in inputs if name not in pairs[1]]):
        message = f"the model lacks the input {listed(unused)} of {what}, which has no stream for {listed(lacking)}"
        warn(f"{message}; if those are the same, rename the streams", RuntimeWarning)
    # A sensor that has a delay in the model must not have it taken off its times as well.
    delays = checks.mapping(getattr(log, "delays", {}), "delays", "sensors to seconds")
    for name in filter(setup.is_delayed, sensed):
        sensed[name] = replace(sensed[name], times=sensed[name].times + _logged_delay(name, delays))

    records = []
    for start, end in getattr(log, "flights", None) or [(-np.inf, np.inf)]:
        within = {name: _between(each, start, end) for name, each in sensed.items()}
        if within := {name: each for name, each in within.items() if each.times.size}:
            record = of_streams(model, what, flight, within, commanded, dt)
            records.append(replace(record, state=_referenced(model, record, getattr(log, "reference", {}))))
    if not records:
        raise ValueError(f"{what} has no reading within its flights; correct those, or set them to []")
    return records


def _logged_delay(output: str, delays: Mapping[str, object]) -> float:
    """What a log has taken off the times of `output`. Its key names that output, or the sensor that has it."""
    for name in (output, output.rpartition(".")[0]):
        for key in filter(index_table("sensor", [name]).find, delays):
            return checks.number(delays[key], f"the log's delay of {key!r}")
    return 0.0


def _between(stream: Stream, start: float, end: float) -> Stream:
    kept = (start <= stream.times) & (stream.times <= end)
    sigmas = None if stream.sigmas is None else stream.sigmas[kept]
    return replace(stream, times=stream.times[kept], values=stream.values[kept], sigmas=sigmas)


def _referenced(model: Model, record: Record, reference: object) -> Array:
    """The start of `record`, as far as the recorder's own estimate has it. It is only a first guess."""
    slots, state = index_table("state", model.spec._names), record.state.copy()
    streams = _among(slots, reference, "reference") if len(model.crafts) == 1 else {}
    for name, pair in slots.resolve_keys(streams, "reference").items():
        entry = model.entries[name]
        stream = read_stream(name, pair, entry.manifold.ambient_dim, is_reading=True)
        if stream.times.size:
            state[entry.span] = entry.checked(stream.values[np.abs(stream.times - record.times[0]).argmin()])
    return state


def _among(table: NameTable[int], streams: object, what: str) -> dict[str, Any]:
    return {name: each for name, each in checks.mapping(streams, what, "names to streams").items() if table.find(name)}


def read_streams(setup: Setup, readings: Any, inputs: Any) -> tuple[dict[str, Stream], dict[str, Stream]]:
    """Those that have a sample, by full name."""
    model, sensed, commanded = setup.model, {}, {}
    for name, pair in index_table("sensor", model.output_index.names).resolve_keys(readings, "readings").items():
        size = model.outputs[model.output_index[name]].size
        sensed[name] = read_stream(name, pair, size, is_reading=True, rows=setup.miss_size(name))
    for name, pair in model.input_index.resolve_keys(inputs, "inputs").items():
        commanded[name] = read_stream(name, pair, model.inputs[model.input_index[name]].size, is_reading=False)
    sensed, commanded = ({x: each for x, each in own.items() if each.times.size} for own in (sensed, commanded))
    return sensed, commanded


def of_streams(
    model: Model, what: str, flight: int, sensed: dict[str, Stream], commanded: dict[str, Stream], dt: float | None
) -> Record:
    edges = _edges_of_steps(what, list(sensed.values()), list(commanded.values()), dt)
    times, lengths = edges[:-1], np.diff(edges)
    commands = np.tile(model.initial_inputs(), (len(times), 1))
    for name, stream in commanded.items():
        commands[:, model.input_spans[name]] = _means(stream, edges)
    samples = {}
    for name, stream in sensed.items():
        rows = (times + (1 - MOST_AGE) * lengths)[:-1].searchsorted(stream.times)
        every = Samples(rows, times[rows] - stream.times, stream.values, stream.sigmas)
        samples[name] = every.chosen(np.abs(every.early) <= lengths.max())
    return Record(what, flight, times, lengths, commands, samples, model.initial_state(), frozenset(), False)


def _edges_of_steps(what: str, sensed: list[Stream], commanded: list[Stream], dt: float | None) -> Array:
    """The times of the fastest sensor, with each gap cut into steps of about `dt`, and then the end of the last step.

    That sensor then has one reading at the start of a step, however its clock drifts. Its noise may be the step's own.
    """
    periodic = [(each.period, each) for each in sensed if each.period]
    if not periodic:
        raise ValueError(f"{what} has no sensor with readings at two times")
    period, fastest = min(periodic, key=lambda pair: pair[0])
    dt = min(period, dt or min(each.period or period for each in [fastest, *commanded]))
    first = max([min(each.times[0] for each in sensed), *(each.times[0] for each in commanded)])
    last = max(each.times[-1] for each in sensed)
    if last < first + dt / 2:
        raise ValueError(f"the readings of {what} end at {last:g} s, before every input has begun, at {first:g} s")
    width = 100 + sum(each.values.shape[1] for each in commanded)
    require_room((last - first) / dt * width, f"the steps of {what}", "give a longer dt, and seconds on one clock")

    knots = fastest.times[fastest.times > first - dt / 2]
    knots = np.unique(np.r_[knots, [end for end in (first, last) if not (np.abs(knots - end) < dt / 2).any()]])
    counts = np.maximum(np.rint(np.diff(knots) / dt), 1)
    starts = np.r_[0, np.cumsum(counts)]
    return np.append(np.interp(np.arange(starts[-1] + 1), starts, knots), knots[-1] + dt)


def _means(stream: Stream, edges: Array) -> Array:
    """The mean over each step of an input that holds until its next sample."""
    slack = max(SLACK * np.diff(edges).min(), 2 * stream.resolution)
    rows = (stream.times.searchsorted(edges + slack) - 1).clip(0)
    steps = np.diff(stream.times)[:, None] * stream.values[:-1]
    at_samples = np.vstack([np.zeros(stream.values.shape[1]), np.cumsum(steps, axis=0)])
    integrals = at_samples[rows] + (edges - stream.times[rows])[:, None] * stream.values[rows]
    # An input that does not change within a step keeps its exact value.
    is_steady = rows[:-1] >= stream.times.searchsorted(edges[1:] - slack) - 1
    means = np.diff(integrals, axis=0) / np.diff(edges)[:, None]
    return np.asarray(np.where(is_steady[:, None], stream.values[rows[:-1]], means))
