"""Many runs at once: closed-loop studies, and batches of simulators."""

from ._batch import BatchSim
from ._folder import load
from ._result import MonteCarloResult
from ._study import MonteCarlo

__all__ = ["BatchSim", "MonteCarlo", "MonteCarloResult", "load"]
