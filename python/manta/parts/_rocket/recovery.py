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
    """A canopy whose drag, ½ρV²·`drag_area` (Cd·S, in m²), acts at the part's origin once it is open.

    It `opens` at the "apogee", at a "height" of `height` m above the ground on the way down, or only on "command". The
    Input `deploy` fires it in any case. It opens `lag` s after it fires, and fills over `fill_time` s. The Parachute
    that it `replaces`, if any, is then cut away. The State `stage` is 0, 1, 2 or 3 while it is safe, armed, fired or
    open, and `opens_at` is when it opens.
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
        """The drag, and the step to the next stage."""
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
