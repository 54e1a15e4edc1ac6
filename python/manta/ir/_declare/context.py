"""What a part sees of the world while it is traced."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple, NoReturn, TypeVar

from ... import _core
from ..._base.blame import warn
from .._scalar import ScalarLike
from .._value import numbers_of
from ..frames import CraftFrame, ParentFrame, PartFrame, WorldFrame, _Tag
from ..types import Mat3, Quat, Scalar, Vec3

T = TypeVar("T")

_QUANTITIES = ("position", "velocity", "acceleration", "angular_velocity", "angular_acceleration")


class Scene(NamedTuple):
    """What every part of a world sees alike. The classes of fields and planets are in higher layers."""

    t: Scalar
    dt: Scalar
    fields: tuple[Any, ...]
    planets: tuple[Any, ...]


def find_field(fields: Iterable[object], cls: type[T]) -> T | None:
    """The field of that class, or None."""
    if not isinstance(cls, type):
        raise TypeError(f"a field is found by its class, such as GravityField, not by {cls!r}")
    return next((field for field in fields if isinstance(field, cls)), None)


class _Motion:
    """A part's motion relative to one frame, in that frame's axes."""

    def __init__(self, craft: _core.TracedCraft, index: int, frame: _Tag) -> None:
        orientation, *vectors = craft.motion(index, frame is WorldFrame)
        self.orientation = Quat._unit(orientation, frame, PartFrame)
        self._vectors = dict(zip(_QUANTITIES, vectors, strict=True))

    def vector(self, quantity: str) -> Vec3:
        if quantity.startswith("angular"):
            return self.orientation.apply(Vec3._of(self._vectors[quantity], PartFrame))
        return Vec3._of(self._vectors[quantity], self.orientation.from_frame)


class ByFrame:
    """One quantity of a part's motion. Index it with the frame that it is relative to, in whose axes it then is."""

    def __init__(self, ctx: "TickContext", quantity: str) -> None:
        self._ctx, self._quantity = ctx, quantity

    def __getitem__(self, frame: _Tag) -> Vec3:
        ctx = self._ctx
        if self._quantity != "position" and self._is_at_rest_in(frame):
            self._warn_of_zero(frame)
        if frame is WorldFrame or frame is CraftFrame:
            return (ctx._in_world if frame is WorldFrame else ctx._in_craft).vector(self._quantity)
        if frame is ParentFrame and self._quantity == "position":
            return Vec3._of(numbers_of(ctx._part.transform, "transform"), ParentFrame)
        if frame is ParentFrame or frame is PartFrame:
            return Vec3[frame](0.0, 0.0, 0.0)
        raise KeyError(f"ctx.{self._quantity} takes WorldFrame, CraftFrame, ParentFrame or PartFrame, not {frame!r}")

    def _is_at_rest_in(self, frame: _Tag) -> bool:
        return not self._ctx._is_jointed if frame is CraftFrame else frame is PartFrame or frame is ParentFrame

    def _warn_of_zero(self, frame: _Tag) -> None:
        in_part_axes = f"ctx.orientation.conjugate().apply(ctx.{self._quantity}[WorldFrame])"
        axes, meant = (
            ("craft", f"ctx.R_craft_from_part @ {in_part_axes}") if frame is CraftFrame else ("part", in_part_axes)
        )
        warn(
            f"ctx.{self._quantity}[{frame.__name__}] is always zero for {self._ctx._part!r}: it is relative to that "
            f"frame, in which the part is fixed. For its motion through the world in {axes} axes, write {meant}"
        )

    def __getattr__(self, name: str) -> NoReturn:
        hint = "" if name.startswith("_") else f"; index it first, as in ctx.{self._quantity}[WorldFrame].{name}"
        raise AttributeError(f"a quantity of the context has no attribute {name!r}{hint}")

    def __repr__(self) -> str:
        return f"<the {self._quantity} of {self._ctx._part!r}; index it with a frame, such as WorldFrame>"


