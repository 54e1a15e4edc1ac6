"""Lift."""

from typing import Any

from ..._base import checks
from ..._base.checks import Array
from ...ir import PartFrame, Scalar, Vec3, Wrench
from ...ir._declare import Parameter, TickContext
from .._part import Part
from .._surroundings import density_and_airspeed, pure_force


class Section(Part):
    """A surface of `area` m². `chord_axis` points forward and `normal_axis` to the upper side, in part axes."""

    area = Parameter(0.1, manifold="R1", lower=0.0)
    chord_axis = Parameter((1.0, 0.0, 0.0))
    normal_axis = Parameter((0.0, 0.0, 1.0))

    def __init__(self, name: str, **overrides: Any) -> None:
        super().__init__(name, **overrides)
        self.chord_axis, self.normal_axis = (tuple(axis.tolist()) for axis in self._unit_axes())

    def _unit_axes(self) -> list[Array]:
        return [checks.direction(getattr(self, key), f"{self!r}: {key}") for key in ("chord_axis", "normal_axis")]

    def _check_values(self) -> None:
        super()._check_values()
        checks.positive(self.area, f"{self!r}: area")
        chord, normal = self._unit_axes()
        if abs(chord @ normal) > 1e-6:
            cosine = f"the cosine between them is {chord @ normal:.3g}"
            raise ValueError(f"{self!r}: chord_axis and normal_axis must be perpendicular, but {cosine}")


class Naca00xx(Section):
    """A symmetric wing of `area` m², at any angle of attack α, with its force at the part's origin.

    CL = `CL_max`·sin 2α and CD = `CD_0` + `induced_k`·sin²α. `chord_axis` points forward and `normal_axis` to the
    upper side, in part axes. Flow along the span does nothing. `Aerofoil` has a real lift slope and a stall.
    """

    CL_max = Parameter(1.2, manifold="R1")
    CD_0 = Parameter(0.01, manifold="R1", lower=0.0)
    induced_k = Parameter(0.1, manifold="R1", lower=0.0)

    def update(self, ctx: TickContext) -> Wrench:
        """Lift and drag."""
        density, airspeed = density_and_airspeed(self, ctx)
        chord, normal = map(Vec3[PartFrame], self._unit_axes())
        x, y = airspeed.dot(chord), airspeed.dot(normal)
        cosine, sine, _ = Vec3[PartFrame](x, -y, 0.0).normalize()
        lift = 2.0 * Scalar.coerce(self.CL_max) * sine * cosine
        drag = Scalar.coerce(self.CD_0) + Scalar.coerce(self.induced_k) * sine * sine
        coefficients = normal * (lift * cosine + drag * sine) + chord * (lift * sine - drag * cosine)
        return pure_force(coefficients * (0.5 * density * Scalar.coerce(self.area) * (x * x + y * y)))
