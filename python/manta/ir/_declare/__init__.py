"""What parts, disturbances and couplings declare and see. `manta.parts` and `manta.craft` make it public."""

from .contacts import SoftContact, Surface
from .context import TickContext
from .declarations import Bounds, Input, Output, Parameter, PartUpdate, State
from .host import DeclarationHost, Slot
from .lock import TRACING
from .noise import (
    GaussMarkovNoise,
    Noise,
    NoiseInput,
    NoiseLevel,
    NoiseMemory,
    RandomWalkNoise,
    SynthesizedNoise,
    WhiteNoise,
)
from .updates import Lag, StateUpdate, SteppedLag, Switch
from .yielding import newly_added, newly_promotable

__all__ = [
    "TRACING",
    "Bounds",
    "DeclarationHost",
    "GaussMarkovNoise",
    "Input",
    "Lag",
    "Noise",
    "NoiseInput",
    "NoiseLevel",
    "NoiseMemory",
    "Output",
    "Parameter",
    "PartUpdate",
    "RandomWalkNoise",
    "Slot",
    "SoftContact",
    "State",
    "StateUpdate",
    "SteppedLag",
    "Surface",
    "Switch",
    "SynthesizedNoise",
    "TickContext",
    "WhiteNoise",
    "newly_added",
    "newly_promotable",
]
