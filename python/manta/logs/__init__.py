"""Real flight logs: reading them, and navigating from what they hold."""

from ._csv import read_csv
from ._log import Log
from ._navigate import navigate
from ._read import read

__all__ = ["Log", "navigate", "read", "read_csv"]
