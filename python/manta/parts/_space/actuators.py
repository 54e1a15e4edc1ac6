"""Reaction wheels and magnetorquers."""

from ..._base import checks
from ...fields import MagField
from ...ir import PartFrame, Scalar, Vec3, WorldFrame, Wrench, clip, maximum, minimum
from ...ir._declare import Input, Parameter, PartUpdate, State, TickContext
from .._coefficients import ByAxis, WithCoefficients, by_axis
from .._part import Part
from .._surroundings import needed_field_value

# Friction and the speed limit act over a step, or over this many seconds if the step is shorter.
_QUICKEST = 1e-3


class ReactionWheel(Part):
    """A balanced wheel of `inertia` kg·m² about `axis`, whose State `speed` is relative to its mount, in rad/s.

    The Input `torque_cmd` (N·m) speeds it up, and turns the craft the other way. It gives at most `max_torque`, and
    none that would take it beyond `max_speed`. It has `dry_friction` (N·m) and `damping` (N·m·s). The craft's Mass
    should hold the wheel's mass and its inertia across the axis, but not that about the axis.
    """

    axis = Parameter((0.0, 0.0, 1.0))
    inertia = Parameter(1e-4, manifold="R1", lower=1e-15)
    max_torque = Parameter(0.01, manifold="R1", lower=0.0)
    max_speed = Parameter(600.0, manifold="R1", lower=0.0)
    dry_friction = Parameter(0.0, manifold="R1", lower=0.0)
    damping = Parameter(0.0, manifold="R1", lower=0.0)
    torque_cmd = Input(0.0)
    speed = State(0.0)

    def _check_values(self) -> None:
        super()._check_values()
        checks.direction(self.axis, f"{self!r}: axis")

    def update(self, ctx: TickContext) -> PartUpdate:
        """The reaction, the gyroscopic torque, and the wheel's own acceleration."""
        axis, to_part = Vec3[PartFrame](checks.direction(self.axis, "axis")), ctx.orientation.conjugate().apply
        inertia, most, top = (Scalar.coerce(x) for x in (self.inertia, self.max_torque, self.max_speed))
        per_speed, friction = inertia / maximum(ctx.dt, _QUICKEST), Scalar.coerce(self.dry_friction)
        lowest = clip((-top - self.speed) * per_speed, -most, 0.0)
        torque = clip(self.torque_cmd, lowest, maximum(minimum((top - self.speed) * per_speed, most), 0.0))
        if not friction._is_constant or friction:
            torque -= clip(torque + self.speed * per_speed, -friction, friction)
        torque -= Scalar.coerce(self.damping) * self.speed
        spin = to_part(ctx.angular_velocity[WorldFrame])
        reaction = -axis * torque - spin.cross(axis) * (inertia * (self.speed + spin.dot(axis)))
        acceleration = torque / inertia - to_part(ctx.angular_acceleration[WorldFrame]).dot(axis)
        return PartUpdate(Wrench(Vec3[PartFrame](0.0, 0.0, 0.0), reaction), derivatives={"speed": acceleration})


class Magnetorquer(WithCoefficients):
    """Coils along the part's three axes. The Input `dipole` (A·m²) is kept within ±`max_dipole` on each.

    That limit is one number, or one for each axis. The torque is dipole × B. Its own field reaches no magnetometer.
    """

    max_dipole = ByAxis(0.2)
    dipole = Input((0.0, 0.0, 0.0))

    def update(self, ctx: TickContext) -> Wrench:
        """The torque."""
        limited = [clip(x, -most, most) for x, most in zip(self.dipole, by_axis(self.max_dipole), strict=True)]
        field = ctx.orientation.conjugate().apply(needed_field_value(self, ctx, MagField))
        return Wrench(Vec3[PartFrame](0.0, 0.0, 0.0), Vec3[PartFrame](limited).cross(field))
