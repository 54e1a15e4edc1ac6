"""Kinematics and dynamics of serial arms, from lists of screws or from a URDF file.

A *twist* is (ω, v), in rad/s and m/s. A *wrench* is (moment, force), in N·m and N. A *screw* is the twist that a joint
gives at unit rate. Joint coordinates are in rad or m, and joint *efforts* are torques in N·m or forces in N.

Every argument that describes a state may have a leading axis of N states, and the result then has that axis too. A
wrong shape, or a number that is not finite, raises a `ValueError` that names the argument.
"""

from ._dynamics import ManipulatorDynamics
from ._from_urdf import URDFToSerialManipulator
from ._kinematics import SerialManipulator

__all__ = ["ManipulatorDynamics", "SerialManipulator", "URDFToSerialManipulator"]
