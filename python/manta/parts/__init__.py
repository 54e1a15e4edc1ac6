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
    SoftContact,
    State,
    Switch,
    SynthesizedNoise,
    WhiteNoise,
)
from ._aero.drag import DragSurface, RotationalDrag
from ._aero.wing import Naca00xx
from ._contact.collider import Collider
from ._contact.point import ContactPoint, Wheel
from ._marine.added_mass import AddedMass
from ._marine.buoy import PointBuoy
from ._part import CompositePart, Part, RootPart
from ._propulsion.thruster import ProcessNoise, Thruster
from ._sensors.cameras import BBoxCamera, CentroidCamera, ProjectiveCamera
from ._sensors.navigation import DVL, IMU, Barometer, Magnetometer, PositionSensor
from ._sources import FieldSource, GravitySource, MagneticSource, OpticalSource
from ._structure.endpoints import LinearTrajectory, TetherEndpoint, TrajectoryEndpoint, TrajectorySample, hover
from ._structure.joints import ArticulatedJoint, PrismaticJoint, RevoluteJoint
from ._structure.mass import Mass
from ._structure.motor import Motor

__all__ = [
    "DVL",
    "IMU",
    "AddedMass",
    "ArticulatedJoint",
    "BBoxCamera",
    "Barometer",
    "CentroidCamera",
    "Collider",
    "CompositePart",
    "ContactPoint",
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
    "Motor",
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
    "SoftContact",
    "State",
    "Switch",
    "SynthesizedNoise",
    "TetherEndpoint",
    "Thruster",
    "TrajectoryEndpoint",
    "TrajectorySample",
    "Wheel",
    "WhiteNoise",
    "Wrench",
    "hover",
]
