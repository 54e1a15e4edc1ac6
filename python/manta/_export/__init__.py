"""Export to C and C++: `sources` describes an object, `kernels` and `wrapper` write it, and `target` saves it."""

from .target import TargetCpp

__all__ = ["TargetCpp"]
