"""Propellers and screws."""

import math
from typing import Any

from ...ir import PartFrame, Scalar, Table, Vec3, Wrench
from ...ir._declare import Parameter, TickContext
from .._coefficients import Tabulable
from .._surroundings import density_and_airspeed, pure_force
from .spinner import Spinner

# Below this product of revolutions a second and diameter, in m/s, a table's advance ratio fades to zero.
_LEAST_PITCH_SPEED = 1e-3


class Propeller(Spinner):
    """A propeller or a ship's screw with its motor. It thrusts along its `axis`, which is x by default.

    It works in air or in water, with the density ρ at its own place. At n revolutions a second, with the diameter D and
    the speed V through the fluid along the axis:

        thrust = ρ·D⁴·K_T·n·abs(n)
        torque = ρ·D⁵·K_Q·n·abs(n)
        K      = K₀ + K₁·J + K₂·J·abs(J),  with the advance ratio J = wake_factor·V/(n·D)

    The load stays finite at n = 0. No other part feels its slipstream. It also takes the keywords of `Spinner`, which
    describes its motor, its input `throttle` and its state `speed`.

    Args:
        diameter (float): D, in m. By default 0.25. Promotable.
        thrust_coefficients (vector | Table): K₀, K₁ and K₂ of the thrust, or a Table of K_T over J. By default (0.11,
            -0.05, -0.12). Promotable, unless it is a Table.
        torque_coefficients (vector | Table): The same for the torque. By default (0.007, -0.001, -0.006). Promotable,
            unless it is a Table.
        wake_factor (float): The share of the craft's speed that the flow into the blades has. By default 1. Promotable.
    """

    diameter = Parameter(0.25, manifold="R1", lower=0.0)
    thrust_coefficients = Tabulable((0.11, -0.05, -0.12), manifold="R3", frame=PartFrame)
    torque_coefficients = Tabulable((0.007, -0.001, -0.006), manifold="R3", frame=PartFrame)
    wake_factor = Parameter(1.0, manifold="R1", lower=0.0)

    def _per_area(self, ctx: TickContext, coefficients: Any) -> Scalar:
        """ρ·K·nD|nD|."""
        density, airspeed = density_and_airspeed(self, ctx)
        advance = airspeed.dot(self._unit_axis()) * Scalar.coerce(self.wake_factor)
        nD = Scalar.coerce(self.speed) * Scalar.coerce(self.diameter) / math.tau
        # Where it cannot reverse, its slopes at rest are those of a positive speed.
        size = abs(nD) if self.reversible else nD
        if isinstance(coefficients, Table):
            return Scalar.coerce(density * coefficients(advance * nD / (nD * nD + _LEAST_PITCH_SPEED**2)) * nD * size)
        static, linear, square = Vec3[PartFrame].coerce(coefficients)
        return density * (size * (static * nD + linear * advance) + square * advance * abs(advance))

    def _shaft_torque(self, ctx: TickContext) -> Scalar:
        diameter = Scalar.coerce(self.diameter)
        return self._per_area(ctx, self.torque_coefficients) * diameter * diameter * diameter

    def _blade_load(self, ctx: TickContext) -> Wrench:
        diameter = Scalar.coerce(self.diameter)
        return pure_force(self._unit_axis() * (self._per_area(ctx, self.thrust_coefficients) * diameter * diameter))
