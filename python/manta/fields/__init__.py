"""What fills a world: gravity, fluids, magnetism, solids, light and shapes.

A `Field` is one such quantity, and is the sum of its contributions. Each contribution is a `Disturbance`, whose
description defines the terms that the others use.
"""

from ..ir._declare import StateUpdate, Surface
from ._atmosphere import Atmosphere, MeasuredAtmosphere, StandardAtmosphere
from ._collision import CollisionField, Contact, HalfSpace, Solid, Sphere
from ._ephemeris import Ephemeris
from ._field import Disturbance, Field
from ._fluid import CurrentFlow, FluidField, FluidState, UniformFluid, Wind
from ._gravity import GravityField, J2Gravity, PointMassGravity, UniformGravity
from ._heightfield import Heightfield
from ._magnetic import DipoleMag, MagField, UniformMag
from ._optical import OpticalField, SemanticEllipsoid
from ._orbital import HarmonicGravity, ThirdBody, TiltedDipole
from ._sunlight import LightField, Sunlight
from ._water import Water
from ._waves import JonswapWaves, SeaWaves
from ._winds import Turbulence, WindProfile

__all__ = [
    "Atmosphere",
    "CollisionField",
    "Contact",
    "CurrentFlow",
    "DipoleMag",
    "Disturbance",
    "Ephemeris",
    "Field",
    "FluidField",
    "FluidState",
    "GravityField",
    "HalfSpace",
    "HarmonicGravity",
    "Heightfield",
    "J2Gravity",
    "JonswapWaves",
    "LightField",
    "MagField",
    "MeasuredAtmosphere",
    "OpticalField",
    "PointMassGravity",
    "SeaWaves",
    "SemanticEllipsoid",
    "Solid",
    "Sphere",
    "StandardAtmosphere",
    "StateUpdate",
    "Sunlight",
    "Surface",
    "ThirdBody",
    "TiltedDipole",
    "Turbulence",
    "UniformFluid",
    "UniformGravity",
    "UniformMag",
    "Water",
    "Wind",
    "WindProfile",
]
