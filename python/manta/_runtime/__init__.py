"""A model while it runs: what simulators and filters share, and the record of a run."""

from .copies import watched
from .live_state import Ledger, LiveState
from .runtime import Runtime, TargetNumpy
from .trajectory import Signals, Trajectory

__all__ = ["Ledger", "LiveState", "Runtime", "Signals", "TargetNumpy", "Trajectory", "watched"]
