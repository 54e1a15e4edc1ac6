"""Lifting surfaces that stall, in air or in water."""

import math
from typing import Any

from ..._base import checks
from ...ir import PartFrame, Scalar, Vec3, Wrench, atan2, clip, cos, maximum, sin, sqrt, where
from ...ir._declare import Input, Lag, Parameter, PartUpdate, State, TickContext
from ...ir._scalar import ScalarLike
from .._coefficients import PositiveOrNone
from .._surroundings import density_and_airspeed
from .wing import Section

# The flow leaves a flap between these deflections, in rad.
_ATTACHED, _SEPARATED = 0.2, 0.4


class Aerofoil(Section):
    """A wing, tail, fin, keel or sail that stalls, with its quarter chord at the part's origin.

    It meets the flow and the density at its own place, in air or in water, and holds at every angle of attack α. Flow
    along the span does nothing. Below the stall its lift slope is Helmbold's for its aspect ratio A:

        CL = lift_efficiency·2π/(2/A + √(1 + 4/A²))·(α − zero_lift_angle)
        CD = CD_0 + CL²/(π·oswald·A)

    Beyond the stall it blends into a flat plate with the normal force CD_90·sin α. The plate's centre of pressure moves
    to the middle of the chord as it turns across the flow. Surfaces do not feel each other's downwash.

    Args:
        area (float): The area in m². By default 0.1. Promotable.
        chord_axis (vector): The direction from the trailing edge to the leading edge. By default (1, 0, 0).
        normal_axis (vector): The direction to the upper side, which must be perpendicular to the chord. Use (0, 1, 0)
            for an upright fin. By default (0, 0, 1).
        aspect_ratio (float): A, the span squared over the area. A panel takes that of its whole wing, and 0 stands for
            an endless wing. By default 6. Promotable.
        chord (float | None): The chord in m, which scales the pitching moment. By default it is √(area/aspect_ratio).
        lift_efficiency (float): Multiplies the lift slope. By default 1. Promotable.
        zero_lift_angle (float): The angle of attack at which it has no lift, in rad. Camber makes it negative. By
            default 0. Promotable.
        Cm_0 (float): The coefficient of the pitching moment about the quarter chord. By default 0. Promotable.
        CD_0 (float): The drag coefficient at zero lift. By default 0.01. Promotable.
        oswald (float): Oswald's efficiency factor of the induced drag. By default 0.85. Promotable.
        stall_angle (float): The angle from zero lift at which the stall begins, in rad. By default 0.26. Promotable.
        stall_width (float): The further angle over which the stall becomes complete, in rad. By default 0.1.
            Promotable.
        CD_90 (float): The drag coefficient that it gains when it lies across the flow. By default 1.3. Promotable.
    """

    aspect_ratio = Parameter(6.0, manifold="R1", lower=0.0)
    chord = PositiveOrNone()
    lift_efficiency = Parameter(1.0, manifold="R1", lower=0.0)
    zero_lift_angle = Parameter(0.0, manifold="R1", lower=-0.5, upper=0.5)
    Cm_0 = Parameter(0.0, manifold="R1")
    CD_0 = Parameter(0.01, manifold="R1", lower=0.0)
    oswald = Parameter(0.85, manifold="R1", lower=0.01)
    stall_angle = Parameter(0.26, manifold="R1", lower=0.0, upper=1.2)
    stall_width = Parameter(0.1, manifold="R1", lower=0.001, upper=1.0)
    CD_90 = Parameter(1.3, manifold="R1", lower=0.0)

    def _load(
        self, ctx: TickContext, flap_angle: ScalarLike = 0.0, flap_moment: ScalarLike = 0.0, turn: ScalarLike = 0.0
    ) -> Wrench:
        """With what a flap adds to the angle of attack and to the moment's coefficient, and a `turn` of the whole."""
        number, (density, airspeed) = Scalar.coerce, density_and_airspeed(self, ctx)
        forward, normal = map(Vec3[PartFrame], self._unit_axes())
        forward, normal = forward * cos(turn) + normal * sin(turn), normal * cos(turn) - forward * sin(turn)
        x, y = airspeed.dot(forward), airspeed.dot(normal)
        (cosine, sine, _), alpha = Vec3[PartFrame](x, -y, 0.0).normalize(), atan2(-y, x)
        area, ratio = number(self.area), number(self.aspect_ratio)
        inverse = where(ratio > 0.0, 1.0 / ratio, 0.0)
        slope = math.tau * number(self.lift_efficiency) / (2.0 * inverse + sqrt(1.0 + 4.0 * inverse * inverse))
        incidence = alpha - number(self.zero_lift_angle)
        beyond = clip((abs(incidence) - number(self.stall_angle)) / number(self.stall_width), 0.0, 1.0)
        stalled = beyond * beyond * (3.0 - 2.0 * beyond)

        lift = slope * (incidence + flap_angle)
        induced = lift * lift * inverse / (math.pi * number(self.oswald))
        lift, drag = lift * (1.0 - stalled), number(self.CD_0) + induced * (1.0 - stalled)
        plate = stalled * number(self.CD_90) * sine
        # A plate's centre of pressure moves from the quarter chord to the middle as it turns across the flow.
        moment = (1.0 - stalled) * (number(self.Cm_0) + flap_moment) - plate * abs(alpha) / math.tau
        chord = sqrt(area * where(ratio > 0.0, inverse, 1.0)) if self.chord is None else number(self.chord)
        force = normal * (lift * cosine + drag * sine + plate) + forward * (lift * sine - drag * cosine)
        scale = 0.5 * density * area * (x * x + y * y)
        return Wrench(force * scale, forward.cross(normal) * (moment * chord * scale))

    def update(self, ctx: TickContext) -> Wrench | PartUpdate:
        """Returns lift, drag and the pitching moment."""
        return self._load(ctx)


