"""A tree of moving frames, which answers: where is this, and how does it move, as seen from that?

A `Frame` here is a node of that tree, whereas `manta.ir.Frame` is a type tag. Each method has a camelCase alias.
"""

from ._dump import FrameDumpOptions
from ._graph import Button, GraphServer
from ._relations import (
    ChainedFrameToFrame,
    EdgeFrameToFrame,
    FrameToFrame,
    OrientedChainedFrameToFrame,
    PrescribedFrameToFrame,
)
from ._sim import from_sim
from ._spice import SpiceFrame, SpiceFrameToFrame
from ._tree import Frame, FrameContainer
from ._values import HomTran, SpatialVector

__all__ = [
    "Button",
    "ChainedFrameToFrame",
    "EdgeFrameToFrame",
    "Frame",
    "FrameContainer",
    "FrameDumpOptions",
    "FrameToFrame",
    "GraphServer",
    "HomTran",
    "OrientedChainedFrameToFrame",
    "PrescribedFrameToFrame",
    "SpatialVector",
    "SpiceFrame",
    "SpiceFrameToFrame",
    "from_sim",
]
