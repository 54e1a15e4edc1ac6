"""How many runs go on at once."""

from .. import _core

# The runs that share a vector on this machine.
LANES = _core.lane_count()

MOST_THREADS = 4096
available_threads = _core.available_threads
