"""What the tests of continuous states share."""

import numpy as np
from scipy.integrate import solve_ivp

from manta import Sim
from manta.ir import PartFrame, SO3Manifold, WorldFrame

TURNS = SO3Manifold(WorldFrame, PartFrame)
UNTURNED = (1.0, 0.0, 0.0, 0.0)


def solved(rate, start, duration):
    return solve_ivp(rate, (0, duration), start, method="DOP853", rtol=1e-13, atol=1e-13).y[:, -1]


def gains(world, miss, duration=1.0, steps=(20, 40, 80)):
    """By how much the `miss` of the final state falls each time that the step halves."""
    misses = [np.linalg.norm(miss(Sim(world).step_n(duration / n, n))) for n in steps]
    return np.divide(misses[:-1], misses[1:])
