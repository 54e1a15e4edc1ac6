"""Buoyancy."""

from ...fields import GravityField
from ...ir import Scalar, Wrench
from ...ir._declare import Parameter, TickContext
from .._part import Part
from .._surroundings import fluid_acceleration, needed_field_value, needed_fluid, pure_force


class PointBuoy(Part):
    """A `volume` in m³ that displaces the fluid at the part's origin.

    F = ρ·volume·(a − g), where a is the fluid's own acceleration.
    """

    volume = Parameter(1e-3, manifold="R1", lower=0.0)

    def update(self, ctx: TickContext) -> Wrench:
        """The upthrust."""
        displaced = needed_fluid(self, ctx).density * Scalar.coerce(self.volume)
        return pure_force((fluid_acceleration(ctx) - needed_field_value(self, ctx, GravityField)) * displaced)
