"""Kinematics and dynamics of serial arms, from screw lists or from a URDF file.

Twists are (ω, v) in rad/s and m/s, and wrenches (moment, force) in N·m and N. Joint coordinates are in rad or m, and
joint efforts in N·m or N. Every argument that describes a state may have a leading batch axis.
"""

from ._dynamics import ManipulatorDynamics
from ._from_urdf import URDFToSerialManipulator
from ._kinematics import SerialManipulator

__all__ = ["ManipulatorDynamics", "SerialManipulator", "URDFToSerialManipulator"]
