"""A rigid joint that can let go."""

from collections.abc import Callable
from typing import Any

from .._base import checks
from .._geo import Planet
from ..craft import Craft, TickContext
from ..ir import Scalar, WorldFrame, Wrench, where
from ..ir._declare import Input, State, StateUpdate, Switch
from ..parts import Part
from ._coupling import Coupling


class Weld(Coupling):
    """Holds `craft_a` rigidly to `craft_b` as they stand, until it lets go for good.

    In place of `craft_b`, a Planet holds it to that planet's ground. None holds it to the ground of the world's only
    planet, or to the world if there is no planet. `part_a` and `part_b` name the parts whose links are held, by default
    the roots.

    It lets go once its input `release` is above 0.5, or at the instant at which `release_when(ctx_a, ctx_b)`, a traced
    number, falls to zero. Its State `attached` is 1 until then, and 0 after.
    """

    release = Input(0.0)
    attached = State(1.0)

    def __init__(
        self,
        craft_a: Craft,
        craft_b: Craft | Planet | None = None,
        *,
        part_a: str | None = None,
        part_b: str | None = None,
        release_when: Callable[[TickContext, TickContext], Any] | None = None,
        name: str | None = None,
        **overrides: Any,
    ) -> None:
        super().__init__(name, **overrides)
        self.craft_a = checks.instance(craft_a, f"{self!r}: craft_a", Craft)
        if not isinstance(craft_b, Craft | Planet | None):
            raise TypeError(f"{self!r}: craft_b must be a Craft, a Planet or None, not {craft_b!r}")
        if release_when is not None and not callable(release_when):
            raise TypeError(f"{self!r}: release_when must be a function of two contexts, not {release_when!r}")
        self._is_grounded, self._planet = (
            not isinstance(craft_b, Craft),
            craft_b if isinstance(craft_b, Planet) else None,
        )
        if self._is_grounded and part_b is not None:
            raise ValueError(f"{self!r}: part_b needs a craft_b, since the ground has no parts")
        # The ground is no craft, so both ends are then those of the one that is held.
        self.craft_b = craft_b if isinstance(craft_b, Craft) else craft_a
        self.part_a = self._part(craft_a, part_a, "part_a")
        self.part_b = self.part_a if self._is_grounded else self._part(self.craft_b, part_b, "part_b")
        if self.part_a is self.part_b and not self._is_grounded:
            raise ValueError(f"{self!r}: craft_a and craft_b are both {craft_a!r}, and no two parts of it are named")
        self.release_when = release_when

    def _part(self, craft: Craft, name: str | None, what: str) -> Part:
        if name is None:
            return craft.root
        parts = {part.name: part for part in craft.parts}
        if checks.instance(name, f"{self!r}: {what}", str) not in parts:
            raise ValueError(f"{self!r}: {what}: {craft!r} has no part named {name!r}; it has {list(parts) or 'none'}")
        return parts[name]

    def compute_wrenches_sym(self, ctx_a: TickContext, ctx_b: TickContext) -> tuple[Wrench, Wrench]:
        """No loads, since the core solves for those that hold it. A subclass may add some, such as a spring."""
        return Wrench.zero(WorldFrame), Wrench.zero(WorldFrame)

    def _holds(self) -> Scalar:
        return where((self.attached > 0.5) & (self.release <= 0.5), 1.0, 0.0)

    def _update(self, ctx_a: TickContext, ctx_b: TickContext) -> StateUpdate:
        if self.release_when is None:
            return StateUpdate({"attached": self._holds()})
        # A switch does not fire on a value that starts at or below zero.
        switch = Switch(self.release_when(ctx_a, ctx_b), {"attached": 0.0})
        is_due = Scalar.coerce(switch.value) <= 0.0
        return StateUpdate({"attached": where(is_due, 0.0, self._holds())}, switches=[switch])

    def _ground(self, planets: tuple[Planet, ...]) -> Planet:
        """What it is held to, if that is no craft. A planet that does not turn stands for the world."""
        if self._planet is not None and self._planet not in planets:
            raise ValueError(f"{self!r}: {self._planet!r} is not in this world; add it with add_planet")
        if self._is_grounded and self._planet is None and len(planets) > 1:
            raise ValueError(f"{self!r}: the world has several planets, so give one of them as craft_b")
        return self._planet or (planets[0] if planets else Planet())
