"""Frame tags. A vector carries the tag of the axes that its components are in, so mixing axes is an error."""

from typing import Any, TypeAlias

from .._base.blame import user_line

__all__ = ["CraftFrame", "Frame", "FrameError", "ParentFrame", "PartFrame", "PlanetFrame", "WorldFrame"]


class Frame:
    """The base of frame tags. A tag says in which axes a typed value's components are, as in `Vec3[WorldFrame]`.

    Any subclass is a new tag. Use the class itself, and do not call it.
    """

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError(f"{type(self).__name__} is a frame tag: use the class itself, and do not call it")


class WorldFrame(Frame):
    """The tag of the world's axes, which are inertial."""


class PlanetFrame(Frame):
    """The tag of axes that are fixed in a planet, and turn with it."""


class CraftFrame(Frame):
    """The tag of axes that are fixed in a craft's base, at the craft's origin."""


class PartFrame(Frame):
    """The tag of axes that are fixed in the part whose code is running."""


class ParentFrame(Frame):
    """The tag of the axes in which a part is mounted. Those of a parent joint are on the joint's moving side."""


_Tag: TypeAlias = type[Frame]


class FrameError(TypeError):
    """Raised when an operation mixes values whose components are in different frames.

    Args:
        op: The name of the operation.
        expected: The frame that the operation needed.
        got: The frame that it was given.
        source: The place in your code, as `file:line`.
    """

    def __init__(self, op: str, *, expected: object, got: object, source: str | None = None) -> None:
        self.op, self.expected, self.got, self.source = op, expected, got, source
        where = f" (at {source})" if source else ""
        super().__init__(f"{op}: frame mismatch, expected {_shown(expected)} but got {_shown(got)}{where}")

    def __reduce__(self) -> tuple[Any, ...]:
        # An exception unpickles through its positional arguments, and ours are keywords.
        return TypeError.__new__, (type(self), *self.args), self.__dict__


def _shown(frame: object) -> str:
    return getattr(frame, "__name__", str(frame))


def _tag(frame: object) -> _Tag:
    if not (isinstance(frame, type) and issubclass(frame, Frame)):
        raise TypeError(f"a tag must be a subclass of Frame, such as WorldFrame, not {frame!r}")
    return frame


def _require_same(op: str, expected: _Tag, got: _Tag) -> None:
    if expected is not got:
        raise FrameError(op, expected=expected, got=got, source=user_line())
