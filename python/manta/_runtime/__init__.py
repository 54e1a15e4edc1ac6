"""A model while it runs: what simulators and filters share, and the record of a run."""

from .live_state import LiveArrays, LiveState
from .runtime import Runtime, TargetNumpy
from .trajectory import Signals, Trajectory

__all__ = ["LiveArrays", "LiveState", "Runtime", "Signals", "TargetNumpy", "Trajectory"]
