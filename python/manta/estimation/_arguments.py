"""Reads the arguments that the analyses have in common."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.memory import require_room
from .._base.names import NameTable, flattened
from .._compiler import Model
from .ekf import EKF

Control: TypeAlias = Mapping[str, Any] | Callable[[float], Mapping[str, Any]] | None


def resolve_sensor_set(ekf: EKF, sensors: Iterable[str] | None = None) -> list[str]:
    """Returns the full names of some of a filter's sensors, in the filter's order.

    Args:
        ekf: The filter.
        sensors: Names or unique endings of names. By default all its sensors are meant.
    """
    checks.instance(ekf, "ekf", EKF)
    return ekf.sensors if sensors is None else ekf._sensors.resolve_all(sensors)


def spread_over(last: int, count: int) -> list[int]:
    """Up to `count` evenly spaced whole numbers from 0 to `last`."""
    return sorted({round(x) for x in np.linspace(0, last, min(count, last + 1)).tolist()})


def commands_over(model: Model, live: NameTable[int], control: Control, t0: float, dt: float, steps: int) -> Array:
    """The model's inputs under `control`: one row if that is constant, else one for each step. Inputs persist."""
    row = model.initial_inputs()

    def set_inputs(commands: object, when: str) -> Array:
        for key, value in flattened(checks.mapping(commands, f"commands{when}", "inputs to values")):
            name, size, _ = model.inputs[live[key]]
            row[model.input_spans[name]] = checks.vector(value, f"the input {name!r}{when}", size)
        return row

    if not callable(control):
        return set_inputs({} if control is None else control, "")[None]
    require_room(2 * steps * row.size, f"the commands of {steps:,} steps", "take fewer steps")
    table = np.empty((steps, row.size))
    for step in range(steps):
        t = t0 + step * dt
        table[step] = set_inputs(control(t), f" at t = {t:g} s")
    return table


def nominal_run(ekf: EKF, state: object, control: Control, t0: float, dt: float, steps: int) -> _core.NominalRun:
    """The noise-free run of the filter's model from its initial state, with `state` laid over that."""
    model = ekf._model
    start = model.initial_state()
    if state is not None:
        ekf._overlay.apply(start, state)
    return _core.NominalRun(start, commands_over(model, ekf._inputs, control, t0, dt, steps), t0, dt, steps)
