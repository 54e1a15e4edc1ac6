"""A jet engine."""

from collections.abc import Callable
from typing import Any

from ..._base import checks
from ...ir import PartFrame, Scalar, Table, Vec3, clip
from ...ir._declare import Input, Lag, Parameter, PartUpdate, State, TickContext
from .._aero.air_data import AirData
from .._coefficients import PositiveOrNone
from .._part import Part
from .._surroundings import pure_force


class JetEngine(Part):
    """An engine that pushes along the part's x axis, with a thrust that may depend on the air. It burns no fuel.

    Args:
        thrust: The thrust in N. It is the force at full power, or a Table over the power, the Mach number and the
            altitude in m, or a function `(air, power)` of the traced `AirData` and power.
        scale (float): Multiplies the thrust. By default 1. Promotable.
        time_constant (float | None): The lag of the power behind the throttle, in s. By default there is none.

    Attributes:
        throttle (float): An input. The commanded power, which is clipped to the range from 0 to 1.
        power (float): A state. The power after its lag. It exists only with a `time_constant`.
    """

    scale = Parameter(1.0, manifold="R1", lower=0.0)
    time_constant = PositiveOrNone()
    throttle = Input(0.0)
    power = State(0.0)

    def __init__(
        self, name: str, *, thrust: float | Table | Callable[[AirData, Scalar], Any], **overrides: Any
    ) -> None:
        super().__init__(name, **overrides)
        if isinstance(thrust, Table) and not len(thrust.axes) == thrust.values.ndim == 3:
            raise ValueError(f"{self!r}: a Table of thrust needs three axes: the power, Mach and the altitude")
        self._thrust: Any = thrust if callable(thrust) else checks.non_negative(thrust, f"{self!r}: thrust")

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
