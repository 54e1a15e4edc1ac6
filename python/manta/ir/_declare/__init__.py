"""Declarations, which parts, disturbances and couplings all use. `manta.parts` makes them public."""

from .declarations import Input, Output, Parameter, PartUpdate, State
from .host import DeclarationHost, Slot
from .lock import TRACING
from .noise import GaussMarkovNoise, Noise, RandomWalkNoise, SynthesizedNoise, WhiteNoise

__all__ = [
    "TRACING",
    "DeclarationHost",
    "GaussMarkovNoise",
    "Input",
    "Noise",
    "Output",
    "Parameter",
    "PartUpdate",
    "RandomWalkNoise",
    "Slot",
    "State",
    "SynthesizedNoise",
    "WhiteNoise",
]
