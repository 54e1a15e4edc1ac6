"""Parameters whose kind depends on what they are given."""

from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Array
from ..ir import PartFrame, Scalar, Table
from ..ir._declare import Parameter
from ._part import Part


class PositiveOrNone(Parameter):
    """A positive number that switches an effect on, or by default None."""

    def __init__(self) -> None:
        super().__init__(None)

    def _checked(self, value: object, what: str) -> None:
        if value is not None:
            checks.positive(value, what)


class Tabulable(Parameter):
    """Promotable numbers, or else a Table of one axis, which is baked in."""

    def _checked(self, value: object, what: str) -> Array | None:
        if not isinstance(value, Table):
            return super()._checked(value, what)
        if value.values.ndim != 1:
            raise ValueError(f"{what} must be a Table of one axis and single values, not {value!r}")
        return None

    def _as_given(self, value: object) -> Parameter | None:
        return None if isinstance(value, Table) else self


class ByAxis(Parameter):
    """One promotable number that is not negative, or three along the part's axes."""

    def __init__(self, default: float) -> None:
        super().__init__(default, manifold="R1", lower=0.0)
        self._one = Parameter(default, manifold="R1", lower=0.0)
        self._three = Parameter((default,) * 3, manifold="R3", frame=PartFrame, lower=0.0)

    def _checked(self, value: object, what: str) -> Array | None:
        return self._as_given(value)._checked(value, what)

    def _as_given(self, value: Any) -> Parameter:
        return self._three if hasattr(value, "__len__") and getattr(value, "size", 3) > 1 else self._one


class WithCoefficients(Part):
    """A part with `Tabulable` or `ByAxis` parameters."""

    def promotable_parameter_declarations(self) -> dict[str, Parameter]:
        """Returns its promotable parameters by name. One that was given a Table is not among them."""
        declared = {
            name: each._as_given(getattr(self, name)) if isinstance(each, Tabulable | ByAxis) else each
            for name, each in super().promotable_parameter_declarations().items()
        }
        return {name: each for name, each in declared.items() if each is not None}


def by_axis(value: Any) -> list[Scalar]:
    """The three numbers of a `ByAxis`."""
    return [Scalar.coerce(each) for each in np.broadcast_to(np.asarray(value, object).ravel(), 3)]
