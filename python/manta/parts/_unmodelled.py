"""Random loads, which stand for what a model leaves out."""

from ..ir import PartFrame, Wrench
from ..ir._declare import (
    GaussMarkovNoise,
    TickContext,
    WhiteNoise,
)
from ._part import Part


class ProcessNoise(Part):
    """A random force and torque that stand for all that a model leaves out.

    A filter takes its process noise from such parts, so give one to each craft that is to be estimated. Prefer the
    densities, whose effect does not depend on the step.

    Args:
        force_noise_density (float): The density of the force, in N/√Hz. By default 0. Promotable.
        torque_noise_density (float): The density of the torque, in N·m/√Hz. By default 0. Promotable.
        force_noise_sigma (float): Instead of a density, the standard deviation of each step's force, in N. By default
            0. Promotable.
        torque_noise_sigma (float): Instead of a density, the standard deviation of each step's torque, in N·m. By
            default 0. Promotable.
    """

    force_noise = WhiteNoise(frame=PartFrame)
    torque_noise = WhiteNoise(frame=PartFrame)

    def update(self, ctx: TickContext) -> Wrench:
        """Returns the random load."""
        return Wrench(self.force_noise, self.torque_noise)


class DriftingLoad(Part):
    """A random force and torque that last a while, such as a gust's torque or a wrong trim.

    Both are Gauss-Markov processes, and a noisy run starts at a draw of them. A filter estimates them, and a fit can
    find their size.

    Args:
        force_sigma (float): The standard deviation of the force, in N. By default 0. Promotable.
        torque_sigma (float): The standard deviation of the torque, in N·m. By default 0. Promotable.
        force_tau (float): The time over which the force forgets, in s. By default 1. Promotable.
        torque_tau (float): The time over which the torque forgets, in s. By default 1. Promotable.

    Attributes:
        force (vector): A state, if `force_sigma` is given. The force in N.
        torque (vector): A state, if `torque_sigma` is given. The torque in N·m.
    """

    force = GaussMarkovNoise(frame=PartFrame, tau=1.0, stationary=True)
    torque = GaussMarkovNoise(frame=PartFrame, tau=1.0, stationary=True)

    def update(self, ctx: TickContext) -> Wrench:
        """Returns the drifting load."""
        return Wrench(self.force, self.torque)
