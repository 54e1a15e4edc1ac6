"""Reads the arguments that the analyses, the replay of a log and the fit have in common."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.names import NameTable
from .._model import Model, spans

if TYPE_CHECKING:
    from .ekf import EKF

V = TypeVar("V")
Control: TypeAlias = Mapping[str, Any] | Callable[[float], Mapping[str, Any]] | None


def resolve_sensor_set(ekf: "EKF", sensors: Iterable[str] | None = None) -> list[str]:
    """The full names of `sensors`, in the filter's order. None is all of the filter's sensors."""
    from .ekf import EKF

    if not isinstance(ekf, EKF):
        raise TypeError(f"expected an EKF, not {ekf!r}")
    return ekf.sensors if sensors is None else ekf._sensors.resolve_all(sensors)


def by_full_name(table: NameTable[Any], given: Mapping[str, V], what: str) -> dict[str, V]:
    """`given` under the full names that its keys stand for, in the table's order."""
    if not isinstance(given, Mapping):
        raise TypeError(f"{what} must be a dict by {table.kind} name, not {type(given).__name__}")
    keys: dict[str, str] = {}
    for key in given:
        if (first := keys.setdefault(name := table.resolve(key), key)) != key:
            raise ValueError(f"{what} names {name!r} twice, as {first!r} and as {key!r}")
    return {name: given[keys[name]] for name in table.names if name in keys}


def samples_of(values: object, size: int, what: str) -> Array:
    """A table with a row of `size` numbers for each sample. NaN marks a gap, but an infinity is refused."""
    table = _core.numbers(_without_marks(values), what)
    shapes = {1: [(), (1,)], 9: [(9,), (3, 3)]}.get(size, [(size,)])
    if table.size and (table.ndim == 0 or table.shape[1:] not in shapes):
        raise ValueError(f"{what} must have shape (samples, {size}), not {table.shape}")
    table = table.reshape(-1, size)
    if np.isinf(table).any():
        raise ValueError(
            f"{what} must be finite, or NaN for a gap, but row {np.isinf(table).any(1).argmax()} is infinite"
        )
    return table


def _without_marks(values: Any) -> object:
    """Turns the missing values of pandas and of masked arrays into NaN."""
    if hasattr(values, "isna") and np.asarray(values.isna()).any():
        return np.where(np.asarray(values.isna()), np.nan, np.asarray(values))
    if hasattr(values, "filled") and hasattr(values, "mask"):
        return values.astype(float).filled(np.nan)
    return values


def at_least(value: object, what: str, least: int) -> int:
    """A whole number that is `least` or more."""
    whole = checks.count(value, what)
    if whole < least:
        raise ValueError(f"{what} must be at least {least}, but is {whole}")
    return whole


def spread_over(last: int, count: int) -> list[int]:
    """Up to `count` evenly spaced whole numbers from 0 to `last`."""
    return sorted({round(x) for x in np.linspace(0, last, min(count, last + 1)).tolist()})


def commands_over(model: Model, live: NameTable[int], control: Control, t0: float, dt: float, steps: int) -> Array:
    """The model's inputs under `control`: one row if that is constant, else one for each step. Inputs persist."""
    places, start = list(spans(model.inputs).values()), model.spec.ambient_dim
    row = np.array(model.initial[start : start + sum(port.size for port in model.inputs)])

    def obey(commands: object, when: str) -> Array:
        if not isinstance(commands, Mapping):
            raise TypeError(f"commands{when} must be a dict from inputs to values, not {commands!r}")
        for key, value in commands.items():
            name, size, _ = model.inputs[live[key]]
            row[places[live[key]]] = checks.vector(value, f"the input {name!r}{when}", size)
        return row

    if not callable(control):
        return obey({} if control is None else control, "")[None]
    table = np.empty((steps, row.size))
    for step in range(steps):
        t = t0 + step * dt
        table[step] = obey(control(t), f" at t = {t:g} s")
    return table


def course_of(ekf: "EKF", state: object, control: Control, t0: float, dt: float, steps: int) -> _core.Course:
    """The noise-free run of the filter's model from its initial state, with `state` laid over that."""
    model = ekf._model
    start = np.array(model.initial[: model.spec.ambient_dim])
    if state is not None:
        ekf._overlay.apply(start, state)
    return _core.Course(start, commands_over(model, ekf._inputs, control, t0, dt, steps), t0, dt, steps)
