"""The stock parts, and the declarations with which to write your own."""

from ..ir import Wrench
from ..ir._declare import (
    DeclarationHost,
    GaussMarkovNoise,
    Input,
    Lag,
    Noise,
    Output,
    Parameter,
    PartUpdate,
    RandomWalkNoise,
    State,
    Switch,
    SynthesizedNoise,
    WhiteNoise,
)
from ._aero.drag import DragSurface, RotationalDrag
from ._aero.wing import Naca00xx
from ._contact.collider import Collider
from ._marine.buoy import PointBuoy
from ._part import CompositePart, Part, RootPart
from ._propulsion.thruster import ProcessNoise, Thruster
from ._sensors.cameras import BBoxCamera, CentroidCamera, ProjectiveCamera
from ._sensors.navigation import DVL, IMU, Barometer, Magnetometer, PositionSensor
from ._sources import FieldSource, GravitySource, MagneticSource, OpticalSource
from ._structure.endpoints import LinearTrajectory, TetherEndpoint, TrajectoryEndpoint, TrajectorySample, hover
from ._structure.joints import ArticulatedJoint, PrismaticJoint, RevoluteJoint
from ._structure.mass import Mass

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
    "Lag",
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
    "Switch",
    "SynthesizedNoise",
    "TetherEndpoint",
    "Thruster",
    "TrajectoryEndpoint",
    "TrajectorySample",
    "WhiteNoise",
    "Wrench",
    "hover",
]
