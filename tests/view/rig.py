"""Worlds that are quick to build and easy to measure on a page."""

import math

from manta import Sim, World
from manta._view.pen import METAL
from manta.fields import GravityField
from manta.parts import Cannonball, Mass, PositionSensor
from support import NO_LOAD, craft_of

RADIUS = 0.1
MARKUP = "</script></title><img src=x onerror=hacked=1> **{1+1}** a/b"


class Shell(Cannonball):
    def update(self, ctx):
        return NO_LOAD


def ball(*parts, name="ball", radius=RADIUS):
    """It is drawn as a sphere of that radius, which gives a page's scale."""
    shell = Shell("shell", area=math.pi * radius**2)
    return craft_of(Mass("body", mass=1.0, moi=[0.4 * radius**2] * 3), shell, *parts, name=name)


def the_ball(scene):
    return scene.only(METAL.colour)


def thrown(*parts, name="world", gravity=(0, 0, -10), radius=RADIUS):
    world = World(name).add_field(GravityField(gravity))
    world.add_craft(ball(*parts, radius=radius), position=(0, 0, 50 * radius), velocity=(30 * radius, 0, 0))
    return world


def gps(sigma=0.1):
    return PositionSensor("gps", position_noise_sigma=sigma)


def throw(**options):
    return Sim(thrown()).run(0.3, dt=0.1, **options)
