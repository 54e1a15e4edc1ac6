"""Joints. The parts that a joint carries ride on its moving side."""

import math
from typing import Any, ClassVar, NamedTuple

from ..._base import checks
from ...ir import Scalar, clip, maximum
from ...ir._declare import Input, Parameter, State, TickContext, newly_added
from .._part import CompositePart

_SERVO_COMMANDS = {"position": "position_cmd", "velocity": "velocity_cmd"}
_SERVO_COMMAND = Input(0.0)


def _size(default: float = 0.0) -> Parameter:
    return newly_added(Parameter(default, manifold="R1", lower=0.0))


def _servo_command(mode: object) -> str | None:
    return _SERVO_COMMANDS.get(mode) if isinstance(mode, str) else None


class SpringDamper(NamedTuple):
    """An effort, and by how much it falls with the joint's coordinate and with its rate."""

    effort: Scalar
    stiffness: Scalar
    damping: Scalar

    def clipped(self, limit: Scalar) -> "SpringDamper":
        """Kept within ±`limit`. Beyond that it has the slopes of the straight line to zero, which cannot overshoot."""
        share = limit / maximum(abs(self.effort), limit + 1e-100)
        return SpringDamper(clip(self.effort, -limit, limit), self.stiffness * share, self.damping * share)


class ArticulatedJoint(CompositePart):
    """The base of `RevoluteJoint` and `PrismaticJoint`, with the keywords that they share.

    A joint's own frame is its fixed side. `add(child)` mounts a part, or another joint, on its moving side. The units
    below are those of a hinge. For a slider, read m for rad, N for N·m, and kg for kg·m².

    The `mode` chooses the drive, which is clipped at the joint's stall limit:

        "passive"      none
        "saturating"   command
        "position"     command + kp·(position_cmd − coordinate) − kd·rate
        "velocity"     command + kd·(velocity_cmd − rate)

    The command is the input `torque_cmd` or `force_cmd`, and the coordinate is the state `angle` or `displacement`.
    Damping, friction, the spring and the stops act in every mode. For a law of your own, override `effort`.

    Args:
        axis (vector): The direction of the joint, in its own frame. It is normalised. By default (0, 0, 1).
        mode (str): One of the four drives above. By default `"passive"`.
        damping (float): Viscous friction, in N·m·s/rad. By default 0. Promotable.
        limits (tuple | None): The stops, as (low, high) in rad. Either may be None. By default None.
        dry_friction (float): Coulomb friction in N·m. The joint sticks under a smaller load. By default 0. Promotable.
        armature (float): The inertia of a rotor behind a gear, as the joint feels it, in kg·m². By default 0.
            Promotable.
        spring_stiffness (float): The stiffness of a spring in the joint, in N·m/rad. By default 0. Promotable.
        spring_rest (float): The angle at which that spring is slack, in rad. By default 0. Promotable.
        kp (float): A servo's gain on the error in position, in N·m/rad. By default 100. Promotable on a servo.
        kd (float): A servo's gain on the rate, in N·m·s/rad. By default 10. Promotable on a servo.

    Attributes:
        position_cmd (float): An input, in the mode `"position"` only. The angle to hold, in rad.
        velocity_cmd (float): An input, in the mode `"velocity"` only. The rate to hold, in rad/s.
    """

    _IS_JOINT = True
    _KIND: ClassVar[str]
    _COORDINATE: ClassVar[str]
    _COMMAND: ClassVar[str]
    _STALL: ClassVar[str]
    rate: Any

    axis = Parameter((0.0, 0.0, 1.0))
    mode = Parameter("passive")
    damping = Parameter(0.0, manifold="R1", lower=0.0)
    limits = newly_added(Parameter(None))
    dry_friction = _size()
    armature = _size()
    spring_stiffness = _size()
    spring_rest = newly_added(Parameter(0.0, manifold="R1"))
    kp = _size(100.0)
    kd = _size(10.0)

    def __init__(self, name: str, **overrides: Any) -> None:
        if not hasattr(self, "_KIND"):
            raise TypeError("ArticulatedJoint is only a base: use RevoluteJoint or PrismaticJoint")
        for key in (overrides.keys() & _SERVO_COMMANDS.values()) - self._declarations.keys():
            setattr(self, key, overrides.pop(key))
            if _servo_command(overrides.get("mode", self.mode)) != key:
                raise TypeError(f"{type(self).__name__}({name!r}): {key} needs mode={key.removesuffix('_cmd')!r}")
        super().__init__(name, **overrides)
        self.axis = tuple(checks.direction(self.axis, f"{self!r}: axis").tolist())

    def _check_values(self) -> None:
        super()._check_values()
        checks.choice(self.mode, f"{self!r}: mode", ("passive", "saturating", *_SERVO_COMMANDS))
        self._stock_stops()
        if command := _servo_command(self.mode):
            self._slot(command, _SERVO_COMMAND)

    def input_declarations(self) -> dict[str, Input]:
        """Returns its inputs by name. A servo also has `position_cmd` or `velocity_cmd`."""
        command = _servo_command(self.mode)
        return ({command: _SERVO_COMMAND} if command else {}) | super().input_declarations()

    def promotable_parameter_declarations(self) -> dict[str, Parameter]:
        """Returns its promotable parameters by name. The gains are among them only on a servo."""
        declared = super().promotable_parameter_declarations()
        idle = () if _servo_command(self.mode) else [name for name in ("kp", "kd") if self._added(name) is not None]
        return {name: each for name, each in declared.items() if name not in idle}

    def _stock_stops(self) -> list[float | None]:
        """The low limit and the high one, or None where there is none."""
        if (limits := self._added("limits")) is None:
            return [None, None]
        return [end if math.isfinite(end) else None for end in checks.interval(limits, f"{self!r}: limits")]

    def _stock_setting(self, name: str) -> Scalar:
        """A parameter, or zero if a subclass has a meaning of its own for that name."""
        value = self._added(name)
        return Scalar.coerce(0.0 if value is None else value)

    def _stock_drive(self) -> SpringDamper:
        """What the commands ask for, before the stall limit."""
        zero, effort = Scalar(0.0), getattr(self, self._COMMAND)
        if not (command := _servo_command(self.mode)):
            return SpringDamper(effort, zero, zero)
        target, kp, kd = getattr(self, command), Scalar.coerce(self.kp), Scalar.coerce(self.kd)
        if self.mode == "velocity":
            return SpringDamper(effort + kd * (target - self.rate), zero, kd)
        return SpringDamper(effort + kp * (target - getattr(self, self._COORDINATE)) - kd * self.rate, kp, kd)

    def _stock_law(self) -> SpringDamper:
        stiffness, damping = self._stock_setting("spring_stiffness"), Scalar.coerce(self.damping)
        stretch = getattr(self, self._COORDINATE) - self._stock_setting("spring_rest")
        passive = SpringDamper(-damping * self.rate - stiffness * stretch, stiffness, damping)
        if self.mode == "passive":
            return passive
        drive = self._stock_drive().clipped(Scalar.coerce(getattr(self, self._STALL)))
        return SpringDamper(*(a + b for a, b in zip(passive, drive, strict=True)))

    def _stock_armature(self) -> Scalar:
        return self._stock_setting("armature")

    def effort(self, ctx: TickContext) -> Scalar:
        """Returns the torque (N·m) or force (N) on the moving side, apart from the stops and dry friction.

        Override it to add a law of your own to `super().effort(ctx)`.

        Args:
            ctx: The joint's context.
        """
        law = self._stock_law()
        ctx._effort_slopes = (law.stiffness, law.damping)
        return law.effort


