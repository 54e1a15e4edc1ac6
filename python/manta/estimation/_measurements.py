"""Ready-made measurement functions for `EKF.update`."""

from collections.abc import Callable
from dataclasses import dataclass

from .._base import checks
from ..ir import StateSpec
from ..ir._value import Column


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
    """A direct measurement of one slot of `spec`, which must be the filter's own."""
    slot = checks.instance(spec, "spec", StateSpec, "pass ekf.spec").slot(name)
    return _Rows(slot.name, slot._ambient.start, slot._ambient.stop)


def measurement_component(spec: StateSpec, name: str, component: int) -> Callable[[Column], Column]:
    """A direct measurement of one number of one slot of `spec`, which must be the filter's own."""
    slot = checks.instance(spec, "spec", StateSpec, "pass ekf.spec").slot(name)
    index = checks.count(component, "component")
    if index >= slot.ambient_dim:
        raise ValueError(f"{slot.name!r} has {slot.ambient_dim} numbers, so it has no component {index}")
    return _Rows(f"{slot.name}[{index}]", slot.ambient_offset + index, slot.ambient_offset + index + 1)
