"""A vehicle, and what its parts see while they are traced."""

from ..ir._declare import TickContext
from ._craft import Craft

__all__ = ["Craft", "TickContext"]
