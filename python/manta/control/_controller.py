"""Feedback that users write."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._base import checks
from ..ir import Scalar, WorldFrame
from ..ir._declare import DeclarationHost, Parameter, State


@dataclass(frozen=True)
class ControlContext:
    """What a controller's `update` sees as `ctx`.

    Attributes:
        t: The time, in seconds.
        dt: The time between two updates of the controller, in seconds.
        readings: The latest reading of each sensor by name, as a typed value. Until a step has published a reading, it
            is the noiseless reading at the start.
    """

    t: Scalar
    dt: Scalar
    readings: Mapping[str, Any]


class Controller(DeclarationHost):
    """The base of controllers. A subclass writes `update`, which is traced once and then runs as machine code.

    A controller declares `Parameter`s and `State`s as a part does. A vector that is declared without a frame is in
    world axes. A run never changes the controller object, because the simulator keeps its States.

    Args:
        name: The start of the full names of its parameters, as in `controller.gain`.
        **overrides: Values by name for its Parameters and States, and for `rate`.

    Attributes:
        rate (float | None): How often `update` runs, in Hz. The commands are held in between. By default it is None,
            which means at every step.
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
        """Computes the commands. Write `where`, `clip`, `minimum` and `maximum` in place of `if`.

        Args:
            x: The state, in which `x[craft][slot]` is a typed value. It is the estimate if the run has an estimator,
                and otherwise the truth.
            ctx: The time, the controller's period and the sensors' latest readings.

        Returns:
            A dict of commands by input name, or a pair of that dict and a dict of the next values of the controller's
                States. Inputs and States that are not named keep their values.
        """
        raise NotImplementedError(f"{type(self).__name__} must define update(self, x, ctx)")
