"""Vehicles that are ready to fly, drive or dive, made only of stock parts. Copy one to change it.

Each function returns a `Craft` with its sensors. Its axes are forward, left and up, but the rocket's z points to its
nose. Its motors start off. It has a `ProcessNoise` called `unmodelled`, which tells a filter how much the model leaves
out. Values are representative of the kind of vehicle, unless a function names its source.
"""

from ._aircraft import plane
from ._marine import bluerov2, remus100
from ._multirotors import crazyflie, hummingbird, quadcopter
from ._rover import rover
from ._space import cubesat, rocket

__all__ = ["bluerov2", "crazyflie", "cubesat", "hummingbird", "plane", "quadcopter", "remus100", "rocket", "rover"]
