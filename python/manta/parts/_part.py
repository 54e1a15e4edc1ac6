"""The tree that a craft is built as."""

from collections.abc import Iterator
from typing import Any, ClassVar, TypeVar

from .._base import checks
from ..ir import CraftFrame, ParentFrame, PartFrame, SO3Manifold, Wrench
from ..ir._declare import DeclarationHost, Parameter, PartUpdate, TickContext, newly_promotable

MAX_PARTS = 10_000
MAX_DEPTH = 500
_MOUNTS = SO3Manifold(ParentFrame, PartFrame)


class Part(DeclarationHost):
    """A piece of a craft. A subclass declares what it has, and says in `update` what it does.

    `transform` is its origin in metres in its parent's output frame, and `mount_orientation` takes its axes to that
    frame's. A build fails unless the world has each field class in `requires_fields` and a planet of the class
    `requires_planet`. With `contributes_inertia`, its attributes `mass` (kg), and `moi` and `products` (kg·m², about
    its origin and in its axes) if it has them, count toward the craft's. With `contributes_weight` too, the weight of
    that mass is added to its wrench. Set that to False to say that it is meant to have none.
    """

    _HOW_TO_WRITE = "return PartUpdate(wrench, new_state={})"
    _IS_JOINT = False
    requires_fields: ClassVar[tuple[type, ...]] = ()
    requires_planet: ClassVar[type | None] = None
    contributes_inertia: ClassVar[bool] = False
    contributes_weight: ClassVar[bool | None] = None
    name: str
    parent: "CompositePart | None"

    transform = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=ParentFrame)
    mount_orientation = newly_promotable(Parameter((1.0, 0.0, 0.0, 0.0), manifold=_MOUNTS))

    def __init__(self, name: str, **overrides: Any) -> None:
        self.name = checks.identifier(name, "a part")
        self.parent = None
        super().__init__(**overrides)

    def promotable_parameter_declarations(self) -> dict[str, Parameter]:
        """The Parameters that have a manifold, by name. `mount_orientation` is promotable too, but is not listed."""
        # A program that goes through these may take each for a plain vector.
        declared = super().promotable_parameter_declarations()
        return {name: each for name, each in declared.items() if each.manifold is not _MOUNTS}

    def _promotables(self) -> dict[str, Parameter]:
        mounts = {name: each for name, each in self._declared(Parameter).items() if each.manifold is _MOUNTS}
        return super()._promotables() | mounts

    def update(self, ctx: TickContext) -> Wrench | PartUpdate:
        """What the part does in a tick. It is traced once for each build, and never runs inside a step."""
        raise NotImplementedError(f"{self!r} must override update(ctx)")

    # Stock parts keep to WorldView and CraftView. Any lets a user's override name World and Craft themselves.
    def register_disturbances(self, world: Any, craft: Any) -> None:
        """Adds to the fields of a world that holds its `craft`. It is called once for each world, after the planets."""

    def prepare_build(self, world: Any, craft: Any) -> None:
        """Fits its declarations to the world that is about to be built, whose fields are then complete.

        Worlds may share a craft, so it is called for every build.
        """

    def _rides_on_a_joint(self) -> bool:
        parent = self.parent
        while parent is not None and not parent._IS_JOINT:
            parent = parent.parent
        return parent is not None

    def _descend(self) -> Iterator[tuple["Part", int]]:
        """This part and all below it, depth first, each with how far below it is."""
        pending: list[tuple[Part, int]] = [(self, 0)]
        while pending:
            part, depth = pending.pop()
            yield part, depth
            if isinstance(part, CompositePart):
                pending.extend((child, depth + 1) for child in reversed(part._children))


P = TypeVar("P", bound=Part)


class CompositePart(Part):
    """A part that carries others. By itself it is only a frame to mount them in."""

    def __init__(self, name: str, **overrides: Any) -> None:
        self._children: list[Part] = []
        # Only the top of a tree keeps the names in it, so that adding a part does not walk the tree.
        self._names_below: set[str] = set()
        super().__init__(name, **overrides)

    @property
    def children(self) -> tuple[Part, ...]:
        """The parts mounted directly on this one."""
        return tuple(self._children)

    def add(self, child: P) -> P:
        """Mounts `child`, with all that it carries, and returns it."""
        if not isinstance(child, Part) or isinstance(child, RootPart):
            raise TypeError(f"{self!r} can carry only a Part, not {child!r}")
        if child.parent is not None:
            raise ValueError(f"{child!r} is already attached to {child.parent!r}")
        top, depth = self, 1
        while top.parent is not None:
            top, depth = top.parent, depth + 1
        if top is child:
            raise ValueError(f"adding {child!r} to {self!r} would make a cycle")

        added = list(child._descend())
        for part, below in added:
            if part.name in top._names_below or (part.name == top.name and not isinstance(top, RootPart)):
                raise ValueError(
                    f"duplicate part name {part.name!r}: {top.name!r} already has one, and names must be unique"
                )
            if depth + below > MAX_DEPTH:
                raise ValueError(f"{part!r} would be beyond the limit of {MAX_DEPTH} on the depth of a tree")
        if len(top._names_below) + len(added) > MAX_PARTS:
            raise ValueError(f"{top.name!r} would have more than the limit of {MAX_PARTS:,} parts")
        top._names_below.update(part.name for part, _ in added)
        self._children.append(child)
        child.parent = self
        return child

    def walk(self) -> Iterator[Part]:
        """This part and then all that it carries, depth first."""
        return (part for part, _ in self._descend())

    def update(self, ctx: TickContext) -> Wrench | PartUpdate:
        """No load."""
        return Wrench.zero(CraftFrame)


class RootPart(CompositePart):
    """The top of a craft's tree. Its frame is the craft's."""
