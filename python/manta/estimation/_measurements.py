"""Measurements that are functions of the state, for `EKF.update`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._base import checks
from .._compiler import manifold_tapes
from ..ir import Manifold, SO3Manifold, StateSpec
from ..ir._value import Column
from ..ir.graph import _record
from ..ir.manifold import _EitherSign


@dataclass(frozen=True, repr=False)
class _Rows:
    """Equal ones are one function to a filter, so making one anew for each update costs no new trace."""

    name: str
    start: int
    stop: int

    def __call__(self, x: Column) -> Column:
        return x[self.start : self.stop]

    def __repr__(self) -> str:
        return self.name


def measurement_slot(spec: StateSpec, name: str) -> Callable[[Column], Column]:
    """Returns a function for `EKF.update` that measures one slot of the state directly.

    Args:
        spec: The filter's own layout, `ekf.spec`.
        name: The name of the slot. An orientation is read as its four components, whose sign does not matter, and its R
            is 4×4.
    """
    slot = checks.instance(spec, "spec", StateSpec, "pass ekf.spec").slot(name)
    return _Rows(slot.name, slot._ambient.start, slot._ambient.stop)


def measurement_component(spec: StateSpec, name: str, component: int) -> Callable[[Column], Column]:
    """Returns a function for `EKF.update` that measures one number of one slot directly.

    Args:
        spec: The filter's own layout, `ekf.spec`.
        name: The name of the slot.
        component: The index of the number within the slot, from 0.
    """
    slot = checks.instance(spec, "spec", StateSpec, "pass ekf.spec").slot(name)
    index = checks.count(component, "component")
    if index >= slot.ambient_dim:
        raise ValueError(f"{slot.name!r} has {slot.ambient_dim} numbers, so it has no component {index}")
    return _Rows(f"{slot.name}[{index}]", slot.ambient_offset + index, slot.ambient_offset + index + 1)


def trace_measurement(design: _core.Design, spec: StateSpec, function: Callable[[Column], object]) -> _core.Measurement:
    """Compiles a `function` of the state vector as a measurement of the filter that has this `design`."""
    name = getattr(function, "__name__", None) or repr(function)
    tape = _record(function, [spec.ambient_dim], f"the result of {name}")
    manifold = _manifold_of(spec, tape)
    return design.measurement(name, tape, manifold_tapes(manifold) if manifold else None)


def _manifold_of(spec: StateSpec, function: _core.Tape) -> Manifold | None:
    """One that aligns the sign of each orientation that `function` gives as it is in the state, if there is any."""
    # At a state with no two numbers alike, nothing else gives the same four.
    state = np.random.default_rng(0).uniform(0.5, 1.0, spec.ambient_dim)
    orientations = [state[slot._ambient] for slot in spec.slots if isinstance(slot.manifold, SO3Manifold)]
    for orientation in orientations:
        orientation /= np.linalg.norm(orientation)
    reading, known = np.array(function.replay(state.tolist())), np.reshape(orientations, (-1, 4))
    starts = [k for k in range(reading.size - 3) if (np.abs(known - reading[k : k + 4]).max(axis=1) < 1e-12).any()]
    return _EitherSign(reading.size, tuple(starts)) if starts else None
