"""Lifting surfaces that stall, in air or in water."""

import math
from typing import Any

from ..._base import checks
from ...ir import PartFrame, Scalar, Vec3, Wrench, atan2, clip, cos, maximum, sin, sqrt, where
from ...ir._declare import Input, Lag, Parameter, PartUpdate, State, TickContext
from ...ir._scalar import ScalarLike
from .._surroundings import density_and_airspeed
from .wing import Section


class Aerofoil(Section):
    """A wing, a tail or a fin of `area` m², whose quarter chord is at the part's origin.

    Its lift slope is 2π, less what its `aspect_ratio` costs (Helmbold), times `lift_efficiency`. With an aspect ratio
    of 0 it is a section of an endless wing. Camber gives it a `zero_lift_angle` and a moment `Cm_0` on its `chord`,
    which by default is √(area/aspect_ratio). Its drag is `CD_0` + CL²/(π·`oswald`·aspect_ratio). Over the `stall_width`
    beyond the `stall_angle`, which counts from zero lift, it becomes a flat plate with the normal force `CD_90`·sin α.
    """

    aspect_ratio = Parameter(6.0, manifold="R1", lower=0.0)
    chord = Parameter(None, lower=0.0)
    lift_efficiency = Parameter(1.0, manifold="R1", lower=0.0)
    zero_lift_angle = Parameter(0.0, manifold="R1", lower=-0.5, upper=0.5)
    Cm_0 = Parameter(0.0, manifold="R1")
    CD_0 = Parameter(0.01, manifold="R1", lower=0.0)
    oswald = Parameter(0.85, manifold="R1", lower=0.01)
    stall_angle = Parameter(0.26, manifold="R1", lower=0.0, upper=1.2)
    stall_width = Parameter(0.1, manifold="R1", lower=0.001, upper=1.0)
    CD_90 = Parameter(1.3, manifold="R1", lower=0.0)

    def _check_values(self) -> None:
        super()._check_values()
        if self.chord is not None:
            checks.positive(self.chord, f"{self!r}: chord")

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
        """Lift, drag and the pitching moment."""
        return self._load(ctx)


class ControlSurface(Aerofoil):
    """An Aerofoil whose rear `flap_share` of the chord is a flap. With a share of 1, all of it turns.

    A positive `deflection` (rad) adds lift along the `normal_axis`. That State follows the Input `command` within
    ±`limit`, with a `time_constant` in s, and at most at `rate_limit` rad/s. One that `follows` another surface has
    neither, and is deflected `gearing` times as far as that one.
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
        """It has a `deflection` unless it follows another."""
        return self._without_servo(super().state_declarations(), "deflection")

    def input_declarations(self) -> dict[str, Input]:
        """It has a `command` unless it follows another."""
        return self._without_servo(super().input_declarations(), "command")

    def _without_servo(self, declared: dict[str, Any], name: str) -> dict[str, Any]:
        return {key: each for key, each in declared.items() if key != name or self.follows is None}

    def update(self, ctx: TickContext) -> PartUpdate:
        """The load, by thin-aerofoil theory, and the servo's motion."""
        derivatives = {}
        if self.follows is None:
            limit, deflection = Scalar.coerce(self.limit), self.deflection
            target = clip(self.command, -limit, limit)
            at_full_rate = abs(target - deflection) / Scalar.coerce(self.rate_limit)
            derivatives["deflection"] = Lag(target, maximum(self.time_constant, at_full_rate))
        else:
            deflection = ctx.of(self.follows)._part.deflection * Scalar.coerce(self.gearing)
        if self.flap_share == 1:
            return PartUpdate(self._load(ctx, turn=deflection), derivatives=derivatives)
        hinge = math.acos(2 * self.flap_share - 1)
        effectiveness, moment = 1 - (hinge - math.sin(hinge)) / math.pi, -math.sin(hinge) * (1 - math.cos(hinge)) / 2
        load = self._load(ctx, deflection * effectiveness, deflection * moment)
        return PartUpdate(load, derivatives=derivatives)
