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
    """A simple symmetric wing, whose load is smooth at every angle of attack α.

    With the part's velocity u through the fluid, the chord axis c, the normal axis n, x = u·c, y = u·n and V² = x² +
    y², the force at the part's origin is:

        CL    = CL_max·sin 2α           = −2·CL_max·x·y/V²
        CD    = CD_0 + induced_k·sin²α  = CD_0 + induced_k·y²/V²
        force = ½·ρ·area·V·(CL·(x·n − y·c) − CD·(x·c + y·n))

    It has no sharp stall and no pitching moment, and flow along the span does nothing. An `Aerofoil` is nearer to a
    real wing.

    Args:
        area (float): The area in m², which must be positive. By default 0.1. Promotable.
        chord_axis (vector): c, the direction from the trailing edge to the leading edge. By default (1, 0, 0).
        normal_axis (vector): n, the direction to the upper side, which must be perpendicular to the chord. By default
            (0, 0, 1).
        CL_max (float): The lift coefficient at 45°. The slope at zero is twice that for each radian. By default 1.2.
            Promotable.
        CD_0 (float): The drag coefficient at 0°. By default 0.01. Promotable.
        induced_k (float): What the drag coefficient gains by 90°. By default 0.1. Promotable.
    """

    CL_max = Parameter(1.2, manifold="R1")
    CD_0 = Parameter(0.01, manifold="R1", lower=0.0)
    induced_k = Parameter(0.1, manifold="R1", lower=0.0)

    def update(self, ctx: TickContext) -> Wrench:
        """Returns lift and drag."""
        density, airspeed = density_and_airspeed(self, ctx)
        chord, normal = map(Vec3[PartFrame], self._unit_axes())
        x, y = airspeed.dot(chord), airspeed.dot(normal)
        cosine, sine, _ = Vec3[PartFrame](x, -y, 0.0).normalize()
        lift = 2.0 * Scalar.coerce(self.CL_max) * sine * cosine
        drag = Scalar.coerce(self.CD_0) + Scalar.coerce(self.induced_k) * sine * sine
        coefficients = normal * (lift * cosine + drag * sine) + chord * (lift * sine - drag * cosine)
        return pure_force(coefficients * (0.5 * density * Scalar.coerce(self.area) * (x * x + y * y)))
