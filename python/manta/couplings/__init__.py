"""Loads between two crafts."""

from ._coupling import Coupling

__all__ = ["Coupling"]
