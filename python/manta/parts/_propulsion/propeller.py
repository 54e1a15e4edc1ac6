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
    """A screw of `diameter` D m and its motor, in air or in water. It thrusts along `axis`, by default x.

    At n revolutions a second, its thrust is ρD⁴·K_T·n|n| and its torque ρD⁵·K_Q·n|n|. `thrust_coefficients` and
    `torque_coefficients` give each K as K₀ + K₁J + K₂J|J|, or as a Table over the advance ratio J = V/(nD). V is its
    speed through the fluid along the axis, times `wake_factor`. It is regular at n = 0. For its motor's keywords, see
    the manual.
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
    """An engine whose `thrust` in N, along the part's x axis, depends on its power and on the air. It burns no mass.

    `thrust` is the force at full power, a Table over the power, the Mach number and the altitude in m, or a traced
    function of `(air, power)`. It is multiplied by `scale`. The power is the Input `throttle`, from 0 to 1. With a
    `time_constant` in s it is the State `power`, which lags that.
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
        """`power` is a State only if the engine lags."""
        declared = super().state_declarations()
        return {name: each for name, each in declared.items() if name != "power" or self.time_constant is not None}

    def update(self, ctx: TickContext) -> PartUpdate:
        """The thrust."""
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
