"""The base of couplings."""

from typing import Any

from .._base import checks
from ..craft import Craft, TickContext
from ..ir import Wrench
from ..ir._declare import DeclarationHost
from ..parts import Part


class Coupling(DeclarationHost):
    """Ties `part_a` of `craft_a` to `part_b` of `craft_b`. A subclass gives the crafts; the parts default to the roots.

    It declares Parameters, Inputs and Noise as a part does, under its `name`. Without a name it gets one,
    `<Class>_<n>`, when it is added to a world.
    """

    craft_a: Craft
    craft_b: Craft
    part_a: Part | None = None
    part_b: Part | None = None
    name: str | None = None

    def __init__(self, name: str | None = None, **overrides: Any) -> None:
        self.name = None if name is None else checks.identifier(name, "a coupling")
        super().__init__(**overrides)

    def compute_wrenches_sym(self, ctx_a: TickContext, ctx_b: TickContext) -> tuple[Wrench, Wrench]:
        """The wrenches on the two parts, given their contexts. Each acts as the part's own would."""
        raise NotImplementedError(f"{self!r} must override compute_wrenches_sym(ctx_a, ctx_b)")
