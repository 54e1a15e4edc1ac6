"""Feedback, and small filters, that are traced once and run as machine code."""

from ._block import RecurrenceBlock
from ._controller import ControlContext, Controller
from ._lqr import LQR
from ._pid import PID

__all__ = ["LQR", "PID", "ControlContext", "Controller", "RecurrenceBlock"]
