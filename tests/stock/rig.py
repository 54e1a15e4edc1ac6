"""Small worlds for the tests of stock parts and fields."""

import numpy as np
from scipy.spatial.transform import Rotation

import support
from manta import Sim, World
from manta.fields import GravityField
from manta.parts import Mass

G = 9.81


def gravity():
    return GravityField((0, 0, -G))


def craft_of(*parts, name="craft", mass=1.0, moi=(1, 1, 1)):
    return support.craft_of(Mass("body", mass=mass, moi=moi), *parts, name=name)


def world_of(craft, *fields, planets=(), **initial):
    world = World()
    for field in fields:
        world.add_field(field)
    for planet in planets:
        world.add_planet(planet)
    world.add_craft(craft, **initial)
    return world


def first_readings(world):
    sim = Sim(world)
    sim.step(1e-3)
    return sim


def accelerations(world, name="craft"):
    """A craft's linear and angular acceleration at the start, from one Euler step, which is exact for that."""
    sim = Sim(world, integrator="euler")
    before, after = sim.initial_state()[name], sim.tick(1.0)
    return [after[f"{name}.{key}"] - before[key] for key in ("velocity", "angular_velocity")]


def history(sim, dt, steps, samples):
    """The times and the state vectors after each of `samples` runs of `steps` steps."""
    rows = [(sim.step_n(dt, steps) and sim.time, sim.x) for _ in range(samples)]
    return np.array([time for time, _ in rows]), np.array([x for _, x in rows])


def rotation(wxyz):
    return Rotation.from_quat(np.roll(wxyz, -1))


def quaternion(turn):
    return np.roll(turn.as_quat(), 1)


def about(*rotation_vector):
    return support.quaternion(rotation_vector)


def value(field, point, t=0.0):
    return np.asarray(field.value_at_sym(point, t))
