"""Feedback, and small filters, that are traced once and run as machine code."""

from ._block import RecurrenceBlock
from ._pid import PID

__all__ = ["PID", "RecurrenceBlock"]
