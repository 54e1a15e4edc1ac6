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
    """Holds two crafts rigidly together as they stand, or one to the ground, until it lets go for good.

    It serves for stages, dropped payloads and hold-downs. The load that holds it is solved exactly, and conserves
    momentum. Each welded craft needs some `moi`.

    Args:
        craft_a: The craft that is held.
        craft_b: The craft that it is held to, or a planet to whose ground it is held. None stands for the world's only
            planet, or for the world itself if it has no planet.
        part_a: The name of a part of the first craft, whose rigid link is held. By default that is the root. A joint is
            on the link of its fixed side.
        part_b: The same for the second craft.
        release_when: A function `(ctx_a, ctx_b)` of the two ends' contexts, which returns a traced number. The weld
            lets go at the instant at which that falls to zero, or after the first step if it starts at zero or below.

    Attributes:
        release (float): An input. A value above 0.5 makes it let go.
        attached (float): A state. It is 1 until the weld lets go, and 0 after. It starts at 1.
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
        """Returns no loads, since those that hold it are solved for. A subclass may add some, such as a spring."""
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
