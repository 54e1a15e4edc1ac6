"""Contact as an explicit spring."""

from ...fields import CollisionField
from ...ir import Scalar, WorldFrame, Wrench, maximum
from ...ir._declare import Parameter, TickContext
from .._part import Part
from .._surroundings import needed_field_value, pure_force

_FADE_DEPTH = 1e-4


class Collider(Part):
    """A point that the solids of the `CollisionField` push out with a plain spring, and never pull in.

    For feet, prefer a `ContactPoint`, which needs no tuning and holds on a slope. With the depth d, the outward normal
    n, and the velocity v relative to the surface:

        fade  = d²/(d² + (0.1 mm)²)
        force = max(0, stiffness·d − fade·damping·v·n)·n − fade·friction·(v − (v·n)·n)

    A mass m rests at the depth m·g/stiffness. The friction is viscous, so a body on a slope creeps. Keep the step below
    both √(m/stiffness) and m/damping. A step at which a landing would be unstable gives a warning.

    Args:
        stiffness (float): The spring's stiffness in N/m. By default 5000. Promotable.
        damping (float): The damping along the normal, in N·s/m. By default 50. Promotable.
        friction (float): The damping along the surface, in N·s/m. By default 0. Promotable.
    """

    stiffness = Parameter(5e3, manifold="R1", lower=0.0)
    damping = Parameter(50.0, manifold="R1", lower=0.0)
    friction = Parameter(0.0, manifold="R1", lower=0.0)

    def update(self, ctx: TickContext) -> Wrench:
        """Returns the contact force."""
        contact = needed_field_value(self, ctx, CollisionField)
        depth, normal = contact.penetration.norm(), contact.penetration.normalize()
        velocity = ctx.velocity[WorldFrame] - contact.surface_velocity
        outward, fade = velocity.dot(normal), depth * depth / (depth * depth + _FADE_DEPTH**2)
        push = maximum(0.0, Scalar.coerce(self.stiffness) * depth - Scalar.coerce(self.damping) * fade * outward)
        return pure_force(normal * push - (velocity - normal * outward) * (Scalar.coerce(self.friction) * fade))
