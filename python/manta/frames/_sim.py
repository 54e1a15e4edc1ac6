"""A tree that follows a simulation."""

from .. import _core
from .._base import checks
from ..sim import Sim
from ._relations import EdgeFrameToFrame
from ._tree import Frame, FrameContainer


class SimulatedEdge(EdgeFrameToFrame):
    """An edge that moves as a simulation says."""


def from_sim(sim: Sim) -> FrameContainer:
    """A tree whose root is the world, with a frame for each planet, craft and part of `sim` under its full name.

    It follows the present state. Accelerations are those without noise, at the inputs with which the next step would
    start. A joint's frame is its fixed side. Frames of your own may be hung on any of them.
    """
    checks.instance(sim, "sim", Sim)
    kinematics = sim._model.kinematics
    if kinematics is None:
        raise ValueError("this Sim was stored without the motion of its parts; build it again from its World")
    container = FrameContainer(sim._model.name)
    frames = [container.root()]
    for name, parent in kinematics.frames:
        frames.append(Frame(name, container))
        SimulatedEdge(frames[parent], frames[-1])
    follower, tree = _core.SimFollower(kinematics.tape, [frame.id() for frame in frames[1:]]), container._native

    def catch_up() -> None:
        sim._live.apply_edits()
        follower.update(sim._native, tree)

    container._before_query = catch_up
    return container
