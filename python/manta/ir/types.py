"""The typed values. They are immutable, and arithmetic on them is recorded, to run later as machine code."""

from ._scalar import Scalar
from ._spatial import Mat3, Quat, Vec3

__all__ = ["Mat3", "Quat", "Scalar", "Vec3"]
