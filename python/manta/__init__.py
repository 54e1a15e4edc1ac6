"""Declare a vehicle from parts, then simulate and estimate it as machine code.

Units are SI, numbers are float64, and quaternions are Hamilton (w, x, y, z).
"""

from . import control, couplings, estimation, fields, fit, frames, ir, manipulator, montecarlo, parts, planets, realtime
from ._blame import ModelWarning
from ._core import VERSION as _VERSION
from ._core import FilterError, SimulationError
from ._export import TargetCpp
from ._runtime import TargetNumpy
from .control import LQR, PID, Controller, RecurrenceBlock
from .couplings import Coupling
from .craft import Craft
from .estimation import EKF, IMUIntegrator, Madgwick, Mahony
from .fit import Fit, Prior, Window
from .ir import ALL, POSE, TWIST, SlotSet
from .montecarlo import BatchSim, MonteCarlo
from .planets import Planet
from .sim import NoiseDriver, Sim
from .trajectory import Trajectory
from .world import World

__version__ = _VERSION

__all__ = [
    "ALL",
    "EKF",
    "LQR",
    "PID",
    "POSE",
    "TWIST",
    "BatchSim",
    "Controller",
    "Coupling",
    "Craft",
    "FilterError",
    "Fit",
    "IMUIntegrator",
    "Madgwick",
    "Mahony",
    "ModelWarning",
    "MonteCarlo",
    "NoiseDriver",
    "Planet",
    "Prior",
    "RecurrenceBlock",
    "Sim",
    "SimulationError",
    "SlotSet",
    "TargetCpp",
    "TargetNumpy",
    "Trajectory",
    "Window",
    "World",
    "control",
    "couplings",
    "estimation",
    "fields",
    "fit",
    "frames",
    "ir",
    "manipulator",
    "montecarlo",
    "parts",
    "planets",
    "realtime",
]
