"""Feedback that users write."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._base import checks
from ..ir import Scalar, WorldFrame
from ..ir._declare import DeclarationHost, Parameter, State


@dataclass(frozen=True)
class ControlContext:
    """What a controller knows besides the state.

    `t` is the time and `dt` the controller's own period, in seconds. `readings[name]` is a sensor's latest published
    reading. Until a step has published one, it is the noiseless reading at the start.
    """

    t: Scalar
    dt: Scalar
    readings: Mapping[str, Any]


class Controller(DeclarationHost):
    """Feedback that is traced once and then runs inside the loop, as machine code. A subclass defines `update`.

    It declares Parameters and States as a part does, and keywords set their values. An R3 without a frame is in world
    axes. It runs at `rate` Hz, or at every step if that is None, and its commands are held in between.
    """

    _DEFAULT_FRAME = WorldFrame
    _HOW_TO_WRITE = "return commands, {}"
    name = "controller"
    rate = Parameter(None)

    def __init__(self, name: str = "controller", **overrides: Any) -> None:
        self.name = checks.identifier(name, "a controller")
        super().__init__(**overrides)

    def _check_values(self) -> None:
        super()._check_values()
        for name, declared in self._declarations.items():
            if not isinstance(declared, Parameter | State):
                raise TypeError(
                    f"{self!r} declares {name} = {declared!r}, but a controller has only Parameters and States"
                )
        if self.rate is not None:
            checks.positive(self.rate, f"{self!r}: rate")

    def update(self, x: Mapping[str, Any], ctx: ControlContext) -> Any:
        """Returns `{input: command}`, or that and `{state: next value}`. Other inputs and States keep their values.

        `x` is `{owner: {name: typed value}}`: the estimate if the loop has an estimator, else the truth.
        """
        raise NotImplementedError(f"{type(self).__name__} must define update(self, x, ctx)")
