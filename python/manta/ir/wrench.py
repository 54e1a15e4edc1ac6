"""A force and a torque together."""

from dataclasses import dataclass

from .frames import _require_same, _Tag
from .types import Vec3

__all__ = ["Wrench"]


@dataclass(frozen=True, eq=False)
class Wrench:
    """A force and a torque together. Wrenches of one frame can be added, subtracted and negated.

    The wrench that a part returns acts at the part's origin. It may be in `PartFrame`, `CraftFrame` or `WorldFrame`
    axes.

    Args:
        force: In N.
        torque: In N·m, in the same frame as the force.
    """

    force: Vec3
    torque: Vec3

    def __post_init__(self) -> None:
        for name, value in (("force", self.force), ("torque", self.torque)):
            if not isinstance(value, Vec3):
                raise TypeError(f"a Wrench's {name} must be a Vec3, not {type(value).__name__}")
        _require_same("Wrench", self.force.frame, self.torque.frame)

    @classmethod
    def zero(cls, frame: _Tag) -> "Wrench":
        """Returns a wrench with no force and no torque, in the axes of `frame`."""
        nothing = Vec3[frame](0.0, 0.0, 0.0)
        return cls(nothing, nothing)

    @property
    def frame(self) -> _Tag:
        """The frame in whose axes both vectors are."""
        return self.force.frame

    def __add__(self, other: "Wrench") -> "Wrench":
        if not isinstance(other, Wrench):
            return NotImplemented
        _require_same("Wrench +", self.frame, other.frame)
        return Wrench(self.force + other.force, self.torque + other.torque)

    def __neg__(self) -> "Wrench":
        return Wrench(-self.force, -self.torque)

    def __sub__(self, other: "Wrench") -> "Wrench":
        return self + -other if isinstance(other, Wrench) else NotImplemented
