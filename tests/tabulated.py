"""A craft whose load and sensor are tables, and the same by SciPy."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from manta.ir import Table, Vec3, WorldFrame
from manta.parts import Output, Parameter, Part, PartUpdate, WhiteNoise
from support import push, world_of

START = {"position": (0.1, 0.2, 0.3), "velocity": (1.0, -0.5, 0.2)}
SIGMA = 0.01

# One axis for each kind of search: short, even, and uneven.
AXES = [np.array([-3.0, 0.2, 0.6, 3.0]), np.linspace(-3, 3, 25), np.sinh(np.linspace(-2, 2, 40))]
X, Y, Z = np.meshgrid(*AXES, indexing="ij")
FORCES = np.stack([np.sin(Y) - X, -np.sin(Y + Z), X * Y - Z], axis=-1)
DEPTHS = np.sin(X + 2 * Y) + Z**3

force_by_scipy, depth_by_scipy = (RegularGridInterpolator(AXES, values) for values in (FORCES, DEPTHS))


class Terrain(Part):
    """A force in N and a reading, both by position in the world."""

    force = Parameter(Table(AXES, FORCES))
    depths = Parameter(Table(AXES, DEPTHS, beyond="extend"))
    strength = Parameter(1.0, manifold="R1")
    misread = WhiteNoise("R1", sigma=SIGMA)
    depth = Output()

    def update(self, ctx):
        position = ctx.position[WorldFrame]
        force = Vec3[WorldFrame](self.force(*position)) * self.strength
        return PartUpdate(push(force, WorldFrame), outputs={"depth": self.depths(*position) + self.misread})


def terrain_world(**tables):
    """Its craft has 2 kg."""
    return world_of(Terrain("terrain", **tables), **START)
