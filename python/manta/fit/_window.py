"""A stretch of recorded data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._base.names import index_table
from .._compiler import Model, Overlay, RatedPort
from .._runtime import Trajectory
from ._cutting import cut


class _Assumed(float):
    """A default that can be told from the same number given on purpose."""


@dataclass(frozen=True, eq=False)
class Window:
    """K steps of `dt` seconds, from the state `x0` at the time `t0`.

    `x0` is nested, flat or a vector, and is laid over the world's initial state. `u[input]` is one value, or one for
    each step. `z[sensor]` is (K, dim): row k was read at the start of step k. A row with NaN is a gap. Always give
    `dt`: a wrong one gives a wrong fit, so the default warns.
    """

    x0: Any
    u: Mapping[str, Any] = field(default_factory=dict, repr=False)
    z: Mapping[str, Any] = field(default_factory=dict, repr=False)
    dt: float = field(default=_Assumed(0.01))
    t0: float = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.dt, _Assumed):
            vars(self)["dt"] = float(self.dt)
            warn(f"the Window has no dt, so its rows are taken to be {self.dt} s apart; pass dt=", RuntimeWarning)

    @classmethod
    def from_log(
        cls,
        readings: Mapping[str, Any],
        *,
        inputs: Mapping[str, Any] | None = None,
        states: Trajectory,
        duration: float,
        dt: float,
    ) -> list["Window"]:
        """Cuts a log into windows of up to `duration` seconds, in steps of `dt` seconds.

        `readings` and `inputs` map names to `(times, values)`, as for `EKF.run`. Each window starts from a sample of
        `states`: what that run returns, or a simulation's record. A sample goes to the nearest step, and of several
        readings there the nearest is kept.
        """
        checks.instance(states, "states", Trajectory, "EKF.run and Sim.run return one")
        duration, dt = checks.positive(duration, "duration"), checks.positive(dt, "dt")
        pieces = cut(readings, {} if inputs is None else inputs, states, duration, dt)
        return [cls(x0, u, z, dt, t0) for x0, u, z, t0 in pieces]


def checked_window(model: Model, window: Window, what: str) -> tuple[_core.NominalRun, dict[str, Array]]:
    """The run that `window` describes, and its readings by full name. `what` names it in errors."""
    checks.instance(window, what, Window)
    outputs = index_table("sensor", model.output_index.names)
    readings = {
        name: checks.samples(values, f"{what}: z[{name!r}]", model.outputs[outputs[name]].size)
        for name, values in outputs.resolve_keys(window.z, f"{what}: z").items()
    }
    lengths = {name: len(table) for name, table in readings.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"{what}: every z must have the same length, but they have {lengths}")
    steps = max(lengths.values(), default=0)
    if steps == 0:
        raise ValueError(f"{what} has no readings in z")

    start, states = np.array(model.initial), model.spec.ambient_dim
    if window.x0 is not None:
        taken = [name for name, entry in model.entries.items() if entry.kind != "noise input"]
        Overlay(model, taken, also_passed=outputs.names).apply(start, window.x0)
    places = model.input_spans
    commands = np.tile(start[states : states + model.input_size], (steps, 1))
    for name, values in model.input_index.resolve_keys(window.u, f"{what}: u").items():
        commands[:, places[name]] = _commands(model.inputs[model.input_index[name]], values, steps, what)
    t0, dt = checks.number(window.t0, f"{what}: t0"), checks.positive(window.dt, f"{what}: dt")
    return _core.NominalRun(start[:states], commands, t0, dt, steps), readings


def _commands(port: RatedPort, values: object, steps: int, what: str) -> Array:
    what = f"{what}: u[{port.name!r}]"
    table = checks.finite(values, what)
    if table.shape == (() if port.size == 1 else (port.size,)):
        return table
    table = checks.samples(table, what, port.size)
    if len(table) != steps:
        raise ValueError(f"{what} must be one value or have the length of z, {steps}, but has length {len(table)}")
    return table
