"""A tree that follows a simulation."""

from .. import _core
from .._base import checks
from ..sim import Sim
from ._relations import EdgeFrameToFrame
from ._tree import Frame, FrameContainer


class SimulatedEdge(EdgeFrameToFrame):
    """An edge that moves as a simulation says."""


def from_sim(sim: Sim) -> FrameContainer:
    """Returns a tree of frames that follows a simulation.

    The root is the world. Each planet, craft and part has a frame under its full name, such as `"drone.imu"`, and you
    can attach your own frames to those. A joint's frame is its fixed side.

    The frames show the present state. Their accelerations have no noise, and use the inputs with which the next step
    would start.

    Args:
        sim: The simulator, which may be an unpickled one.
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
