"""The stock parts, and the declarations with which to write your own."""

from .._declare import (
    DeclarationHost,
    GaussMarkovNoise,
    Input,
    Noise,
    Output,
    Parameter,
    PartUpdate,
    RandomWalkNoise,
    State,
    SynthesizedNoise,
    WhiteNoise,
)
from ..ir import Wrench
from ._drag import DragSurface
from ._joints import ArticulatedJoint, PrismaticJoint, RevoluteJoint
from ._mass import Mass
from ._part import CompositePart, Part, RootPart
from ._sensors import IMU, Magnetometer, PositionSensor
from ._thruster import ProcessNoise, Thruster

__all__ = [
    "IMU",
    "ArticulatedJoint",
    "CompositePart",
    "DeclarationHost",
    "DragSurface",
    "GaussMarkovNoise",
    "Input",
    "Magnetometer",
    "Mass",
    "Noise",
    "Output",
    "Parameter",
    "Part",
    "PartUpdate",
    "PositionSensor",
    "PrismaticJoint",
    "ProcessNoise",
    "RandomWalkNoise",
    "RevoluteJoint",
    "RootPart",
    "State",
    "SynthesizedNoise",
    "Thruster",
    "WhiteNoise",
    "Wrench",
]
