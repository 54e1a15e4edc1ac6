"""Reads URDF files, for serial arms and for crafts."""

from .elements import Inertial, Joint, Origin
from .robot import Robot, read_robot

__all__ = ["Inertial", "Joint", "Origin", "Robot", "read_robot"]
