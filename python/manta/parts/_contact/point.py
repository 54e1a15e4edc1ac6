"""Feet and wheels."""

from ..._base import checks
from ...fields import CollisionField
from ...ir import PartFrame, Scalar, Vec3, WorldFrame, Wrench, clip, cos, maximum, sin, where
from ...ir._declare import Input, Parameter, PartUpdate, SoftContact, Surface, TickContext
from .._part import Part
from .._surroundings import gravity, needed_field

# The damping grows with the depth, so that what starts inside a solid leaves it at less than this, in m/s.
_PUSH_OUT_SPEED = 0.5


class _Ball(Part):
    """What meets the solids of the CollisionField at `radius` m from the part's origin."""

    mu = Parameter(0.8, manifold="R1", lower=0.0)
    radius = Parameter(0.0, manifold="R1", lower=0.0)
    time_constant = Parameter(0.004, manifold="R1", lower=1e-5)
    damping_ratio = Parameter(1.0, manifold="R1", lower=0.0)

    def _surfaces(self, ctx: TickContext) -> list[Surface]:
        solids = needed_field(self, ctx, CollisionField)
        return solids.surfaces_at_sym(ctx.position[WorldFrame], ctx.t, self.radius, gravity(ctx).normalize())

    def _spring(self, ctx: TickContext) -> tuple[Scalar, Scalar]:
        """The stiffness in N/m and the damping in N·s/m."""
        rate = 1.0 / Scalar.coerce(self.time_constant)
        return ctx.craft_mass * (rate * rate), ctx.craft_mass * (2.0 * Scalar.coerce(self.damping_ratio) * rate)


class ContactPoint(_Ball):
    """A foot: a point or a ball that meets the solids of the `CollisionField`, with Coulomb friction.

    It is stable at any step, and its defaults suit a craft of any mass. Its stiffness is m/τ² and its damping 2ζ·m/τ,
    where m is the mass of the whole craft and of all that is welded to it. So a craft on n feet sinks by g·τ²/n. The
    damping grows with the depth, so that what starts under the ground comes out gently.

    Args:
        mu (float): The coefficient of friction. The foot holds on a slope whose tangent is below it. By default 0.8.
            Promotable.
        radius (float): The radius in m of a ball about the part's origin. A ball rolls. By default 0. Promotable.
        time_constant (float): τ, in s. A longer one makes a softer leg. By default 0.004. Promotable.
        damping_ratio (float): ζ. At 1 a landing is nearly inelastic. For a bounce, lower it and keep the step well
            below τ. By default 1. Promotable.
    """

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns a contact with each solid."""
        (stiffness, damping), contacts = self._spring(ctx), []
        for surface in self._surfaces(ctx):
            deep = stiffness * maximum(0.0, surface.depth) * (Scalar.coerce(self.damping_ratio) / _PUSH_OUT_SPEED)
            offset = surface.normal * -Scalar.coerce(self.radius)
            contacts.append(SoftContact(surface, stiffness, damping + deep, offset=offset, mu=self.mu))
        return PartUpdate(Wrench.zero(PartFrame), contacts=contacts)


class Wheel(_Ball):
    """A massless wheel on a strut. Its origin is the axle with the strut extended, and it rolls along its x axis.

    The strut gives along the ground's normal, and has no end stop. The tyre grips sideways until it slides, which it
    does at a slip angle of 0.02 rad. Braking takes its share from that grip, but the drive does not.

    Args:
        radius (float): The wheel's radius in m. By default 0. Promotable.
        mu (float): The tyre's coefficient of friction. By default 0.8. Promotable.
        rolling_resistance (float): The force against rolling, for each newton of load. By default 0.02. Promotable.
        strut_stiffness (float): The strut's stiffness in N/m. With 0 it is m/τ², where m is the craft's mass. By
            default 0. Promotable.
        strut_damping (float): The strut's damping in N·s/m. With 0 it is 2ζ·m/τ. By default 0. Promotable.
        time_constant (float): τ, in s. By default 0.04. Promotable.
        damping_ratio (float): ζ. By default 0.5. Promotable.

    Attributes:
        steering (float): An input. The angle about the part's z axis, in rad.
        brake (float): An input. From 0 to 1, at which the wheel is locked.
        drive (float): An input. A forward force in N, of which at most `mu` times the load acts.
    """

    time_constant = Parameter(0.04, manifold="R1", lower=1e-5)
    damping_ratio = Parameter(0.5, manifold="R1", lower=0.0)
    strut_stiffness = Parameter(0.0, manifold="R1", lower=0.0)
    strut_damping = Parameter(0.0, manifold="R1", lower=0.0)
    rolling_resistance = Parameter(0.02, manifold="R1", lower=0.0)
    steering = Input(0.0)
    brake = Input(0.0)
    drive = Input(0.0)

    def _check_values(self) -> None:
        super()._check_values()
        checks.within(checks.finite(self.brake, f"{self!r}: brake"), f"{self!r}: brake", 0.0, 1.0)

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns a contact with each solid."""
        given = map(Scalar.coerce, (self.strut_stiffness, self.strut_damping))
        stiffness, damping = (where(x > 0.0, x, usual) for x, usual in zip(given, self._spring(ctx), strict=True))
        heading = ctx.orientation.apply(Vec3[PartFrame](cos(self.steering), sin(self.steering), 0.0))
        mu, brake, contacts = Scalar.coerce(self.mu), clip(self.brake, 0.0, 1.0), []
        for surface in self._surfaces(ctx):
            sideways = surface.normal.cross(heading).normalize()
            forward = sideways.cross(surface.normal)
            # A locked wheel grips alike in all directions, and braking takes its share from the grip of a rolling one.
            rolling = [(sideways, mu * (1.0 - brake)), (forward, self.rolling_resistance * (1.0 - brake))]
            contact = SoftContact(
                surface,
                stiffness,
                damping,
                offset=surface.normal * (maximum(0.0, surface.depth) - self.radius),
                mu=mu * brake,
                grips=rolling,
                traction=forward * self.drive,
                traction_mu=mu,
            )
            contacts.append(contact)
        return PartUpdate(Wrench.zero(PartFrame), contacts=contacts)
