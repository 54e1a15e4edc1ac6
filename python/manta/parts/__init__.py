"""The stock parts from which a craft is built, and the declarations with which to write your own.

Every part takes the keywords of `Part`, whose description also defines the terms that the others use.
"""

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
from ._aero.aerodynamics import Aerodynamics
from ._aero.aerofoil import Aerofoil, ControlSurface
from ._aero.air_data import AirData
from ._aero.drag import Drag, DragSurface, RotationalDrag
from ._aero.wing import Naca00xx
from ._contact.collider import Collider
from ._contact.point import ContactPoint, Wheel
from ._marine.added_mass import AddedMass
from ._marine.buoy import PointBuoy
from ._marine.damping import FluidDamping
from ._marine.hull import Hull
from ._part import CompositePart, Part, RootPart
from ._propulsion.jet import JetEngine
from ._propulsion.propeller import Propeller
from ._propulsion.rotor import Rotor
from ._propulsion.spinner import Battery, Spinner
from ._propulsion.thruster import Thruster
from ._rocket.barrowman import Fins, NoseCone, RocketDrag, Transition, static_margin
from ._rocket.liquid import LiquidEngine, Tank
from ._rocket.rail import Rail
from ._rocket.recovery import Parachute
from ._rocket.solid_motor import SolidMotor
from ._sensors.attitude import AttitudeSensor, SunSensor
from ._sensors.cameras import BBoxCamera, CentroidCamera, ProjectiveCamera
from ._sensors.inertial import IMU
from ._sensors.navigation import DVL, GNSS, Barometer, Magnetometer, PositionSensor
from ._sensors.relative import Airspeed, Encoder, OpticalFlow, Rangefinder
from ._sensors.sensor import Sensor
from ._sources import FieldSource, GravitySource, MagneticSource, OpticalSource
from ._space.actuators import Magnetorquer, ReactionWheel
from ._space.surfaces import Cannonball, Panel
from ._structure.endpoints import LinearTrajectory, TetherEndpoint, TrajectoryEndpoint, TrajectorySample, hover
from ._structure.joints import ArticulatedJoint, PrismaticJoint, RevoluteJoint
from ._structure.mass import Mass
from ._structure.motor import Motor
from ._unmodelled import DriftingLoad, ProcessNoise

__all__ = [
    "DVL",
    "GNSS",
    "IMU",
    "AddedMass",
    "Aerodynamics",
    "Aerofoil",
    "AirData",
    "Airspeed",
    "ArticulatedJoint",
    "AttitudeSensor",
    "BBoxCamera",
    "Barometer",
    "Battery",
    "Cannonball",
    "CentroidCamera",
    "Collider",
    "CompositePart",
    "ContactPoint",
    "ControlSurface",
    "DeclarationHost",
    "Drag",
    "DragSurface",
    "DriftingLoad",
    "Encoder",
    "FieldSource",
    "Fins",
    "FluidDamping",
    "GaussMarkovNoise",
    "GravitySource",
    "Hull",
    "Input",
    "JetEngine",
    "Lag",
    "LinearTrajectory",
    "LiquidEngine",
    "MagneticSource",
    "Magnetometer",
    "Magnetorquer",
    "Mass",
    "Motor",
    "Naca00xx",
    "Noise",
    "NoseCone",
    "OpticalFlow",
    "OpticalSource",
    "Output",
    "Panel",
    "Parachute",
    "Parameter",
    "Part",
    "PartUpdate",
    "PointBuoy",
    "PositionSensor",
    "PrismaticJoint",
    "ProcessNoise",
    "ProjectiveCamera",
    "Propeller",
    "Rail",
    "RandomWalkNoise",
    "Rangefinder",
    "ReactionWheel",
    "RevoluteJoint",
    "RocketDrag",
    "RootPart",
    "RotationalDrag",
    "Rotor",
    "Sensor",
    "SoftContact",
    "SolidMotor",
    "Spinner",
    "State",
    "SunSensor",
    "Switch",
    "SynthesizedNoise",
    "Tank",
    "TetherEndpoint",
    "Thruster",
    "TrajectoryEndpoint",
    "TrajectorySample",
    "Transition",
    "Wheel",
    "WhiteNoise",
    "Wrench",
    "hover",
    "static_margin",
]
