"""How many runs go on at once."""

import os

from .. import _core

# The runs that share a vector on this machine.
LANES = _core.lane_count()

MOST_THREADS = 4096


def available_threads() -> int:
    """How many processors this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
