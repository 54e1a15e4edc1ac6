"""Crafts on feet, and ground for them to stand on."""

import numpy as np

from manta import World
from manta.fields import CollisionField, GravityField
from manta.parts import IMU, ContactPoint, Mass
from support import craft_of, quaternion

G = 9.81


def ring(count, radius, z):
    angles = (np.arange(count) + 0.5) * 2 * np.pi / count
    return [(radius * np.cos(angle), radius * np.sin(angle), z) for angle in angles]


def size_of(mass):
    """The half-width in m of a craft of that mass: 3 cm at 27 g, and 2 m at 10 t."""
    return 0.1 * mass ** (1 / 3)


def lander(mass=1.5, feet=4, *more, foot=ContactPoint, **options):
    size = size_of(mass)
    body = Mass("body", mass=mass, moi=mass * size**2 * np.array([0.3, 0.3, 0.5]))
    places = ring(feet, size, -0.3 * size) if isinstance(feet, int) else feet
    return craft_of(body, IMU("imu"), *(foot(f"f{k}", transform=p, **options) for k, p in enumerate(places)), *more)


def slope(degrees, integrator="rk4"):
    """The ground is z = 0, and gravity leans toward +x."""
    angle = np.radians(degrees)
    world = World(integrator=integrator).add_field(GravityField(G * np.array([np.sin(angle), 0, -np.cos(angle)])))
    return world.add_field(CollisionField().add_half_space())


def placed(world, craft, gap=0.0, tilt=(0, 0, 0), **start):
    world.add_craft(
        craft, position=(0, 0, 0.3 * size_of(craft.total_mass) + gap), orientation=quaternion(tilt), **start
    )
    return world


def advance(sim, seconds, dt, **options):
    return {name: np.copy(value) for name, value in sim.step_n(dt, round(seconds / dt), **options)["c"].items()}