class RevoluteJoint(ArticulatedJoint):
    """A hinge. It also takes the keywords of `ArticulatedJoint`, which describes its drives, stops and friction.

    Args:
        stall_torque (float): The largest torque of its drive, in N·m. By default 1. Promotable.

    Attributes:
        torque_cmd (float): An input. The commanded torque in N·m. A passive joint ignores it.
        angle (float): A state. The angle about the axis in rad. It is never wrapped.
        rate (float): A state. The rate of that angle, in rad/s.
    """

    _KIND, _COORDINATE, _COMMAND, _STALL = "revolute", "angle", "torque_cmd", "stall_torque"

    stall_torque = Parameter(1.0, manifold="R1", lower=0.0)
    torque_cmd = Input(0.0)
    angle = State(0.0)
    rate = State(0.0)


class PrismaticJoint(ArticulatedJoint):
    """A slider. It also takes the keywords of `ArticulatedJoint`, which describes its drives, stops and friction.

    Args:
        stall_force (float): The largest force of its drive, in N. By default 1. Promotable.

    Attributes:
        force_cmd (float): An input. The commanded force in N. A passive joint ignores it.
        displacement (float): A state. The travel along the axis, in m.
        rate (float): A state. The rate of that travel, in m/s.
    """

    _KIND, _COORDINATE, _COMMAND, _STALL = "prismatic", "displacement", "force_cmd", "stall_force"

    stall_force = Parameter(1.0, manifold="R1", lower=0.0)
    force_cmd = Input(0.0)
    displacement = State(0.0)
    rate = State(0.0)
