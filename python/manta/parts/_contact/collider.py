"""Contact as an explicit spring."""

from ...fields import CollisionField
from ...ir import Scalar, WorldFrame, Wrench, maximum
from ...ir._declare import Parameter, TickContext
from .._part import Part
from .._surroundings import needed_field_value, pure_force

_FADE_DEPTH = 1e-4


class Collider(Part):
    """A point that the solids of the CollisionField push out, and never pull in.

    At the depth d along the normal n, and with v relative to the surface, the normal force is
    max(0, `stiffness`·d − `damping`·v·n) and the tangential one is −`friction`·vₜ. `stiffness` is in N/m. The other two
    are in N·s/m, and fade out over the last 0.1 mm of contact. A ContactPoint needs no tuning, and holds on a slope.
    """

    stiffness = Parameter(5e3, manifold="R1", lower=0.0)
    damping = Parameter(50.0, manifold="R1", lower=0.0)
    friction = Parameter(0.0, manifold="R1", lower=0.0)

    def update(self, ctx: TickContext) -> Wrench:
        """The contact force."""
        contact = needed_field_value(self, ctx, CollisionField)
        depth, normal = contact.penetration.norm(), contact.penetration.normalize()
        velocity = ctx.velocity[WorldFrame] - contact.surface_velocity
        outward, fade = velocity.dot(normal), depth * depth / (depth * depth + _FADE_DEPTH**2)
        push = maximum(0.0, Scalar.coerce(self.stiffness) * depth - Scalar.coerce(self.damping) * fade * outward)
        return pure_force(normal * push - (velocity - normal * outward) * (Scalar.coerce(self.friction) * fade))
