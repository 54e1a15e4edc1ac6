"""Links and joints, from the text of their attributes."""

import math
import re
import sys
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._base import checks
from ..._base.checks import Array
from ..._base.poses import pose_matrix
from ...ir import from_euler
from ...parts._structure.mass import inertia_tensor

_NUMBER = re.compile(r"[+-]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:e[+-]?+\d++)?+|inf(?:inity)?+)", re.ASCII | re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?+\d*+,\d++(?:e[+-]?+\d++)?+", re.ASCII | re.IGNORECASE)
# Products of several lengths and masses must not overflow.
_LARGEST = 1e30
MOVABLE = ("revolute", "continuous", "prismatic")

# The paths of a link or a joint and of its children, each with its attributes.
Item: TypeAlias = dict[str, dict[str, str]]


def shown(text: str) -> str:
    """Text from the file, quoted and cut to a length that suits a message."""
    return repr(text if len(text) <= 100 else text[:100] + "…")


class Origin(NamedTuple):
    """A frame in its parent's: the position in m, and the quaternion that takes its axes to the parent's."""

    position: tuple[float, ...]
    orientation: tuple[float, ...]

    def matrix(self) -> Array:
        """As a 4×4 pose."""
        return pose_matrix(self.orientation, self.position)


@dataclass(frozen=True, eq=False)
class Inertial:
    """A link's mass in kg, and its inertia tensor in kg·m², about `origin` and in its axes."""

    origin: Origin
    mass: float
    tensor: Array


@dataclass(frozen=True)
class Joint:
    """A joint. `axis` is a unit vector in the child's frame. An `effort` of zero means that it has no drive.

    A `friction` that cannot be read is the error's text, since only a craft that is to have friction needs it.
    """

    name: str
    kind: str
    parent: str
    child: str
    origin: Origin
    axis: tuple[float, ...] = (1.0, 0.0, 0.0)
    limits: tuple[float | None, float | None] = (None, None)
    effort: float = 0.0
    damping: float = 0.0
    mimics: str | None = None
    friction: float | str = 0.0

    @property
    def is_movable(self) -> bool:
        """Whether it has one degree of freedom."""
        return self.kind in MOVABLE


class Element:
    """The `number`th link or joint of a file, or an element with no name, which has a `label`."""

    def __init__(self, tag: str, number: int, item: Item, label: str | None = None) -> None:
        self._tag, self._label = tag, f"{tag} number {number}"
        self._children = {path.removeprefix(tag).lstrip("/"): attributes for path, attributes in item.items()}
        self.name = label or self._text("", "name")
        self._label = label or f"{tag} {shown(self.name)}"

    def inertial(self) -> Inertial | None:
        """A link's mass, or None if it has none."""
        has_tensor = "inertial/inertia" in self._children
        if not has_tensor and "inertial/mass" not in self._children:
            return None
        mass = self._size("inertial/mass", "value")
        moi = [self.numbers("inertial/inertia", name, None if has_tensor else "0")[0] for name in ("ixx", "iyy", "izz")]
        products = [self.numbers("inertial/inertia", name, "0")[0] for name in ("ixy", "ixz", "iyz")]
        origin, tensor = self.origin("inertial/origin"), np.array(inertia_tensor(moi, products))
        return Inertial(origin, mass, tensor) if mass or any(moi + products) else None

    def joint(self) -> Joint:
        """A joint."""
        kind = self._text("", "type")
        if kind == "planar":
            raise ValueError(
                f"{self._label} is planar, which is not supported; use two prismatic joints and a revolute"
            )
        if kind not in (*MOVABLE, "fixed", "floating"):
            raise ValueError(f"{self._label} has the unknown type {shown(kind)}")
        common = (self.name, kind, self._text("parent", "link"), self._text("child", "link"), self.origin("origin"))
        if kind not in MOVABLE:
            return Joint(*common)

        axis = checks.direction(self.numbers("axis", "xyz", "1 0 0", count=3), self._place("axis", "xyz"))
        low, high, effort = (self.numbers("limit", name, "0", math.inf)[0] for name in ("lower", "upper", "effort"))
        is_bounded = kind != "continuous" and low < high
        friction: float | str
        try:
            friction = self._size("dynamics", "friction", "0")
        except ValueError as error:
            friction = str(error)
        return Joint(
            *common,
            friction=friction,
            axis=tuple(axis.tolist()),
            limits=(low, high) if is_bounded else (None, None),
            effort=math.inf if effort < 0 else effort,
            damping=self._size("dynamics", "damping", "0"),
            mimics=self._text("mimic", "joint") if "mimic" in self._children else None,
        )

    def origin(self, path: str) -> Origin:
        """The frame that the child at `path` gives."""
        return Origin(tuple(self.numbers(path, "xyz", "0 0 0", count=3)), tuple(self._orientation(path)))

    def _orientation(self, path: str) -> list[float]:
        if "quat_xyzw" in (attributes := self._children.get(path, {})):
            if "rpy" in attributes:
                raise ValueError(f"{self._place(path, 'quat_xyzw')} and rpy are both given; keep one")
            *vector, scalar = self.numbers(path, "quat_xyzw", None, count=4)
            if not (length := math.hypot(scalar, *vector)):
                raise ValueError(f"{self._place(path, 'quat_xyzw')} must not be zero")
            return [number / length for number in (scalar, *vector)]
        angles = self.numbers(path, "rpy", "0 0 0", count=3)
        # Most origins have no turn, and a large file has thousands.
        return from_euler(*angles).tolist() if any(angles) else [1.0, 0.0, 0.0, 0.0]

    def _place(self, path: str, attribute: str) -> str:
        return f"{self._label}: <{path.rpartition('/')[2] or self._tag}> {attribute}"

    def _text(self, path: str, attribute: str, default: str | None = None) -> str:
        text = self._children.get(path, {}).get(attribute, default)
        if not text:
            raise ValueError(f"{self._place(path, attribute)} is {'missing' if text is None else 'empty'}")
        if "${" in text or "$(" in text:
            problem = "is unexpanded xacro; run the file through xacro first"
        elif "\ufffd" in text:
            problem = "has bytes that do not fit the file's encoding; declare the right one, or save it as UTF-8"
        else:
            return text
        raise ValueError(f"{self._place(path, attribute)} = {shown(text)} {problem}")

    def numbers(
        self, path: str, attribute: str, default: str | None, largest: float = _LARGEST, *, count: int = 1
    ) -> list[float]:
        """The `count` numbers of an `attribute` of the child at `path`."""
        text = self._text(path, attribute, default)
        words = text.split(maxsplit=count)
        if len(words) == count and all(map(_NUMBER.fullmatch, words)):
            # A subnormal number has too few digits to scale an axis by, and its reciprocal overflows.
            numbers = [0.0 if abs(number) < sys.float_info.min else number for number in map(float, words)]
            if max(map(abs, numbers)) <= largest:
                return numbers
            problem = f"it must not be larger than {largest:g}"
        elif any(map(_DECIMAL_COMMA.fullmatch, words)):
            problem = "it has a decimal comma, where URDF needs a point"
        else:
            problem = "it must be one number" if count == 1 else f"it must be {count} numbers with spaces between"
        raise ValueError(f"{self._place(path, attribute)} = {shown(text)} is a bad number: {problem}")

    def _size(self, path: str, attribute: str, default: str | None = None) -> float:
        (number,) = self.numbers(path, attribute, default)
        if number < 0:
            raise ValueError(f"{self._place(path, attribute)} = {number} is a bad number: it must not be negative")
        return number
