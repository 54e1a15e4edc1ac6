"""Reaction wheels and magnetorquers."""

from ..._base import checks
from ...fields import MagField
from ...ir import PartFrame, Scalar, Vec3, WorldFrame, Wrench, clip, maximum, minimum
from ...ir._declare import Input, Parameter, PartUpdate, State, TickContext
from .._coefficients import ByAxis, WithCoefficients, by_axis
from .._part import Part
from .._surroundings import body_rates, needed_field_value

# Friction and the speed limit act over a step, or over this many seconds if the step is shorter.
_QUICKEST = 1e-3


class ReactionWheel(Part):
    """A balanced reaction wheel. Its dynamics are exact, and cheaper than those of a joint.

    The craft's `Mass` should hold the wheel's mass and its inertia across the axis, but not its inertia about the axis.

    Args:
        axis (vector): The direction of the spin axis. By default (0, 0, 1).
        inertia (float): The wheel's inertia about that axis, in kg·m². By default 0.0001. Promotable.
        max_torque (float): The motor's largest torque, in N·m. By default 0.01. Promotable.
        max_speed (float): The speed in rad/s beyond which the motor does not drive it. By default 600. Promotable.
        dry_friction (float): The bearing's Coulomb friction, in N·m. By default 0. Promotable.
        damping (float): The bearing's viscous friction, in N·m·s. By default 0. Promotable.

    Attributes:
        torque_cmd (float): An input. The commanded torque on the wheel, in N·m. It turns the craft the other way.
        speed (float): A state. The wheel's speed relative to its mount, in rad/s.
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
        """Returns the reaction, the gyroscopic torque, and the wheel's own acceleration."""
        axis, to_part = Vec3[PartFrame](checks.direction(self.axis, "axis")), ctx.orientation.conjugate().apply
        inertia, most, top = (Scalar.coerce(x) for x in (self.inertia, self.max_torque, self.max_speed))
        per_speed, friction = inertia / maximum(ctx.dt, _QUICKEST), Scalar.coerce(self.dry_friction)
        lowest = clip((-top - self.speed) * per_speed, -most, 0.0)
        torque = clip(self.torque_cmd, lowest, maximum(minimum((top - self.speed) * per_speed, most), 0.0))
        if not friction._is_constant or friction:
            torque -= clip(torque + self.speed * per_speed, -friction, friction)
        torque -= Scalar.coerce(self.damping) * self.speed
        spin = body_rates(ctx)
        reaction = -axis * torque - spin.cross(axis) * (inertia * (self.speed + spin.dot(axis)))
        acceleration = torque / inertia - to_part(ctx.angular_acceleration[WorldFrame]).dot(axis)
        return PartUpdate(Wrench(Vec3[PartFrame](0.0, 0.0, 0.0), reaction), derivatives={"speed": acceleration})


class Magnetorquer(WithCoefficients):
    """Three coils along the part's axes, whose torque is their dipole × the magnetic field.

    Their own field reaches no magnetometer.

    Args:
        max_dipole (float | vector): The largest dipole either way in A·m², as one number or one for each axis. By
            default 0.2. Promotable.

    Attributes:
        dipole (vector): An input. The commanded dipole in A·m².
    """

    max_dipole = ByAxis(0.2)
    dipole = Input((0.0, 0.0, 0.0))

    def update(self, ctx: TickContext) -> Wrench:
        """Returns the torque."""
        limited = [clip(x, -most, most) for x, most in zip(self.dipole, by_axis(self.max_dipole), strict=True)]
        field = ctx.orientation.conjugate().apply(needed_field_value(self, ctx, MagField))
        return Wrench(Vec3[PartFrame](0.0, 0.0, 0.0), Vec3[PartFrame](limited).cross(field))
