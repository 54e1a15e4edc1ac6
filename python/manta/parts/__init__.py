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
from ._buoy import PointBuoy
from ._cameras import BBoxCamera, CentroidCamera, ProjectiveCamera
from ._collider import Collider
from ._drag import DragSurface, RotationalDrag
from ._endpoints import LinearTrajectory, TetherEndpoint, TrajectoryEndpoint, TrajectorySample, hover
from ._joints import ArticulatedJoint, PrismaticJoint, RevoluteJoint
from ._mass import Mass
from ._part import CompositePart, Part, RootPart
from ._sensors import DVL, IMU, Barometer, Magnetometer, PositionSensor
from ._sources import FieldSource, GravitySource, MagneticSource, OpticalSource
from ._thruster import ProcessNoise, Thruster
from ._wing import Naca00xx

__all__ = [
    "DVL",
    "IMU",
    "ArticulatedJoint",
    "BBoxCamera",
    "Barometer",
    "CentroidCamera",
    "Collider",
    "CompositePart",
    "DeclarationHost",
    "DragSurface",
    "FieldSource",
    "GaussMarkovNoise",
    "GravitySource",
    "Input",
    "LinearTrajectory",
    "MagneticSource",
    "Magnetometer",
    "Mass",
    "Naca00xx",
    "Noise",
    "OpticalSource",
    "Output",
    "Parameter",
    "Part",
    "PartUpdate",
    "PointBuoy",
    "PositionSensor",
    "PrismaticJoint",
    "ProcessNoise",
    "ProjectiveCamera",
    "RandomWalkNoise",
    "RevoluteJoint",
    "RootPart",
    "RotationalDrag",
    "State",
    "SynthesizedNoise",
    "TetherEndpoint",
    "Thruster",
    "TrajectoryEndpoint",
    "TrajectorySample",
    "WhiteNoise",
    "Wrench",
    "hover",
]
