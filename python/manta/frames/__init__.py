"""A tree of moving frames, which tells where one frame is and how it moves, as seen from another.

A `Frame` here is a node of that tree, whereas `manta.ir.Frame` is a type tag. In each relation, the *oframe* (o) is the
frame that observes, and the *pframe* (p) is the frame that is observed. Every method also has a camelCase alias, such
as `relSpVel`.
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
