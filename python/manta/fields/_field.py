"""The bases of fields and of what adds to them."""

import operator
from collections.abc import Mapping
from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np

from .. import _checks
from .._declare import DeclarationHost
from .._names import default_name
from ..ir import Scalar, Vec3, WorldFrame
from ..ir._value import Tagged


class Disturbance(DeclarationHost):
    """One contribution to a field. It declares Parameters, States, Inputs and Noise as a part does.

    A subclass sets `field_value_shape` to its field's `value_shape`. Without a `name` it gets one, `<Class>_<n>`, when
    it is added to a field.
    """

    _DEFAULT_FRAME = WorldFrame
    field_value_shape: ClassVar[Any] = None
    name: str | None = None

    def __init__(self, name: str | None = None, **overrides: Any) -> None:
        self.name = None if name is None else _checks.identifier(name, "a disturbance")
        super().__init__(**overrides)

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Any:
        """What it adds at `point` (m, world axes) and time `t` (s)."""
        raise NotImplementedError(f"{self!r} must override contribute_at_sym(point, t)")

    def update(self, t: Scalar, dt: Scalar) -> Mapping[str, Any] | None:
        """The next values of its States, by name. By default they are held."""
        return None


class Field:
    """A quantity that fills space.

    A subclass sets `value_shape` to the type of its value: `Scalar`, `Vec3[WorldFrame]`, or a class that has `+` and a
    class method `zero()`.
    """

    value_shape: ClassVar[Any] = None

    def __init__(self) -> None:
        self._disturbances: list[Disturbance] = []

    @property
    def disturbances(self) -> tuple[Disturbance, ...]:
        """What it is the sum of."""
        return tuple(self._disturbances)

    def add(self, disturbance: Disturbance) -> Self:
        """Adds a contribution, and returns the field."""
        kind = type(self).__name__
        if not isinstance(disturbance, Disturbance):
            raise TypeError(f"a {kind} takes a Disturbance, not {disturbance!r}")
        if disturbance.field_value_shape != self.value_shape:
            shapes = f"its field_value_shape is {disturbance.field_value_shape}, not {self.value_shape}"
            raise TypeError(f"{disturbance!r} does not fit a {kind}: {shapes}")
        names = [other.name for other in self._disturbances]
        if disturbance.name in names:
            raise ValueError(f"duplicate disturbance name {disturbance.name!r} in the {kind}")
        disturbance.name = disturbance.name or default_name(disturbance, names)
        self._disturbances.append(disturbance)
        return self

    def value_at_sym(self, point: object, t: object) -> Any:
        """The value at `point` (m, world axes) and time `t` (s). Outside a trace, states have their initial values."""
        where, when = Vec3[WorldFrame].coerce(point), Scalar.coerce(t)
        contributions = [self._contribution(disturbance, where, when) for disturbance in self._disturbances]
        return reduce(operator.add, contributions) if contributions else self._zero()

    def _contribution(self, disturbance: Disturbance, point: Vec3, t: Scalar) -> Any:
        with disturbance._showing_initial_values():
            value = disturbance.contribute_at_sym(point, t)
        return self.value_shape.coerce(value) if hasattr(self.value_shape, "coerce") else value

    def _zero(self) -> Any:
        shape = self.value_shape
        if isinstance(shape, Tagged):
            return shape(np.zeros(shape._type.shape))
        return shape.zero() if hasattr(shape, "zero") else Scalar(0.0)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self._disturbances))})"
