"""What fills a world: gravity, fluids and magnetism. A field is the sum of its disturbances, in world axes."""

from ._field import Disturbance, Field
from ._fluid import FluidField, FluidState, UniformFluid
from ._gravity import GravityField, UniformGravity
from ._magnetic import MagField, UniformMag

__all__ = [
    "Disturbance",
    "Field",
    "FluidField",
    "FluidState",
    "GravityField",
    "MagField",
    "UniformFluid",
    "UniformGravity",
    "UniformMag",
]
