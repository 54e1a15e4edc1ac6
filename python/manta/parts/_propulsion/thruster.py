"""Commanded and random loads."""

from typing import Any

from ..._base import checks
from ...ir import PartFrame, Vec3, Wrench
from ...ir._declare import (
    GaussMarkovNoise,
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
    """A load that follows the Input `throttle`, x, which is not clamped. All vectors are in part axes.

    The force is `force`·x + `force_quad`·x² + `force_noise` in N, and the torque likewise in N·m. With `reversible`,
    x·|x| replaces x². With a positive `time_constant` (s), x is the State `level`, which lags the throttle, and
    the time constant is promotable. The throttle is latched at `command_rate` Hz if that is given.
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
        """`level` is a State only if the thruster lags."""
        declared = super().state_declarations()
        return {name: state for name, state in declared.items() if name != "level" or self._has_lag()}

    def promotable_parameter_declarations(self) -> dict[str, Parameter]:
        """`time_constant` is promotable only if the thruster lags, since it would otherwise have no `level` to move."""
        declared = super().promotable_parameter_declarations()
        return {name: each for name, each in declared.items() if name != "time_constant" or self._has_lag()}

    def _kinds(self) -> dict[str, str]:
        baked = "a parameter that is baked in while it is 0; build with a positive one, which may then be set to 0"
        return super()._kinds() | ({} if self._has_lag() else {"time_constant": baked})

    def update(self, ctx: TickContext) -> PartUpdate:
        """The load, and the lag of the level. `new_state` holds the level that the lag comes to."""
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


class ProcessNoise(Part):
    """The loads that a model leaves out, as white `force_noise` (N) and `torque_noise` (N·m) in part axes."""

    force_noise = WhiteNoise(frame=PartFrame)
    torque_noise = WhiteNoise(frame=PartFrame)

    def update(self, ctx: TickContext) -> Wrench:
        """The noise itself."""
        return Wrench(self.force_noise, self.torque_noise)


class DriftingLoad(Part):
    """The loads that a model leaves out and that last a while, such as a gust's or a wrong trim's, in part axes.

    `force` (N) and `torque` (N·m) are Gauss-Markov states, which a filter estimates. Their standard deviations are
    `force_sigma` and `torque_sigma`, and they forget over `force_tau` and `torque_tau` seconds.
    """

    force = GaussMarkovNoise(frame=PartFrame, tau=1.0, stationary=True)
    torque = GaussMarkovNoise(frame=PartFrame, tau=1.0, stationary=True)

    def update(self, ctx: TickContext) -> Wrench:
        """The states themselves."""
        return Wrench(self.force, self.torque)
