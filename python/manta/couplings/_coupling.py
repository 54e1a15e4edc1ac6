"""The base of couplings."""

from typing import Any

from .._base import checks
from ..craft import Craft, TickContext
from ..ir import Wrench
from ..ir._declare import DeclarationHost
from ..parts import Part


class Coupling(DeclarationHost):
    """A link that puts loads on two crafts, which are then solved together. It is the base of all, and of your own.

    Add one with `world.add_coupling`, after both crafts. To write one, set `craft_a` and `craft_b`, and override
    `compute_wrenches_sym`. It declares parameters, inputs and noise as a `Part` does. A parameter that is *promotable*
    can be changed between steps, varied in a study or fitted.

    Args:
        name: The prefix of its parameters, inputs and states. By default it gets `<Class>_<n>` when it is added to a
            world.

    Attributes:
        craft_a (Craft): The first craft.
        craft_b (Craft): The second craft.
        part_a (Part | None): The part of the first craft on which it acts. None stands for the craft's root.
        part_b (Part | None): The same for the second craft.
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
        """Returns the wrenches on the two parts. Each acts at its part's origin, as that part's own would.

        Args:
            ctx_a: The context of `part_a`, with its motion.
            ctx_b: The context of `part_b`.
        """
        raise NotImplementedError(f"{self!r} must override compute_wrenches_sym(ctx_a, ctx_b)")
