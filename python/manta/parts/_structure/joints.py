"""Joints. The parts that a joint carries ride on its moving side."""

from typing import Any, ClassVar

from ..._base import checks
from ...ir import Scalar, clip
from ...ir._declare import Input, Parameter, State, TickContext
from .._part import CompositePart


class ArticulatedJoint(CompositePart):
    """The base of both joints. Its own frame is the fixed side, and `axis` is in that frame.

    A "passive" joint feels only its `damping`. A "saturating" one also follows its command, up to its stall limit.
    """

    _KIND: ClassVar[str]
    _COORDINATE: ClassVar[str]
    _COMMAND: ClassVar[str]
    _STALL: ClassVar[str]
    rate: Any

    axis = Parameter((0.0, 0.0, 1.0))
    mode = Parameter("passive")
    damping = Parameter(0.0, manifold="R1", lower=0.0)

    def __init__(self, name: str, **overrides: Any) -> None:
        if not hasattr(self, "_KIND"):
            raise TypeError("ArticulatedJoint is only a base: use RevoluteJoint or PrismaticJoint")
        super().__init__(name, **overrides)
        self.axis = tuple(checks.direction(self.axis, f"{self!r}: axis").tolist())

    def _check_values(self) -> None:
        super()._check_values()
        checks.choice(self.mode, f"{self!r}: mode", ("passive", "saturating"))

    def effort(self, ctx: TickContext) -> Scalar:
        """The torque (N·m) or force (N) that drives the moving side along the axis. Override it to add a spring."""
        effort: Scalar = -Scalar.coerce(self.damping) * self.rate
        if self.mode == "saturating":
            stall = Scalar.coerce(getattr(self, self._STALL))
            effort += clip(getattr(self, self._COMMAND), -stall, stall)
        return effort


class RevoluteJoint(ArticulatedJoint):
    """A hinge. `angle` is in rad and never wraps, `rate` in rad/s, `damping` in N·m·s/rad, and torques in N·m."""

    _KIND, _COORDINATE, _COMMAND, _STALL = "revolute", "angle", "torque_cmd", "stall_torque"

    stall_torque = Parameter(1.0, manifold="R1", lower=0.0)
    torque_cmd = Input(0.0)
    angle = State(0.0)
    rate = State(0.0)


class PrismaticJoint(ArticulatedJoint):
    """A slider. `displacement` is in m, `rate` in m/s, `damping` in N·s/m, and forces in N."""

    _KIND, _COORDINATE, _COMMAND, _STALL = "prismatic", "displacement", "force_cmd", "stall_force"

    stall_force = Parameter(1.0, manifold="R1", lower=0.0)
    force_cmd = Input(0.0)
    displacement = State(0.0)
    rate = State(0.0)
