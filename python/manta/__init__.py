"""Declare a vehicle from parts, then simulate and estimate it as machine code.

Build a `Craft` from the parts in `manta.parts`, and put it in a `World` with the fields in `manta.fields`. From that
world, `Sim` makes a simulator, `EKF` a filter, `LQR` a regulator and `MonteCarlo` a study.

Units are SI, angles are in radians, numbers are float64, and quaternions are Hamilton's, in the order (w, x, y, z).
"""

import importlib as _importlib
import typing as _typing

from . import control, couplings, estimation, fields, ir, parts, planets
from ._base.blame import ModelWarning
from ._core import VERSION as _VERSION
from ._core import FilterError, SimulationError
from ._runtime import Event, EventRecord, TargetNumpy, Trajectory
from ._view import Viewer
from .control import LQR, PID, Controller, RecurrenceBlock, trim
from .couplings import Coupling
from .craft import Craft
from .estimation import EKF, IMUIntegrator, Madgwick, Mahony
from .ir import ALL, POSE, TWIST, SlotSet
from .planets import Planet
from .sim import NoiseDriver, Sim
from .world import World

__version__ = _VERSION

# These load on first use, which keeps `import manta` quick. Each is listed with the names that it lends to `manta`.
_ON_DEMAND = {
    "_export": ("TargetCpp",),
    "daveml": (),
    "fit": ("Fit", "Prior", "Window"),
    "frames": (),
    "logs": (),
    "manipulator": (),
    "montecarlo": ("BatchSim", "MonteCarlo"),
    "realtime": (),
    "vehicles": (),
}

if _typing.TYPE_CHECKING:
    from . import daveml, fit, frames, logs, manipulator, montecarlo, realtime, vehicles
    from ._export import TargetCpp
    from .fit import Fit, Prior, Window
    from .montecarlo import BatchSim, MonteCarlo
else:

    def __getattr__(name: str) -> object:
        for package, names in _ON_DEMAND.items():
            if name == package or name in names:
                module = _importlib.import_module(f".{package}", __name__)
                return module if name == package else getattr(module, name)
        raise AttributeError(f"module 'manta' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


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
    "Event",
    "EventRecord",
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
    "Viewer",
    "Window",
    "World",
    "control",
    "couplings",
    "daveml",
    "estimation",
    "fields",
    "fit",
    "frames",
    "ir",
    "logs",
    "manipulator",
    "montecarlo",
    "parts",
    "planets",
    "realtime",
    "trim",
    "vehicles",
]
