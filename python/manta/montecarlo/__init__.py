"""Many runs at once: closed-loop studies, and batches of simulators."""

from ._batch import BatchSim
from ._bounds import Estimate
from ._folder import load
from ._result import MonteCarloResult
from ._sensitivity import Sensitivity
from ._study import MonteCarlo

__all__ = ["BatchSim", "Estimate", "MonteCarlo", "MonteCarloResult", "Sensitivity", "load"]
