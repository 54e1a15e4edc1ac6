"""Estimating a world's state from its sensors, and finding out beforehand how well that will go."""

from ._attitude import IMUIntegrator, Madgwick, Mahony
from ._measurements import measurement_component, measurement_slot
from .consistency import NEESReport, nees
from .ekf import EKF, UpdateResult

# From here on the attribute `observability` is the function, though its module can still be imported from.
from .observability import (
    ObservabilityReport,
    SigmaHorizonReport,
    observability,
    observability_trajectory,
    resolve_sensor_set,
    sigma_horizon,
)

__all__ = [
    "EKF",
    "IMUIntegrator",
    "Madgwick",
    "Mahony",
    "NEESReport",
    "ObservabilityReport",
    "SigmaHorizonReport",
    "UpdateResult",
    "measurement_component",
    "measurement_slot",
    "nees",
    "observability",
    "observability_trajectory",
    "resolve_sensor_set",
    "sigma_horizon",
]
