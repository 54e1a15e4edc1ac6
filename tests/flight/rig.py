"""Loads on a part, and small worlds, for the tests of vehicles."""

import numpy as np

from manta import Sim
from manta.fields import Atmosphere, FluidField
from manta.planets import Site
from stock.rig import craft_of, world_of

SITE = Site(47.4, 8.5, 400.0)


def on_site(craft, *disturbances, site=SITE, **start):
    world = site.world(*disturbances)
    world.add_craft(craft, **start)
    return world


def load(*parts, fields=None, **start):
    """The force in world axes and the torque in craft axes on a body of unit mass and inertia, by default in air."""
    fields = [FluidField(1.2)] if fields is None else fields
    rate = Sim(world_of(craft_of(*parts), *fields, **start)).derivatives()
    return rate[6:9], rate[9:12]


def standard_air():
    return [FluidField().add(Atmosphere())]


def from_below(speed, alpha):
    """The velocity of a level FLU craft that meets the air at that angle of attack."""
    return speed * np.array([np.cos(alpha), 0, -np.sin(alpha)])
