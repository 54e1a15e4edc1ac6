"""What a part sees of the world while it is traced."""

from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

from .. import _core
from ..fields import Field
from ..ir import CraftFrame, Mat3, ParentFrame, PartFrame, Quat, Scalar, Vec3, WorldFrame
from ..ir._value import numbers_of
from ..ir.frames import _Tag
from ..parts import Part
from ..planets import Planet

if TYPE_CHECKING:
    from ..world import World

F = TypeVar("F", bound=Field)
P = TypeVar("P", bound=Planet)

_QUANTITIES = ("position", "velocity", "acceleration", "angular_velocity", "angular_acceleration")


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
        if frame is WorldFrame or frame is CraftFrame:
            return (ctx._in_world if frame is WorldFrame else ctx._in_craft).vector(self._quantity)
        if frame is ParentFrame and self._quantity == "position":
            return Vec3._of(numbers_of(ctx._part.transform, "transform"), ParentFrame)
        if frame is ParentFrame or frame is PartFrame:
            return Vec3[frame](0.0, 0.0, 0.0)
        raise KeyError(f"ctx.{self._quantity} takes WorldFrame, CraftFrame, ParentFrame or PartFrame, not {frame!r}")


class TickContext:
    """A part's view of one tick: the time `t` and the step `dt` in seconds, its own motion, and the world's fields.

    A joint's own frame is its fixed side.
    """

    def __init__(self, world: "World", craft: _core.TracedCraft, index: int, part: Part, t: Scalar, dt: Scalar) -> None:
        self.t, self.dt = t, dt
        self._world, self._craft, self._index, self._part = world, craft, index, part

    @cached_property
    def _in_world(self) -> _Motion:
        return _Motion(self._craft, self._index, WorldFrame)

    @cached_property
    def _in_craft(self) -> _Motion:
        return _Motion(self._craft, self._index, CraftFrame)

    @property
    def orientation(self) -> Quat:
        """Takes part axes to world axes."""
        return self._in_world.orientation

    @property
    def R_craft_from_part(self) -> Mat3:
        """Takes part axes to craft axes."""
        return self._in_craft.orientation.to_rotmat()

    @property
    def position(self) -> ByFrame:
        """Of the part's origin, in m."""
        return ByFrame(self, "position")

    @property
    def velocity(self) -> ByFrame:
        """Of the part's origin, in m/s."""
        return ByFrame(self, "velocity")

    @property
    def acceleration(self) -> ByFrame:
        """Of the part's origin, in m/s². Outputs and new states may depend on it, but a wrench may not."""
        return ByFrame(self, "acceleration")

    @property
    def angular_velocity(self) -> ByFrame:
        """In rad/s."""
        return ByFrame(self, "angular_velocity")

    @property
    def angular_acceleration(self) -> ByFrame:
        """In rad/s². Outputs and new states may depend on it, but a wrench may not."""
        return ByFrame(self, "angular_acceleration")

    def field(self, cls: type[F]) -> F:
        """The world's field of that class, or else an empty one."""
        field = self._world.get_field(cls)
        return cls() if field is None else field

    def has_field(self, cls: type[Field]) -> bool:
        """Whether the world has a field of that class."""
        return self._world.get_field(cls) is not None

    def planet(self, cls: type[P]) -> P | None:
        """The world's first planet of that class, or None."""
        return next((planet for planet in self._world.planets if isinstance(planet, cls)), None)
