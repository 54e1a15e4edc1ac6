"""Controllers, regulators, small filters and trim. Each controller is traced once, and then runs as machine code."""

from ._block import RecurrenceBlock
from ._controller import ControlContext, Controller
from ._lqr import LQR
from ._multirotor import MultirotorController
from ._pid import PID
from ._trim import Trim, trim

__all__ = ["LQR", "PID", "ControlContext", "Controller", "MultirotorController", "RecurrenceBlock", "Trim", "trim"]
