"""Propellers and jet engines."""

import math
from collections.abc import Callable
from typing import Any

from ..._base import checks
from ...ir import PartFrame, Scalar, Table, Vec3, Wrench, clip
from ...ir._declare import Input, Lag, Parameter, PartUpdate, State, TickContext
from .._aero.air_data import AirData
from .._coefficients import Tabulable
from .._part import Part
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


class JetEngine(Part):
    """An engine that pushes along the part's x axis, with a thrust that may depend on the air. It burns no fuel.

    Args:
        thrust: The thrust in N. It is the force at full power, or a Table over the power, the Mach number and the
            altitude in m, or a function `(air, power)` of the symbolic `AirData` and power.
        scale (float): Multiplies the thrust. By default 1. Promotable.
        time_constant (float | None): The lag of the power behind the throttle, in s. By default there is none.

    Attributes:
        throttle (float): An input. The commanded power, which is clipped to the range from 0 to 1.
        power (float): A state. The power after its lag. It exists only with a `time_constant`.
    """

    scale = Parameter(1.0, manifold="R1", lower=0.0)
    time_constant = Parameter(None)
    throttle = Input(0.0)
    power = State(0.0)

    def __init__(
        self, name: str, *, thrust: float | Table | Callable[[AirData, Scalar], Any], **overrides: Any
    ) -> None:
        super().__init__(name, **overrides)
        if isinstance(thrust, Table) and not len(thrust.axes) == thrust.values.ndim == 3:
            raise ValueError(f"{self!r}: a Table of thrust needs three axes: the power, Mach and the altitude")
        self._thrust: Any = thrust if callable(thrust) else checks.non_negative(thrust, f"{self!r}: thrust")

    def _check_values(self) -> None:
        super()._check_values()
        if self.time_constant is not None:
            checks.positive(self.time_constant, f"{self!r}: time_constant")

    def state_declarations(self) -> dict[str, State]:
        """Returns its states by name. It has a `power` only if it lags."""
        declared = super().state_declarations()
        return {name: each for name, each in declared.items() if name != "power" or self.time_constant is not None}

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the thrust."""
        power, derivatives = clip(self.throttle, 0.0, 1.0), {}
        if self.time_constant is not None:
            power, derivatives = self.power, {"power": Lag(power, self.time_constant)}
        if isinstance(self._thrust, Table):
            air = AirData(ctx)
            thrust = self._thrust(power, air.mach, air.altitude)
        else:
            thrust = self._thrust(AirData(ctx), power) if callable(self._thrust) else self._thrust * power
        force = Vec3[PartFrame](Scalar.coerce(thrust) * Scalar.coerce(self.scale), 0.0, 0.0)
        return PartUpdate(pure_force(force), derivatives=derivatives)
