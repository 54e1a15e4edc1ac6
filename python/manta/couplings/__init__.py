"""Loads between two crafts."""

from ._coupling import Coupling
from ._tether import Tether

__all__ = ["Coupling", "Tether"]
