"""The language in which parts and controllers are written: typed values, functions, manifolds and state layouts.

A build calls your code once with *traced* values, which are symbols in place of numbers, and compiles the arithmetic
that the code did. A traced value cannot go into `if`, `float()` or the `math` module. Use `where`, `clip` and the other
functions here, which also take plain numbers.

A *column* is an n×1 NumPy object array of `Scalar`s. It has no frame, and serves for general linear algebra.
"""

from . import frames, graph, manifold, math, state_spec, types, wrench
from ._euler import from_euler, to_euler
from ._table import Table
from .frames import CraftFrame, Frame, FrameError, ParentFrame, PartFrame, PlanetFrame, WorldFrame
from .graph import Graph
from .manifold import Manifold, R3Manifold, ScalarManifold, SO3Manifold
from .math import (
    acos,
    asin,
    atan,
    atan2,
    clip,
    cos,
    exp,
    floor,
    interp,
    log,
    maximum,
    minimum,
    sign,
    sin,
    sqrt,
    tan,
    tanh,
    where,
)
from .state_spec import ALL, POSE, TWIST, SlotSet, StateSlot, StateSpec
from .types import Mat3, Quat, Scalar, Vec3
from .wrench import Wrench

__all__ = [
    "ALL",
    "POSE",
    "TWIST",
    "CraftFrame",
    "Frame",
    "FrameError",
    "Graph",
    "Manifold",
    "Mat3",
    "ParentFrame",
    "PartFrame",
    "PlanetFrame",
    "Quat",
    "R3Manifold",
    "SO3Manifold",
    "Scalar",
    "ScalarManifold",
    "SlotSet",
    "StateSlot",
    "StateSpec",
    "Table",
    "Vec3",
    "WorldFrame",
    "Wrench",
    "acos",
    "asin",
    "atan",
    "atan2",
    "clip",
    "cos",
    "exp",
    "floor",
    "frames",
    "from_euler",
    "graph",
    "interp",
    "log",
    "manifold",
    "math",
    "maximum",
    "minimum",
    "sign",
    "sin",
    "sqrt",
    "state_spec",
    "tan",
    "tanh",
    "to_euler",
    "types",
    "where",
    "wrench",
]  # fmt: skip
