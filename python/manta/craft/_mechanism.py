"""A craft's tree as the plain records that the core takes."""

from typing import NamedTuple

from .._base import checks
from ..ir import Quat
from ..ir._value import Number, numbers_of
from ..parts import ArticulatedJoint, Part, RootPart
from ..parts._structure.mass import inertia_tensor

_ZERO = (0.0, 0.0, 0.0)


class PartRecord(NamedTuple):
    """One part: the index of its parent, its mounting, its joint's kind and axis, and its inertia."""

    parent: int | None
    offset: list[Number]
    mount: list[Number]
    joint: tuple[str, list[float]] | None
    mass: Number
    tensor: list[Number]


def part_records(root: RootPart) -> list[PartRecord]:
    """The root and then every part, depth first. Their attributes are read as they show now, traced or not."""
    index_of = {id(part): index for index, part in enumerate(root.walk())}
    return [_record(part, index_of.get(id(part.parent))) for part in root.walk()]


def mass_of(part: Part) -> Number:
    """The mass, as it shows now, of a part that contributes inertia."""
    if not hasattr(part, "mass"):
        raise TypeError(f"{part!r} has contributes_inertia = True, so it needs a `mass`")
    return numbers_of(part.mass, f"{part!r}: mass", 1)[0]


def _record(part: Part, parent: int | None) -> PartRecord:
    def numbers(attribute: str, size: int) -> list[Number]:
        return numbers_of(getattr(part, attribute, _ZERO), f"{part!r}: {attribute}", size)

    mass: Number = 0.0
    tensor = inertia_tensor(_ZERO, _ZERO)
    if part.contributes_inertia:
        mass, tensor = mass_of(part), inertia_tensor(numbers("moi", 3), numbers("products", 3))
    joint = None
    if isinstance(part, ArticulatedJoint):
        joint = (part._KIND, checks.direction(part.axis, f"{part!r}: axis").tolist())
    if isinstance(part.mount_orientation, Quat) and not part.mount_orientation._is_constant:
        mount = numbers("mount_orientation", 4)
    else:
        mount = checks.unit_quaternion(part.mount_orientation, f"{part!r}: mount_orientation").tolist()
    return PartRecord(parent, numbers("transform", 3), mount, joint, mass, [x for row in tensor for x in row])
