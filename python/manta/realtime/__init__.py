"""A simulation against the wall clock, and its links to test rigs and autopilots."""

from .._core import LinkTimeout
from ._autopilots import ArduPilotLink, BetaflightLink, PX4Link
from ._channels import Servo
from ._links import UdpLink
from ._paced import Loop, Snapshot, pace
from ._report import Durations, TimingReport

__all__ = [
    "ArduPilotLink",
    "BetaflightLink",
    "Durations",
    "LinkTimeout",
    "Loop",
    "PX4Link",
    "Servo",
    "Snapshot",
    "TimingReport",
    "UdpLink",
    "pace",
]
