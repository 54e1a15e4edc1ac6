"""The worlds that the benchmarks run. The tests check the same ones against their peers."""

from examples.quadcopter import open_air, quadcopter
from manta import Craft, World
from manta.parts import Mass, RevoluteJoint

from .peers.quad import HOVER, X0

START = {"position": X0[:3], "orientation": X0[3:7], "velocity": X0[7:10], "angular_velocity": X0[10:13]}
AT_REST = {"orientation": (1, 0, 0, 0), "velocity": (0, 0, 0), "angular_velocity": (0, 0, 0)}
HOVERING = {f"t{index}.throttle": thrust for index, thrust in enumerate(HOVER)}


def quad_world(*crafts: Craft) -> World:
    """The reference quadcopter, or the given crafts, at the peers' initial state and with the thrust to hover."""
    world = open_air()
    for craft in crafts or [quadcopter()]:
        world.add_craft(craft, **START, **HOVERING)
    return world


def chain_world(joints: int) -> World:
    """A hanging chain whose hinges alternate between two axes."""
    craft = Craft("chain")
    link = craft.root
    for index in range(joints):
        axis = (index % 2, 1 - index % 2, 0)
        link = link.add(RevoluteJoint(f"j{index}", axis=axis, transform=(0, 0, -0.2), angle=0.02))
        link.add(Mass(f"m{index}", mass=0.5, moi=(0.01, 0.01, 0.002), transform=(0, 0, -0.1)))
    world = open_air()
    world.add_craft(craft, fixed=True)
    return world
