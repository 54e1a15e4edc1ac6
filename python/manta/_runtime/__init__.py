"""A model while it runs: what simulators and filters share, and the record of a run."""

from .events import Event, EventRecord
from .live_state import LiveArrays, LiveState
from .runtime import Runtime, TargetNumpy
from .trajectory import Signals, Trajectory

__all__ = ["Event", "EventRecord", "LiveArrays", "LiveState", "Runtime", "Signals", "TargetNumpy", "Trajectory"]
