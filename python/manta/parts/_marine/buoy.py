"""Buoyancy."""

from ...fields import GravityField
from ...ir import Scalar, Wrench
from ...ir._declare import Parameter, TickContext
from .._part import Part
from .._surroundings import fluid_acceleration, needed_field_value, needed_fluid, pure_force


class PointBuoy(Part):
    """The buoyancy of a volume that is wholly under water, or of a balloon.

    It samples the fluid at the part's origin alone, so use a `Hull` for a body that floats. With the density ρ, gravity
    g and the fluid's own acceleration a, the force is ρ·volume·(a − g).

    Args:
        volume (float): The displaced volume in m³. By default 0.001. Promotable.
    """

    volume = Parameter(1e-3, manifold="R1", lower=0.0)

    def update(self, ctx: TickContext) -> Wrench:
        """Returns the upthrust."""
        displaced = needed_fluid(self, ctx).density * Scalar.coerce(self.volume)
        return pure_force((fluid_acceleration(ctx) - needed_field_value(self, ctx, GravityField)) * displaced)
