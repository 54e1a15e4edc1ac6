"""Estimating a world's state from its sensors."""

from ._measurements import measurement_component, measurement_slot
from .ekf import EKF, UpdateResult

__all__ = ["EKF", "UpdateResult", "measurement_component", "measurement_slot"]
