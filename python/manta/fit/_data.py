"""Reads what users give a fit, and its windows in particular, as records."""

from collections.abc import Mapping

import numpy as np

from .._base import checks
from .._base.checks import Array
from .._base.names import index_table
from .._compiler import Model, Overlay, RatedPort
from .._runtime import Trajectory
from ._logs import of_log, of_streams, read_streams
from ._records import Record, Samples
from ._setup import Setup
from ._window import Window


def read_records(setup: Setup, data: object, inputs: object, dt: float | None) -> list[Record]:
    """The records of what `Fit.solve` takes."""
    model, dt = setup.model, None if dt is None else checks.positive(dt, "dt")
    if isinstance(data, Mapping):
        return [of_streams(model, "the log", 0, *read_streams(setup, data, {} if inputs is None else inputs), dt)]
    if inputs is not None:
        raise TypeError("inputs= goes with a dict of readings; a Window or a Log has its own inputs")
    is_one = isinstance(data, Window) or _is_log(data)
    items = [data] if is_one else checks.listing(data, "windows", "Windows or Logs")
    if not items:
        raise ValueError("a fit needs at least one window")
    if dt is not None and not any(map(_is_log, items)):
        raise TypeError("dt= goes with a log; a Window has its own dt")
    records, flights = [], dict[object, int]()
    for index, item in enumerate(items):
        label = item.flight if isinstance(item, Window) else None
        flight = flights.setdefault(object() if label is None else label, len(flights))
        if _is_log(item):
            records += of_log(setup, f"log {index}", flight, item, dt)
        else:
            records.append(_of_window(model, f"window {index}", flight, item))
    return records


def _is_log(item: object) -> bool:
    return isinstance(item, Trajectory) or (hasattr(item, "readings") and hasattr(item, "inputs"))


def _of_window(model: Model, what: str, flight: int, window: Window) -> Record:
    checks.instance(window, what, Window)
    outputs = index_table("sensor", model.output_index.names)
    tables = {
        name: checks.samples(values, f"{what}: z[{name!r}]", model.outputs[outputs[name]].size)
        for name, values in outputs.resolve_keys(window.z, f"{what}: z").items()
    }
    lengths = {name: len(table) for name, table in tables.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"{what}: every z must have the same length, but they have {lengths}")
    steps = max(lengths.values(), default=0)
    if steps == 0:
        raise ValueError(f"{what} has no readings in z")

    start, states, known = np.array(model.initial), model.spec.ambient_dim, set()
    if window.x0 is not None:
        taken = [name for name, entry in model.entries.items() if entry.kind != "noise input"]
        for entry, value in Overlay(model, taken, also_passed=outputs.names).items(window._start_in(model)):
            start[entry.span] = entry.checked(value)
            known.add(entry.name)
    commands = np.tile(start[states : states + model.input_size], (steps, 1))
    for name, values in model.input_index.resolve_keys(window.u, f"{what}: u").items():
        commands[:, model.input_spans[name]] = _commands(model.inputs[model.input_index[name]], values, steps, what)
    t0, dt = checks.number(window.t0, f"{what}: t0"), checks.positive(window.dt, f"{what}: dt")
    every = {name: Samples(np.arange(steps), np.zeros(steps), table) for name, table in tables.items()}
    readings = {name: each.chosen(~np.isnan(each.values).any(axis=1)) for name, each in every.items()}
    times = t0 + dt * np.arange(steps, dtype=float)
    return Record(what, flight, times, np.full(steps, dt), commands, readings, start[:states], frozenset(known), True)


def _commands(port: RatedPort, values: object, steps: int, what: str) -> Array:
    what = f"{what}: u[{port.name!r}]"
    table = checks.finite(values, what)
    if table.shape == (() if port.size == 1 else (port.size,)):
        return table
    table = checks.samples(table, what, port.size)
    if len(table) != steps:
        raise ValueError(f"{what} must be one value or have the length of z, {steps}, but has length {len(table)}")
    return table
