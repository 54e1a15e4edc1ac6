"""A commanded load."""

from typing import Any

from ..._base import checks
from ...ir import PartFrame, Vec3, Wrench
from ...ir._declare import (
    Input,
    Parameter,
    PartUpdate,
    State,
    SteppedLag,
    TickContext,
    WhiteNoise,
    newly_promotable,
)
from ...ir._scalar import is_traced
from .._part import Part


class Thruster(Part):
    """A force and a torque that follow a command. It is the simplest actuator, and uses no fuel and no air.

    With x for the throttle, which is not clamped, its load at the part's origin is:

        force·x + force_quad·x² + force noise
        torque·x + torque_quad·x² + torque noise

    A subclass that makes a new `PartUpdate` from `super().update(ctx)` should pass on its `derivatives`. If it passes
    on only `new_state`, or replaces the level there, the level is held within each step.

    Args:
        force (vector): The force for each unit of x, in N. By default (0, 0, 0). Promotable.
        force_quad (vector): The force for each unit of x², in N. By default (0, 0, 0). Promotable.
        torque (vector): The torque for each unit of x, in N·m. By default (0, 0, 0). Promotable.
        torque_quad (vector): The torque for each unit of x², in N·m. By default (0, 0, 0). Promotable.
        reversible (bool): Whether `x·abs(x)` takes the place of x², so that a negative throttle pulls. By default
            False.
        time_constant (float): The lag of the thrust in s. If it is positive, x is the state `level`. By default 0.
            Promotable if it is positive, and it may then be set to 0.
        command_rate (float | None): How often the thruster takes a new throttle, in Hz. By default it does so at every
            step.
        force_noise_sigma (float): White noise on the force, in N. By default 0. Promotable.
        torque_noise_sigma (float): White noise on the torque, in N·m. By default 0. Promotable.

    Attributes:
        throttle (float): An input. The command.
        level (float): A state. The throttle after its lag. It exists only with a positive `time_constant`.
    """

    force = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)
    force_quad = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)
    torque = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)
    torque_quad = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)
    command_rate = Parameter(None)
    time_constant = newly_promotable(Parameter(0.0, manifold="R1", lower=0.0))
    reversible = Parameter(False)
    throttle = Input(0.0)
    level = State(0.0)
    force_noise = WhiteNoise(frame=PartFrame)
    torque_noise = WhiteNoise(frame=PartFrame)

    def __init__(self, name: str, **overrides: Any) -> None:
        super().__init__(name, **overrides)
        if self.command_rate is not None:
            checks.positive(self.command_rate, f"{self!r}: command_rate")

    def _check_values(self) -> None:
        if self.time_constant is None:
            self.time_constant = 0.0
        checks.number(self.time_constant, f"{self!r}: time_constant")
        super()._check_values()
        checks.flag(self.reversible, f"{self!r}: reversible")

    def _has_lag(self) -> bool:
        """Only a positive time constant can have been promoted."""
        tau = self.time_constant
        if is_traced(tau):
            return True
        return tau is not None and checks.number(tau, f"{self!r}: time_constant") != 0

    def state_declarations(self) -> dict[str, State]:
        """Returns its states by name. It has a `level` only if it lags."""
        declared = super().state_declarations()
        return {name: state for name, state in declared.items() if name != "level" or self._has_lag()}

    def promotable_parameter_declarations(self) -> dict[str, Parameter]:
        """Returns its promotable parameters by name. `time_constant` is among them only if it has a `level` to move."""
        declared = super().promotable_parameter_declarations()
        return {name: each for name, each in declared.items() if name != "time_constant" or self._has_lag()}

    def _kinds(self) -> dict[str, str]:
        baked = "a parameter that is baked in while it is 0; build with a positive one, which may then be set to 0"
        return super()._kinds() | ({} if self._has_lag() else {"time_constant": baked})

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the load, and the lag of the level. `new_state` holds the level that the lag comes to."""
        x, new_state, derivatives = self.throttle, {}, {}
        if self._has_lag():
            x, lag = self.level, SteppedLag(self.throttle, self.time_constant, self.level, ctx.dt)
            new_state["level"], derivatives["level"] = lag.following, lag
        square, vector = x * (abs(x) if self.reversible else x), Vec3[PartFrame].coerce
        force = vector(self.force) * x + vector(self.force_quad) * square + self.force_noise
        torque = vector(self.torque) * x + vector(self.torque_quad) * square + self.torque_noise
        return PartUpdate(
            Wrench(force, torque), new_state, rates={"throttle": self.command_rate}, derivatives=derivatives
        )
