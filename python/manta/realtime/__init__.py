"""A simulation against the wall clock, and its links to test rigs and autopilots."""

from .._core import LinkTimeout
from ._links import ArduPilotLink, PX4Link, UdpLink
from ._paced import Loop, Snapshot, pace
from ._report import Durations, TimingReport

__all__ = [
    "ArduPilotLink",
    "Durations",
    "LinkTimeout",
    "Loop",
    "PX4Link",
    "Snapshot",
    "TimingReport",
    "UdpLink",
    "pace",
]
