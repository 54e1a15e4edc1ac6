"""A craft as one world holds it, and its mechanism within a trace."""

from collections.abc import Sequence
from dataclasses import dataclass

from .. import _core
from .._base.checks import Array
from ..ir import StateSpec
from ..ir._declare import Slot, TickContext
from ..ir._declare.context import Scene
from ..ir._value import Number
from ..parts import ArticulatedJoint
from ._craft import Craft
from ._mechanism import part_records


@dataclass(frozen=True, eq=False)
class Placement:
    """A craft, and the initial values that a world gives it, by their names within the craft."""

    craft: Craft
    fixed: bool
    initial: dict[str, Array]

    def placed(self, slots: list[Slot]) -> list[Slot]:
        """The craft's `slots` under their full names, and with these initial values."""
        return [
            slot._replace(initial=self.initial.get(slot.name, slot.initial)).under(self.craft.name) for slot in slots
        ]

    @property
    def joints(self) -> list[ArticulatedJoint]:
        """In the order in which the core numbers them."""
        return [part for part in self.craft.parts if isinstance(part, ArticulatedJoint)]

    def trace(self, trace: _core.Trace, spec: StateSpec, state: Sequence[Number]) -> _core.TracedCraft:
        """The craft's mechanism within `trace`, where `state` holds the numbers of the slots of `spec`."""

        def place(*names: str) -> int:
            return spec.slot(".".join((self.craft.name, *names))).ambient_offset

        pose = (self.initial["position"].tolist(), self.initial["orientation"].tolist())
        base = pose if self.fixed else place("position")
        joints = [(place(part.name, part._COORDINATE), place(part.name, "rate")) for part in self.joints]
        return _core.TracedCraft(trace, part_records(self.craft.root), state, base, joints)

    def contexts(self, traced: _core.TracedCraft, scene: Scene) -> dict[int, TickContext]:
        """The context of the root and of each part, by the part's id."""
        contexts: dict[int, TickContext] = {}
        for index, part in enumerate(self.craft.root.walk()):
            parent = part.parent
            is_jointed = isinstance(parent, ArticulatedJoint) or (index > 0 and contexts[id(parent)]._is_jointed)
            contexts[id(part)] = TickContext(scene, self.craft, traced, index, part, is_jointed)
        return contexts
