"""A URDF's whole tree as parts."""

import sys
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from ..._base.blame import warn
from ..._base.checks import Array
from ..._base.names import listed
from ...ir import PartFrame
from ...ir._declare import Parameter
from ...parts import CompositePart, ContactPoint, Mass, Part, PrismaticJoint, RevoluteJoint
from ...parts._part import MAX_DEPTH
from .elements import Inertial, Joint, Origin, shown
from .robot import Robot


class UncheckedMass(Mass):
    """A Mass that accepts a negative principal moment, which published robots do have."""

    moi = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)

    def _check_values(self) -> None:
        Part._check_values(self)


class Physics(NamedTuple):
    """Whether a file's joint `limits` and `friction` count, each joint's `armature`, and the links with `contacts`."""

    limits: bool | None
    friction: bool | None
    armature: float
    contacts: bool | list[str]


def craft_name(robot: Robot) -> str:
    """The robot's name, or else the file's, as an identifier."""
    return _identifier(robot.name or Path(robot.file).stem)


def assemble(robot: Robot, root: CompositePart, physics: Physics) -> dict[str, CompositePart]:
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
            holder, mounting = holder.add(_joint_part(joint_names[joint.name], joint, physics, robot.file)), {}
        frames[joint.child] = holder.add(CompositePart(link_names[joint.child], **mounting))
    for link, inertial in inertials.items():
        frames[link].add(_mass_part(mass_names[link], inertial))
    for link, (centre, radius) in _balls(robot, frames, physics.contacts):
        (name,) = _part_names([link], "_contact", taken).values()
        frames[link].add(ContactPoint(name, transform=tuple(centre.tolist()), radius=radius))

    _warn_of_what_is_left_out(robot.file, movable, physics)
    if mimics := [joint.name for joint in movable if joint.mimics is not None]:
        warn(f"{robot.file}: a craft has no mimic joints, so joint {listed(mimics, shown)} will move independently")
    return frames


def _balls(robot: Robot, links: Collection[str], chosen: bool | list[str]) -> list[tuple[str, tuple[Array, float]]]:
    """The balls that stand for the collision shapes of the `chosen` ones of the craft's `links`, each with its link."""
    if not chosen:
        return []
    named = [] if chosen is True else chosen
    if unknown := [link for link in named if link not in links]:
        raise ValueError(f"{robot.file}: contacts names the unknown link {shown(unknown[0])}; it has {list(links)}")
    shapes = list(robot.shapes.read("collision", set(named or links)))
    balls = [(shape.link, ball) for shape in shapes for ball in shape.balls()]
    cure = "add ContactPoints to craft.link(name) yourself"
    covered = {link for link, _ in balls}
    if bare := [link for link in named if link not in covered]:
        raise ValueError(
            f"{robot.file}: link {listed(bare, shown)} has no sphere, box or cylinder for contacts; {cure}"
        )
    if meshes := list(dict.fromkeys(shape.link for shape in shapes if shape.kind == "mesh")):
        warn(f"{robot.file}: the collision mesh of link {listed(meshes, shown)} gives no contacts; {cure}")
    elif not balls:
        warn(f"{robot.file}: it has no collision shapes, and so gives no contacts; {cure}")
    return balls


def _warn_of_what_is_left_out(file: str, joints: list[Joint], physics: Physics) -> None:
    present = {
        "limits": physics.limits is None and any(joint.limits != (None, None) for joint in joints),
        "friction": physics.friction is None and any(joint.friction for joint in joints),
    }
    if keywords := [keyword for keyword, is_left_out in present.items() if is_left_out]:
        warn(
            f"{file}: the craft leaves out the {' and the '.join(keywords)} of its joints. To enforce what the file "
            f"says, pass {', '.join(f'{each}=True' for each in keywords)}. False leaves it out without this warning."
        )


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


def _joint_part(name: str, joint: Joint, physics: Physics, file: str) -> CompositePart:
    kind = PrismaticJoint if joint.kind == "prismatic" else RevoluteJoint
    drive = {"mode": "saturating", kind._STALL: min(joint.effort, sys.float_info.max)} if joint.effort else {}
    if physics.friction and isinstance(joint.friction, str):
        raise ValueError(f"{file}: {joint.friction}")
    limits, friction = joint.limits if physics.limits else None, joint.friction if physics.friction else 0.0
    within = {"damping": joint.damping, "limits": limits, "dry_friction": friction, "armature": physics.armature}
    return kind(name, axis=joint.axis, **within, **drive, **_mounting(joint.origin))


def _mass_part(name: str, inertial: Inertial) -> Mass:
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = inertial.tensor.tolist()
    settings = {"mass": inertial.mass, "moi": (xx, yy, zz), "products": (xy, xz, yz), **_mounting(inertial.origin)}
    try:
        return Mass(name, **settings)
    except ValueError:
        return UncheckedMass(name, **settings)
