"""Turns a World into a Model, which is immutable: its tick, its names, and how it is stored."""

from .builder import build, build_described
from .description import Description, Promotable, described, promotables
from .inertia import LiveInertia
from .kinematics import Kinematics
from .manifolds import frame_names, load_manifold, load_spec, manifold_tapes, store_manifold, store_spec
from .model import Entry, LiveParameter, Model, Modelled, NoisePort, RatedPort, sizes, spans
from .overlay import Overlay

__all__ = [
    "Description",
    "Entry",
    "Kinematics",
    "LiveInertia",
    "LiveParameter",
    "Model",
    "Modelled",
    "NoisePort",
    "Overlay",
    "Promotable",
    "RatedPort",
    "build",
    "build_described",
    "described",
    "frame_names",
    "load_manifold",
    "load_spec",
    "manifold_tapes",
    "promotables",
    "sizes",
    "spans",
    "store_manifold",
    "store_spec",
]