class ControlSurface(Aerofoil):
    """An `Aerofoil` with a flap and a servo: an aileron, an elevator, a rudder or an all-moving fin.

    A positive deflection adds lift along the `normal_axis`. Up to 0.2 rad, the lift and the moment are those of
    thin-aerofoil theory. It also takes the keywords of an `Aerofoil`, which describe the whole surface with its flap.

    A flap acts partly as a turn of the whole surface, in the proportion `flap_share`, and otherwise as camber. The turn
    counts toward the stall, as the angle of attack does. The camber raises the greatest lift, but it stops growing
    between 0.2 and 0.4 rad, where the flow leaves the flap, and it adds nothing once the surface has stalled. So a
    narrow flap loses its effect gradually, and a wide one stalls as an all-moving fin does. That is a representative
    model, and is not fitted to any section.

    Args:
        flap_share (float): The share of the chord that is flap. With 1, the whole surface turns about its quarter
            chord. By default 0.25.
        limit (float): The largest deflection either way, in rad. By default 0.44. Promotable.
        time_constant (float): The lag of the servo, in s. By default 0.05. Promotable.
        rate_limit (float): The highest rate of the servo, in rad/s. By default 5. Promotable.
        follows (ControlSurface | None): Another surface that moves this one, as one aileron moves the other. This one
            then has no input and no state. By default None.
        gearing (float): Its deflection over that of the surface that it follows. By default 1. Promotable.

    Attributes:
        command (float): An input. The commanded deflection in rad.
        deflection (float): A state. The deflection in rad.
    """

    flap_share = Parameter(0.25, lower=0.0, upper=1.0)
    limit = Parameter(0.44, manifold="R1", lower=0.0, upper=1.6)
    time_constant = Parameter(0.05, manifold="R1", lower=1e-6)
    rate_limit = Parameter(5.0, manifold="R1", lower=1e-6)
    follows = Parameter(None)
    gearing = Parameter(1.0, manifold="R1")
    command = Input(0.0)
    deflection = State(0.0)

    def _check_values(self) -> None:
        super()._check_values()
        checks.positive(self.flap_share, f"{self!r}: flap_share")
        leader = checks.optional(self.follows, f"{self!r}: follows", ControlSurface)
        if leader is not None and leader.follows is not None:
            raise ValueError(f"{self!r}: follows must be a surface with a servo of its own, not {leader!r}")

    def state_declarations(self) -> dict[str, State]:
        """Returns its states by name. It has a `deflection` unless it follows another surface."""
        return self._without_servo(super().state_declarations(), "deflection")

    def input_declarations(self) -> dict[str, Input]:
        """Returns its inputs by name. It has a `command` unless it follows another surface."""
        return self._without_servo(super().input_declarations(), "command")

    def _without_servo(self, declared: dict[str, Any], name: str) -> dict[str, Any]:
        return {key: each for key, each in declared.items() if key != name or self.follows is None}

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the load and the servo's motion."""
        derivatives = {}
        if self.follows is None:
            limit, deflection = Scalar.coerce(self.limit), self.deflection
            target = clip(self.command, -limit, limit)
            at_full_rate = abs(target - deflection) / Scalar.coerce(self.rate_limit)
            derivatives["deflection"] = Lag(target, maximum(self.time_constant, at_full_rate))
        else:
            deflection = ctx.of(self.follows)._part.deflection * Scalar.coerce(self.gearing)
        hinge = math.acos(2 * self.flap_share - 1)
        effectiveness, moment = 1 - (hinge - math.sin(hinge)) / math.pi, -math.sin(hinge) * (1 - math.cos(hinge)) / 2
        turn, camber = deflection * self.flap_share, _followed(deflection) * (1 - self.flap_share)
        load = self._load(ctx, camber * effectiveness, (turn + camber) * moment, turn * effectiveness)
        return PartUpdate(load, derivatives=derivatives)


def _followed(deflection: Scalar) -> Scalar:
    """As much of a flap's `deflection` as the flow follows. Its slope falls evenly from 1 to 0 as the flow leaves."""
    held = clip(deflection, -_SEPARATED, _SEPARATED)
    excess = held - clip(deflection, -_ATTACHED, _ATTACHED)
    return held - excess * abs(excess) / (2 * (_SEPARATED - _ATTACHED))
