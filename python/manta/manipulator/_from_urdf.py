"""The serial arm that runs from a URDF's root to one of its links."""

import os
from functools import cached_property

import numpy as np

from .. import _core
from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from ..craft._mechanism import PartRecord
from ..craft._urdf import Joint, Origin, Robot, read_robot
from . import _description
from ._dynamics import ManipulatorDynamics
from ._kinematics import SerialManipulator


class URDFToSerialManipulator:
    """Reads the serial arm that runs from the root of a URDF file to one of its links.

    Joints off that path are locked at zero, and the links that they carry keep their mass.

    Args:
        urdf_name: The path of the file.
        tip_link: The name of the link at the tip. By default it is the leaf behind the most movable joints. A tie goes
            to the leaf behind the most joints of any kind, and then to the first in the file. Links behind a mimic
            joint do not count, so a gripper whose fingers all mimic ends at its palm.

    Attributes:
        serial_manipulator (SerialManipulator): The arm's kinematics, with the file's joint limits.
        joint_names (list[str]): The movable joints on the path, from the base outward.
        num_dofs (int): The number of those joints.
        link_names (list[str]): Every link of the file, in the file's order.
        end_effector_name (str): The name of the tip link.

    Raises:
        ValueError: The file is not a valid robot, or the path to `tip_link` has a mimic joint.
    """

    def __init__(self, urdf_name: str | os.PathLike[str], *, tip_link: str | None = None) -> None:
        robot = read_robot(urdf_name)
        self.end_effector_name = _default_tip(robot) if tip_link is None else tip_link
        joints = _movable_joints_to(robot, self.end_effector_name)
        self.joint_names = [joint.name for joint in joints]
        self.link_names = list(robot.links)
        self.num_dofs = len(joints)

        poses = {robot.root: np.eye(4)}
        for joint in robot.joints:
            poses[joint.child] = poses[joint.parent] @ joint.origin.matrix()
        tip, frames = poses[self.end_effector_name], np.reshape([poses[joint.child] for joint in joints], (-1, 4, 4))
        axes = np.einsum("nij,nj->in", frames[:, :3, :3], np.reshape([joint.axis for joint in joints], (-1, 3)))
        points, slides = frames[:, :3, 3].T.copy(), np.array([joint.kind == "prismatic" for joint in joints], bool)
        screws = np.where(slides, np.vstack([np.zeros_like(axes), axes]), _description.screws_about(axes, points))
        geometry = (tip, screws[:3], points, tip[:3, :3].T @ (points - tip[:3, 3:]), screws, None)

        inertias = np.empty((len(joints), 6, 6))
        for index, parts in enumerate(_rigid_bodies(robot, joints)):
            mass, centre, _, tensor = np.split(np.array(_core.aggregate_inertia(parts, [])), [1, 4, 13])
            inertias[index] = _description.spatial_inertia(mass[0], np.zeros(3), tensor.reshape(3, 3))
            frames[index, :3, 3] += frames[index, :3, :3] @ centre

        dynamics = ManipulatorDynamics(*geometry, inertias, frames)
        self.serial_manipulator = SerialManipulator(*geometry, inertias)
        for arm in (dynamics, self.serial_manipulator):
            arm.joint_limits = [joint.limits for joint in joints]
        dynamics._joint_names = tuple(self.joint_names)
        dynamics._build()
        self._file, self._dynamics = robot.file, dynamics

    @cached_property
    def dynamics(self) -> ManipulatorDynamics:
        """The arm with its inertias and the file's joint limits. Reading it warns if the file has no inertia."""
        if self.num_dofs and not np.any(self._dynamics.Glist):
            warn(
                f"{self._file}: no link of the arm has an <inertial>, so its mass matrix and its efforts are zero. "
                "Add them to the file, or use serial_manipulator for kinematics alone."
            )
        return self._dynamics

    def __repr__(self) -> str:
        return f"<URDFToSerialManipulator of {self.num_dofs} joints, to {self.end_effector_name!r}>"


def _default_tip(robot: Robot) -> str:
    ranks = {robot.root: (True, 0, 0)}
    for joint in robot.joints:
        is_independent, movable, total = ranks[joint.parent]
        ranks[joint.child] = (is_independent and joint.mimics is None, movable + joint.is_movable, total + 1)
    parents = {joint.parent for joint in robot.joints if ranks[joint.child][0]}
    return max((link for link in robot.links if link not in parents), key=ranks.__getitem__)


def _movable_joints_to(robot: Robot, tip: str) -> list[Joint]:
    if checks.instance(tip, "tip_link", str) not in robot.links:
        raise ValueError(f"{robot.file}: tip_link is the unknown link {tip!r}; the links are {list(robot.links)}")
    carriers = {joint.child: joint for joint in robot.joints}
    path: list[Joint] = []
    while joint := carriers.get(path[-1].parent if path else tip):
        path.append(joint)
        if joint.mimics is not None:
            raise ValueError(
                f"{robot.file}: joint {joint.name!r} is a mimic joint on the path to {tip!r}, but the joints of a "
                "serial arm are independent; choose a tip_link before it"
            )
    return [joint for joint in reversed(path) if joint.is_movable]


def _rigid_bodies(robot: Robot, joints: list[Joint]) -> list[list[PartRecord]]:
    """For each of `joints`, the parts that move as one with its child while all other joints are locked."""
    bodies: dict[str, list[PartRecord]] = {link: [] for link in (robot.root, *(joint.child for joint in joints))}
    # For each link, the body that it belongs to and the index there of its frame.
    sites: dict[str, tuple[list[PartRecord], int | None]] = {link: (parts, None) for link, parts in bodies.items()}
    for joint in robot.joints:
        if joint.child not in sites:
            parts, parent = sites[joint.parent]
            sites[joint.child] = (parts, len(parts))
            parts.append(_part(parent, joint.origin, 0.0, np.zeros((3, 3))))
        if inertial := robot.links[joint.child]:
            parts, frame = sites[joint.child]
            parts.append(_part(frame, inertial.origin, inertial.mass, inertial.tensor))
    return [bodies[joint.child] for joint in joints]


def _part(parent: int | None, origin: Origin, mass: float, tensor: Array) -> PartRecord:
    return PartRecord(parent, list(origin.position), list(origin.orientation), None, mass, [*tensor.ravel().tolist()])
