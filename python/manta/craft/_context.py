"""What a part sees of the world while it is traced."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn, TypeVar

from .. import _core
from .._base.blame import warn
from ..fields import Field
from ..ir import CraftFrame, Mat3, ParentFrame, PartFrame, Quat, Scalar, StateSpec, Vec3, WorldFrame
from ..ir._value import Number, numbers_of
from ..ir.frames import _Tag
from ..parts import ArticulatedJoint, Part
from ..planets import Planet
from ._mechanism import part_records

if TYPE_CHECKING:
    from ..world import World, _Placement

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
        if frame is not CraftFrame:
            return frame is PartFrame or frame is ParentFrame
        carrier = self._ctx._part.parent
        while carrier is not None and not isinstance(carrier, ArticulatedJoint):
            carrier = carrier.parent
        return carrier is None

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
    """A part's view of one tick: the time `t` and the step `dt` in seconds, its own motion, and the world's fields.

    A joint's own frame is its fixed side.
    """

    def __init__(self, mounted: "MountedCraft", index: int, part: Part, t: Scalar, dt: Scalar) -> None:
        self.t, self.dt = t, dt
        self._world, self._owner, self._craft = mounted.world, mounted.craft, mounted.traced
        self._index, self._part = index, part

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
        """Of the part's origin, in m/s. In its own axes it is `orientation.conjugate().apply(velocity[WorldFrame])`."""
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
        """The world's field of that class, or else an empty one. It leaves out what this craft does not feel."""
        field = self._world.get_field(cls)
        return cls() if field is None else field._as_felt_by(self._owner)

    def has_field(self, cls: type[Field]) -> bool:
        """Whether the world has a field of that class."""
        return self._world.get_field(cls) is not None

    @property
    def planets(self) -> tuple[Planet, ...]:
        """All of the world's planets."""
        return self._world.planets

    def planet(self, cls: type[P]) -> P | None:
        """The world's first planet of that class, or None."""
        return next((planet for planet in self._world.planets if isinstance(planet, cls)), None)

    def __repr__(self) -> str:
        return f"<TickContext of {self._part!r} on {self._owner!r}>"


class MountedCraft:
    """A craft's mechanism within `trace`, where `state` holds the numbers of the slots of `spec`."""

    def __init__(
        self, world: "World", placement: "_Placement", trace: _core.Trace, spec: StateSpec, state: Sequence[Number]
    ) -> None:
        self.world, self.craft = world, placement.craft

        def place(*names: str) -> int:
            return spec.slot(".".join((self.craft.name, *names))).ambient_offset

        pose = (placement.initial["position"].tolist(), placement.initial["orientation"].tolist())
        base = pose if placement.fixed else place("position")
        joints = [(place(part.name, part._COORDINATE), place(part.name, "rate")) for part in joints_of(placement)]
        self.traced = _core.TracedCraft(trace, part_records(self.craft.root), state, base, joints)

    def contexts(self, t: Scalar, dt: Scalar) -> dict[int, TickContext]:
        """The context of the root and of each part, by the part's id."""
        return {id(part): TickContext(self, index, part, t, dt) for index, part in enumerate(self.craft.root.walk())}


def joints_of(placement: "_Placement") -> list[ArticulatedJoint]:
    """A craft's joints, in the order in which the core numbers them."""
    return [part for part in placement.craft.parts if isinstance(part, ArticulatedJoint)]
