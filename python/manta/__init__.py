"""Declare a vehicle from parts, then simulate and estimate it as machine code.

Units are SI, numbers are float64, and quaternions are Hamilton (w, x, y, z).
"""

from . import couplings, estimation, fields, frames, ir, manipulator, parts, planets
from ._blame import ModelWarning
from ._core import VERSION as _VERSION
from ._core import FilterError, SimulationError
from ._runtime import TargetNumpy
from .couplings import Coupling
from .craft import Craft
from .estimation import EKF
from .ir import ALL, POSE, TWIST, SlotSet
from .planets import Planet
from .sim import NoiseDriver, Sim
from .world import World

__version__ = _VERSION

__all__ = [
    "ALL",
    "EKF",
    "POSE",
    "TWIST",
    "Coupling",
    "Craft",
    "FilterError",
    "ModelWarning",
    "NoiseDriver",
    "Planet",
    "Sim",
    "SimulationError",
    "SlotSet",
    "TargetNumpy",
    "World",
    "couplings",
    "estimation",
    "fields",
    "frames",
    "ir",
    "manipulator",
    "parts",
    "planets",
]
