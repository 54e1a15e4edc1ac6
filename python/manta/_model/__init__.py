"""A built world, which is immutable: its tick, its names, and how it is stored."""

from .kinematics import Kinematics
from .manifolds import frame_names, load_manifold, manifold_tapes, store_manifold
from .model import Entry, LiveParameter, Model, NoisePort, RatedPort, spans
from .overlay import Overlay

__all__ = [
    "Entry",
    "Kinematics",
    "LiveParameter",
    "Model",
    "NoisePort",
    "Overlay",
    "RatedPort",
    "frame_names",
    "load_manifold",
    "manifold_tapes",
    "spans",
    "store_manifold",
]
