"""A multirotor's rotor."""

from ...ir import Scalar, Wrench, maximum
from ...ir._declare import Parameter, TickContext
from .._coefficients import PositiveOrNone
from .._surroundings import density_ratio, distance_to_solids, fluid_at, velocity_through
from .spinner import Spinner


class Rotor(Spinner):
    """A multirotor's rotor with its motor. It lifts along its `axis`, which is z by default.

    The model is RotorPy's (Folk, Paulos and Kumar, 2023). Ω is the speed in rad/s, and v is the hub's velocity through
    the air, of which v_z is along the axis and v_h across it:

        thrust   = thrust_coefficient·Ω² − inflow·Ω·v_z + translational_lift·v_h²
        drag     = −rotor_drag·Ω·v_h
        reaction = torque_coefficient·Ω²
        moment   = −flapping·Ω·(v × axis)

    There is no vortex ring state, and no other part feels its wash. It also takes the keywords of `Spinner`, which
    describes its motor, its input `throttle` and its state `speed`.

    Args:
        thrust_coefficient (float): Thrust over speed squared, in N·s². By default 1e-5. Promotable.
        torque_coefficient (float): Reaction torque over speed squared, in N·m·s². By default 1.6e-7. Promotable.
        rotor_drag (float): The coefficient of the drag across the axis, in kg. By default 0. Promotable.
        inflow (float): The coefficient of the thrust that a climb costs, in kg. By default 0. Promotable.
        translational_lift (float): The coefficient of the thrust that level flight adds, in kg/m. By default 0.
            Promotable.
        flapping (float): The coefficient of the moment of the flapping blades, in kg·m. By default 0. Promotable.
        reference_density (float | None): The density in kg/m³ at which the coefficients hold. The load then scales with
            the density of the air. By default it does not.
        radius (float | None): The radius in m, which switches on the ground effect of Cheeseman and Bennett (1955). At
            z m from a solid the thrust grows by the factor 1/(1 − (radius/4z)²), and by at most a third. By default
            None.
    """

    axis = (0.0, 0.0, 1.0)
    thrust_coefficient = Parameter(1e-5, manifold="R1", lower=0.0)
    torque_coefficient = Parameter(1.6e-7, manifold="R1", lower=0.0)
    rotor_drag = Parameter(0.0, manifold="R1", lower=0.0)
    inflow = Parameter(0.0, manifold="R1", lower=0.0)
    translational_lift = Parameter(0.0, manifold="R1", lower=0.0)
    flapping = Parameter(0.0, manifold="R1")
    reference_density = PositiveOrNone()
    radius = PositiveOrNone()

    def _density_ratio(self, ctx: TickContext) -> Scalar:
        return density_ratio(self, ctx, self.reference_density)

    def _shaft_torque(self, ctx: TickContext) -> Scalar:
        return Scalar.coerce(self.torque_coefficient) * self._signed_square() * self._density_ratio(ctx)

    def _signed_square(self) -> Scalar:
        return Scalar.coerce(self.speed * (abs(self.speed) if self.reversible else self.speed))

    def _blade_load(self, ctx: TickContext) -> Wrench:
        number, axis = Scalar.coerce, self._unit_axis()
        velocity = velocity_through(ctx, fluid_at(ctx))
        rise, speed = velocity.dot(axis), abs(self.speed) if self.reversible else self.speed
        level, thrust = velocity - axis * rise, number(self.thrust_coefficient) * self._signed_square()
        if self.radius is not None:
            radius = number(self.radius)
            nearness = radius / (4.0 * maximum(distance_to_solids(self, ctx, -axis)[0], 0.5 * radius))
            thrust /= 1.0 - nearness * nearness
        thrust += number(self.translational_lift) * level.dot(level) - number(self.inflow) * speed * rise
        force = axis * thrust - level * (number(self.rotor_drag) * speed)
        ratio = self._density_ratio(ctx)
        return Wrench(force * ratio, axis.cross(velocity) * (number(self.flapping) * speed * ratio))