class TickContext:
    """What a part's `update` sees as `ctx`: the time, the part's own motion, and the world's fields.

    Index a quantity of motion with the frame that it is relative to, as in `ctx.velocity[WorldFrame]`. The result is in
    that frame's axes.

    - `WorldFrame` gives the motion through the world, with every lever-arm and Coriolis term.
    - `CraftFrame` gives the position from the craft's origin, and only the motion that joints add.
    - `ParentFrame` gives the part's `transform` as its position, and zero for the rest.
    - `PartFrame` gives zero.

    Reading a velocity or an acceleration that is always zero gives a `ModelWarning`. A joint's own frame is its fixed
    side. manta makes contexts, so you never call this class.

    Attributes:
        t (Scalar): The time, in seconds.
        dt (Scalar): The length of the step, in seconds.
    """

    def __init__(
        self, scene: Scene, owner: Any, craft: _core.TracedCraft, index: int, part: Any, is_jointed: bool
    ) -> None:
        self.t, self.dt, self._fields, self._planets = scene
        self._owner, self._craft, self._index = owner, craft, index
        self._part, self._is_jointed = part, is_jointed
        self._fields_read: set[type] = set()
        # A joint's stiffness and damping. They stay zero if a subclass replaces the stock effort.
        self._effort_slopes: tuple[ScalarLike, ScalarLike] = (0.0, 0.0)

    @cached_property
    def _in_world(self) -> _Motion:
        return _Motion(self._craft, self._index, WorldFrame)

    @cached_property
    def _in_craft(self) -> _Motion:
        return _Motion(self._craft, self._index, CraftFrame)

    @property
    def orientation(self) -> Quat:
        """The `Quat[WorldFrame, PartFrame]` that takes the part's axes to the world's."""
        return self._in_world.orientation

    @property
    def R_craft_from_part(self) -> Mat3:
        """The `Mat3[CraftFrame, PartFrame]` that takes the part's axes to the craft's."""
        return self._in_craft.orientation.to_rotmat()

    @property
    def position(self) -> ByFrame:
        """The position of the part's origin, in m. Index it with a frame."""
        return ByFrame(self, "position")

    @property
    def velocity(self) -> ByFrame:
        """The velocity of the part's origin, in m/s. Index it with a frame.

        The velocity through the world in the part's own axes is
        `ctx.orientation.conjugate().apply(ctx.velocity[WorldFrame])`.
        """
        return ByFrame(self, "velocity")

    @property
    def acceleration(self) -> ByFrame:
        """The acceleration of the part's origin, in m/s². Index it with a frame.

        Outputs, derivatives, switches and new states may depend on it, but a wrench may not.
        """
        return ByFrame(self, "acceleration")

    @property
    def angular_velocity(self) -> ByFrame:
        """The part's angular velocity, in rad/s. Index it with a frame."""
        return ByFrame(self, "angular_velocity")

    @property
    def angular_acceleration(self) -> ByFrame:
        """The part's angular acceleration, in rad/s². Index it with a frame. A wrench may not depend on it."""
        return ByFrame(self, "angular_acceleration")

    @property
    def craft_mass(self) -> Scalar:
        """The mass in kg of the whole craft and of all that is welded to it. It follows masses that change."""
        return Scalar._of([self._craft.mass()])

    @cached_property
    def root(self) -> "TickContext":
        """The context of the craft's root, whose frame is the craft's own."""
        return self.of(self._owner.root)

    def of(self, part: Any) -> "TickContext":
        """Returns the context of another part of the same craft."""
        owner = self._owner
        index = next((index for index, each in enumerate(owner.root.walk()) if each is part), None)
        if index is None:
            raise ValueError(f"{self._part!r} needs {part!r}, which is not a part of {owner!r}; add it to that craft")
        scene = Scene(self.t, self.dt, self._fields, self._planets)
        return TickContext(scene, owner, self._craft, index, part, part._rides_on_a_joint())

    def field(self, cls: type[T]) -> T:
        """Returns the world's field of a class, or an empty field if the world has none.

        Sample it with `value_at_sym(point, t)`. It leaves out the sources that this craft does not feel.
        """
        self._fields_read.add(cls)
        field: Any = find_field(self._fields, cls)
        return cls() if field is None else field._as_felt_by(self._owner)

    def has_field(self, cls: type) -> bool:
        """Whether the world has a field of that class."""
        return find_field(self._fields, cls) is not None

    @property
    def planets(self) -> tuple[Any, ...]:
        """All of the world's planets."""
        return self._planets

    def planet(self, cls: type[T]) -> T | None:
        """The world's first planet of that class, or None."""
        return next((planet for planet in self._planets if isinstance(planet, cls)), None)

    def __repr__(self) -> str:
        return f"<TickContext of {self._part!r} on {self._owner!r}>"
