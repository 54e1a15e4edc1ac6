"""Turns a World into a Model, which is immutable: its tick, its names, and how it is stored."""

from .inertia import LiveInertia
from .kinematics import Kinematics
from .manifolds import frame_names, load_manifold, load_spec, manifold_tapes, store_manifold, store_spec
from .model import Entry, LiveParameter, Model, Modelled, NoisePort, RatedPort, sizes, spans
from .overlay import Overlay

__all__ = [
    "Entry",
    "Kinematics",
    "LiveInertia",
    "LiveParameter",
    "Model",
    "Modelled",
    "NoisePort",
    "Overlay",
    "RatedPort",
    "frame_names",
    "load_manifold",
    "load_spec",
    "manifold_tapes",
    "sizes",
    "spans",
    "store_manifold",
    "store_spec",
]
