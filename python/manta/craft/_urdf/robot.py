"""A URDF file as a checked tree of links and joints."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ... import _core
from ..._base.blame import warn
from ..._base.names import listed
from ..._base.text import read_text
from .elements import MOVABLE, Element, Inertial, Item, Joint, shown
from .shapes import Shapes


@dataclass(frozen=True, eq=False)
class Robot:
    """`links` are in the file's order, each with its mass if it has any. `joints` are depth first from `root`."""

    file: str
    name: str | None
    links: dict[str, Inertial | None]
    root: str
    joints: list[Joint]
    shapes: Shapes


def read_robot(path: str | os.PathLike[str], *, max_parts: int | None = None) -> Robot:
    """Reads a file. Whatever is wrong in it is a ValueError that names the file and the element.

    `max_parts` limits its links, inertials and movable joints together. They are counted before any number is read.
    """
    file = os.fsdecode(path)
    try:
        name, link_items, joint_items, shape_items = _core.urdf_outline(read_text(file))
        if max_parts is not None and _part_count(link_items, joint_items) > max_parts:
            raise ValueError(f"its links, inertials and movable joints are more than the limit of {max_parts:,} parts")
        links = {link.name: link.inertial() for link in _elements("link", link_items)}
        joints = [joint.joint() for joint in _elements("joint", joint_items)]
        robot = Robot(file, name, links, *_tree(links, joints), Shapes(file, list(links), shape_items))
        _check_floating_joints(robot)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    if unphysical := [name for name, inertial in links.items() if inertial and _is_unphysical(inertial)]:
        warn(
            f"{file}: the inertia of link {listed(unphysical, shown)} is unphysical, with a principal moment that is "
            "negative or larger than the other two together. It is used as it is."
        )
    return robot


def _part_count(links: list[Item], joints: list[Item]) -> int:
    movable = sum(joint["joint"].get("type") in MOVABLE for joint in joints)
    return len(links) + sum("link/inertial" in link for link in links) + movable


def _elements(tag: str, items: list[Item]) -> list[Element]:
    elements = [Element(tag, number, item) for number, item in enumerate(items, start=1)]
    if repeated := [name for name, count in Counter(element.name for element in elements).items() if count > 1]:
        raise ValueError(f"duplicate name: more than one {tag} is named {listed(repeated, shown)}")
    return elements


def _tree(links: Iterable[str], joints: list[Joint]) -> tuple[str, list[Joint]]:
    """The root, and the joints depth first."""
    below: dict[str, list[Joint]] = {link: [] for link in links}
    if not below:
        raise ValueError("<robot> has no links")
    above: dict[str, Joint] = {}
    for joint in joints:
        if unknown := [link for link in (joint.parent, joint.child) if link not in below]:
            raise ValueError(f"joint {shown(joint.name)} names the unknown link {shown(unknown[0])}")
        if (other := above.setdefault(joint.child, joint)) is not joint:
            raise ValueError(
                f"link {shown(joint.child)} is the child of both joints {listed([other.name, joint.name], shown)}, "
                "which closes a cycle"
            )
        below[joint.parent].append(joint)

    roots = [link for link in below if link not in above]
    if len(roots) > 1:
        raise ValueError(f"there are several roots: no joint has link {listed(roots, shown)} as its child")
    ordered, pending = [], below[roots[0]][::-1] if roots else []
    while pending:
        ordered.append(joint := pending.pop())
        pending += reversed(below[joint.child])
    if len(ordered) < len(joints):
        reached = {joint.child for joint in ordered}
        raise ValueError(f"there is a cycle through joint {listed(_cycle(above, min(above.keys() - reached)), shown)}")
    return roots[0], ordered


def _cycle(above: dict[str, Joint], link: str) -> list[str]:
    """The joints of the cycle that `link` is in or hangs from."""
    passed: dict[str, str] = {}
    while link not in passed:
        passed[link], link = above[link].name, above[link].parent
    return list(passed.values())[list(passed).index(link) :]


def _check_floating_joints(robot: Robot) -> None:
    on_root = [joint for joint in robot.joints if joint.parent == robot.root]
    for joint in robot.joints:
        if joint.kind == "floating" and on_root != [joint]:
            raise ValueError(
                f"joint {shown(joint.name)} is an inner floating joint; only the root's one joint may be floating"
            )


def _is_unphysical(inertial: Inertial) -> bool:
    low, middle, high = np.linalg.eigvalsh(inertial.tensor)
    # Exporters round to a few digits, and leave a residue such as 1e-20 where they mean zero.
    residue = 1e-15 * inertial.mass
    return bool(low < -1e-6 * abs(high) - residue or high - middle - low > 1e-3 * abs(high) + residue)
