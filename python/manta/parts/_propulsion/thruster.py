"""Commanded and random loads."""

from typing import Any

from ..._base import checks
from ...ir import PartFrame, Vec3, Wrench, exp
from ...ir._declare import Input, Parameter, PartUpdate, State, TickContext, WhiteNoise
from .._part import Part


class Thruster(Part):
    """A load that follows the Input `throttle`, x, which is not clamped. All vectors are in part axes.

    The force is `force`·x + `force_quad`·x² + `force_noise` in N, and the torque likewise in N·m. With `reversible`,
    x·|x| replaces x². With a positive `time_constant` (s), x is the State `level`, which lags the throttle. The
    throttle is latched at `command_rate` Hz if that is given.
    """

    force = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)
    force_quad = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)
    torque = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)
    torque_quad = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)
    command_rate = Parameter(None)
    time_constant = Parameter(0.0, lower=0.0)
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
        super()._check_values()
        checks.flag(self.reversible, f"{self!r}: reversible")
        if self.time_constant is not None:
            checks.number(self.time_constant, f"{self!r}: time_constant")

    def state_declarations(self) -> dict[str, State]:
        """`level` is a State only if the thruster lags."""
        lags = self.time_constant is not None and checks.number(self.time_constant, f"{self!r}: time_constant")
        return {name: state for name, state in super().state_declarations().items() if name != "level" or lags}

    def update(self, ctx: TickContext) -> PartUpdate:
        """The load, and the next level."""
        x, new_state = self.throttle, {}
        if self.time_constant:
            x = self.level
            new_state["level"] = self.throttle + (x - self.throttle) * exp(-ctx.dt / self.time_constant)
        square, vector = x * (abs(x) if self.reversible else x), Vec3[PartFrame].coerce
        force = vector(self.force) * x + vector(self.force_quad) * square + self.force_noise
        torque = vector(self.torque) * x + vector(self.torque_quad) * square + self.torque_noise
        return PartUpdate(Wrench(force, torque), new_state, rates={"throttle": self.command_rate})


class ProcessNoise(Part):
    """The loads that a model leaves out, as white `force_noise` (N) and `torque_noise` (N·m) in part axes."""

    force_noise = WhiteNoise(frame=PartFrame)
    torque_noise = WhiteNoise(frame=PartFrame)

    def update(self, ctx: TickContext) -> Wrench:
        """The noise itself."""
        return Wrench(self.force_noise, self.torque_noise)
