"""Loads between two crafts."""

from ._coupling import Coupling
from ._tether import Tether
from ._weld import Weld

__all__ = ["Coupling", "Tether", "Weld"]
