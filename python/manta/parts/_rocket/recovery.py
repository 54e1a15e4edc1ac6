"""Parachutes."""

from typing import Any

from ..._base import checks
from ...ir import Scalar, WorldFrame, clip, maximum, where
from ...ir._declare import Input, Parameter, PartUpdate, State, Switch, TickContext
from .._part import Part
from .._surroundings import datum, ground_velocity, needed_fluid, place, pure_force

_SAFE, _ARMED, _FIRED, _OPEN = 0.0, 1.0, 2.0, 3.0
# It is armed by a climb or a fall of this many m/s, so that it does not fire on the pad.
_ARMING_SPEED = 2.0


class Parachute(Part):
    """A parachute with its trigger. Once it is open, its drag ½ρV²·drag_area acts at the part's origin.

    A climb or a fall of 2 m/s arms the trigger, so that it does not fire on the pad. The canopy has no lines and no
    added mass. A large one far from the centre of mass needs a short step.

    Args:
        drag_area (float): The drag coefficient times the area, in m². By default 1. Promotable.
        opens (str): When it fires: at the `"apogee"`, at a `"height"` on the way down, or only on `"command"`. The
            default is `"height"` if a height is given, and else `"apogee"`.
        height (float): The height above the ground at which it fires, in m. By default 0. Promotable.
        lag (float): The time from firing to opening, in s. By default 0. Promotable.
        fill_time (float): The time over which the canopy fills, in s. By default 0. Promotable.
        replaces (Parachute | None): A parachute of the same craft that is cut away as this one fills. By default None.

    Attributes:
        deploy (float): An input. A value above 0.5 fires it, whatever `opens` says.
        stage (float): A state. It is 0 while the parachute is safe, 1 when armed, 2 when fired and 3 when open.
        opens_at (float): A state. The time in s at which it opens, once it has fired.
    """

    drag_area = Parameter(1.0, manifold="R1", lower=0.0)
    opens = Parameter(None)
    height = Parameter(0.0, manifold="R1", lower=0.0)
    lag = Parameter(0.0, manifold="R1", lower=0.0)
    fill_time = Parameter(0.0, manifold="R1", lower=0.0)
    replaces = Parameter(None)
    deploy = Input(0.0)
    stage = State(_SAFE)
    opens_at = State(0.0)
    _successors: tuple["Parachute", ...] = ()

    def __init__(self, name: str, **overrides: Any) -> None:
        super().__init__(name, **{"opens": "height" if "height" in overrides else "apogee"} | overrides)

    def _check_values(self) -> None:
        super()._check_values()
        checks.choice(self.opens, f"{self!r}: opens", ("apogee", "height", "command"))
        checks.optional(self.replaces, f"{self!r}: replaces", Parachute)

    def prepare_build(self, world: Any, craft: Any) -> None:
        """Finds the parachutes that replace it."""
        if self.replaces is not None and self.replaces not in craft.parts:
            raise ValueError(f"{self!r} replaces {self.replaces!r}, which is not a part of {craft!r}")
        self._successors = tuple(part for part in craft.parts if isinstance(part, Parachute) and part.replaces is self)

    def _is_past(self, stage: float) -> Scalar:
        return Scalar.coerce(self.stage > stage + 0.5)

    def _filled(self, t: Scalar) -> Scalar:
        time = Scalar.coerce(self.fill_time)
        share = clip((t - self.opens_at) / maximum(time, 1e-9), 0.0, 1.0)
        return where(self._is_past(_FIRED), where(time > 0.0, share * share, 1.0), 0.0)

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the drag, and the step to the next stage."""
        root = ctx.root
        air, here = needed_fluid(self, root), place(root)
        area = Scalar.coerce(self.drag_area) * self._filled(ctx.t)
        for successor in self._successors:
            area *= 1.0 - successor._filled(ctx.t)
        flow = air.velocity - ctx.velocity[WorldFrame]

        # Each stage ends when its own value falls through zero.
        climb = ground_velocity(root).dot(here.up)
        above = here.altitude - datum(ctx)._ground_altitude - Scalar.coerce(self.height)
        trigger = {"apogee": climb, "height": maximum(climb, above), "command": Scalar(1.0)}[self.opens]
        waiting = where(self.deploy > 0.5, -1.0, where(self._is_past(_SAFE), trigger, _ARMING_SPEED - abs(climb)))
        value = where(self._is_past(_ARMED), where(self._is_past(_FIRED), 1.0, self.opens_at - ctx.t), waiting)
        fired = where(Scalar.coerce(self.lag) > 0.0, _FIRED, _OPEN)
        stage = where(self._is_past(_ARMED), _OPEN, where(self._is_past(_SAFE) | (self.deploy > 0.5), fired, _ARMED))
        following = {"stage": stage, "opens_at": where(self._is_past(_ARMED), self.opens_at, ctx.t + self.lag)}
        # A value that is already below zero has no crossing, so that stage ends with the step.
        overdue = {name: where(value <= 0.0, new, getattr(self, name)) for name, new in following.items()}
        drag = pure_force(flow * (0.5 * air.density * area * flow.norm()))
        return PartUpdate(drag, new_state=overdue, switches=[Switch(value, following)])
