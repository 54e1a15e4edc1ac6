"""Fitting a model's parameters to recorded data."""

from ._fit import Fit
from ._result import FitResult
from ._score import Score
from ._unknowns import Prior
from ._window import Window

__all__ = ["Fit", "FitResult", "Prior", "Score", "Window"]
