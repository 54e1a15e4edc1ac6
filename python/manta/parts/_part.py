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
    """A piece of a craft, such as a mass, a wing or a sensor. It is the base of all parts, and of your own.

    A part takes its name and then keywords, and keeps each keyword as an attribute. Mount it with `craft.add(part)`, or
    with the `add` of a `CompositePart` or a joint. Each part has its own origin and axes. Its vectors are in those axes
    unless stated, and a `vector` is three numbers.

    The descriptions of the stock parts use these terms:

    - A parameter that is *promotable* can be changed between steps, varied in a study or fitted. Any other is fixed
      when the model is built.
    - An *input* is a command, which keeps its value until it is changed. A *state* is a value that the simulator
      carries from step to step. Both start at zero unless stated, and a keyword of the same name sets another start.
    - An *output* is a reading.
    - A build calls a function of yours once, with symbols in place of numbers, and records the arithmetic. Such symbols
      are *traced* values.
    - A *noise channel* is one random signal. Its keyword `<channel>_sigma` is one number or one for each axis. White
      noise takes `<channel>_density` instead, in the signal's unit per √Hz, and its effect then does not depend on the
      step. A bias also takes `<channel>_initial_sigma`, the standard deviation from which each noisy run draws its
      start. A Gauss-Markov process, which is a bias that forgets, also takes its correlation time `<channel>_tau` in s,
      and `<channel>_stationary`, which makes it start at a draw of its own σ.

    To write a part, subclass this class, declare what the part has as class attributes, and override `update`.

    Args:
        name: An identifier that no other part of the craft has.
        transform (vector): The position of its origin in m, in the frame of what it is mounted on. On a joint that is
            the moving side. By default (0, 0, 0). Promotable.
        mount_orientation (quaternion): The rotation (w, x, y, z) that takes its axes to those of what it is mounted on.
            By default (1, 0, 0, 0). Promotable.

    Attributes:
        parent (CompositePart | None): What it is mounted on.
        requires_fields (tuple): A subclass lists here the field classes without which a build must fail.
        requires_planet (type | None): A subclass names here a planet class without which a build must fail.
        contributes_inertia (bool): If a subclass sets this, its attribute `mass` (kg) counts toward the craft's mass.
            So do `moi` and `products` (kg·m², about its origin and in its axes), if it has them.
        contributes_weight (bool | None): If a subclass sets this too, the weight of that mass is added to its load.
            False says that the mass is meant to have no weight.

    Raises:
        TypeError: If a keyword is unknown.
        ValueError: If a value is out of its range. Every build checks edited attributes again.
    """

    _HOW_TO_WRITE = "return PartUpdate(wrench, new_state={})"
    _IS_JOINT = False
    # A strapdown filter sets this in its copy of the world, to leave out the loads that `update` returns.
    _is_unloaded = False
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
        """Returns the promotable Parameters by name. `mount_orientation` is promotable too, but is not listed."""
        # A program that goes through these may take each for a plain vector.
        declared = super().promotable_parameter_declarations()
        return {name: each for name, each in declared.items() if each.manifold is not _MOUNTS}

    def _promotables(self) -> dict[str, Parameter]:
        mounts = {name: each for name, each in self._declared(Parameter).items() if each.manifold is _MOUNTS}
        return super()._promotables() | mounts

    def update(self, ctx: TickContext) -> Wrench | PartUpdate:
        """Returns what the part does: its load, and any readings and changes of state.

        It runs once for each build, on traced values whose arithmetic is recorded, and never inside a step.

        Args:
            ctx: The time, the part's own motion, and the fields around it.

        Returns:
            The force and torque at the part's origin, or a `PartUpdate` if there is more to say.
        """
        raise NotImplementedError(f"{self!r} must override update(ctx)")

    # Stock parts keep to WorldView and CraftView. Any lets a user's override name World and Craft themselves.
    def register_disturbances(self, world: Any, craft: Any) -> None:
        """Lets a subclass add to the fields of a world. It is called once for each world, after the planets.

        Args:
            world (World): The world that is being finalised.
            craft (Craft): The craft that carries this part.
        """

    def prepare_build(self, world: Any, craft: Any) -> None:
        """Lets a subclass fit its declarations to the world that is about to be built.

        The world's fields are complete by then. Worlds may share a craft, so it is called for every build.

        Args:
            world (World): The world that is about to be built.
            craft (Craft): The craft that carries this part.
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
    """A frame in which other parts are mounted, so that one `transform` moves them all. It has no load of its own.

    It takes the keywords of a `Part`.
    """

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
        """Mounts a part in this one, with all that the part carries.

        Args:
            child: A part that is not mounted yet.

        Returns:
            That part.

        Raises:
            ValueError: If it is mounted already, or if the craft has a part of the same name.
        """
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
        """Yields this part and then all that it carries, depth first."""
        return (part for part, _ in self._descend())

    def update(self, ctx: TickContext) -> Wrench | PartUpdate:
        """Returns no load."""
        return Wrench.zero(CraftFrame)


class RootPart(CompositePart):
    """The top of a craft's tree of parts, which `craft.root` gives. Its frame is the craft's."""
