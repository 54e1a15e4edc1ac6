"""A URDF's whole tree as parts."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..._base.blame import warn
from ..._base.names import listed
from ...ir import PartFrame
from ...ir._declare import Parameter
from ...parts import CompositePart, Mass, Part, PrismaticJoint, RevoluteJoint
from ...parts._part import MAX_DEPTH
from .elements import Inertial, Joint, Origin, shown
from .robot import Robot


class UncheckedMass(Mass):
    """A Mass that accepts a negative principal moment, which published robots do have."""

    moi = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)

    def _check_values(self) -> None:
        Part._check_values(self)


def craft_name(robot: Robot) -> str:
    """The robot's name, or else the file's, as an identifier."""
    return _identifier(robot.name or Path(robot.file).stem)


def assemble(robot: Robot, root: CompositePart) -> dict[str, CompositePart]:
    """Mounts the robot on `root`, and returns the part at each link's frame by the link's name."""
    base, joints = robot.root, robot.joints
    if joints and joints[0].kind == "floating":
        base, joints = joints[0].child, joints[1:]
    links, movable = [base, *(joint.child for joint in joints)], [joint for joint in joints if joint.is_movable]
    inertials = {link: inertial for link in links if (inertial := robot.links[link])}
    # Before any part is made, since thousands of them take a second.
    depths = {base: 1}
    for joint in joints:
        depths[joint.child] = depths[joint.parent] + 1 + joint.is_movable
        if depths[joint.child] + (joint.child in inertials) > MAX_DEPTH:
            raise ValueError(
                f"{robot.file}: link {shown(joint.child)} is beyond the limit of {MAX_DEPTH} on the depth of a craft"
            )

    taken: dict[str, int] = {}
    joint_names = _part_names((joint.name for joint in movable), "", taken)
    link_names, mass_names = _part_names(links, "_link", taken), _part_names(inertials, "_mass", taken)
    frames = {base: root.add(CompositePart(link_names[base]))}
    for joint in joints:
        holder, mounting = frames[joint.parent], _mounting(joint.origin)
        if joint.is_movable:
            holder, mounting = holder.add(_joint_part(joint_names[joint.name], joint)), {}
        frames[joint.child] = holder.add(CompositePart(link_names[joint.child], **mounting))
    for link, inertial in inertials.items():
        frames[link].add(_mass_part(mass_names[link], inertial))

    if mimics := [joint.name for joint in movable if joint.mimics is not None]:
        warn(f"{robot.file}: a craft has no mimic joints, so joint {listed(mimics, shown)} will move independently")
    return frames


def _identifier(text: str) -> str:
    word = "".join(character if f"_{character}".isidentifier() else "_" for character in text)
    return word if word.isidentifier() else f"_{word}"


def _part_names(names: Iterable[str], suffix: str, taken: dict[str, int]) -> dict[str, str]:
    """A new identifier for each name. `taken` holds those in use, each with the last number that was added to it."""
    chosen = {}
    # A name that needs no change has the first claim on itself.
    for name in sorted(names, key=lambda name: not name.isidentifier()):
        stem = candidate = _identifier(name + suffix)
        while candidate in taken:
            taken[stem] += 1
            candidate = f"{stem}_{taken[stem]}"
        chosen[name], taken[candidate] = candidate, 1
    return chosen


def _mounting(origin: Origin) -> dict[str, Any]:
    return {"transform": origin.position, "mount_orientation": origin.orientation}


def _joint_part(name: str, joint: Joint) -> CompositePart:
    kind = PrismaticJoint if joint.kind == "prismatic" else RevoluteJoint
    drive = {"mode": "saturating", kind._STALL: min(joint.effort, sys.float_info.max)} if joint.effort else {}
    return kind(name, axis=joint.axis, damping=joint.damping, **drive, **_mounting(joint.origin))


def _mass_part(name: str, inertial: Inertial) -> Mass:
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = inertial.tensor.tolist()
    settings = {"mass": inertial.mass, "moi": (xx, yy, zz), "products": (xy, xz, yz), **_mounting(inertial.origin)}
    try:
        return Mass(name, **settings)
    except ValueError:
        return UncheckedMass(name, **settings)
