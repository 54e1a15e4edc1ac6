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
    """A point, or a ball of `radius` m, against the CollisionField, with Coulomb friction of the coefficient `mu`.

    It is as soft as gives the whole craft, resting on it alone, the `time_constant` in s and the `damping_ratio`. It is
    stable at any step.
    """

    def update(self, ctx: TickContext) -> PartUpdate:
        """A contact with each solid."""
        (stiffness, damping), contacts = self._spring(ctx), []
        for surface in self._surfaces(ctx):
            deep = stiffness * maximum(0.0, surface.depth) * (Scalar.coerce(self.damping_ratio) / _PUSH_OUT_SPEED)
            offset = surface.normal * -Scalar.coerce(self.radius)
            contacts.append(SoftContact(surface, stiffness, damping + deep, offset=offset, mu=self.mu))
        return PartUpdate(Wrench.zero(PartFrame), contacts=contacts)


class Wheel(_Ball):
    """A massless wheel of `radius` m on a strut. The part's origin is its axle with the strut extended.

    It rolls along the part's x axis, turned by the input `steering` in rad about the part's z. It grips sideways with
    the coefficient `mu`, and resists rolling with the coefficient `rolling_resistance`. The input `brake`, from 0 to 1,
    locks it. The input `drive` is a forward force in N, of which at most `mu` times the load acts.

    The strut gives along the ground's normal, with `strut_stiffness` in N/m and `strut_damping` in N·s/m. Where one of
    those is 0, it follows from `time_constant` and `damping_ratio`, as for a ContactPoint.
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
        """A contact with each solid."""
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
