"""Builders and oracles that many tests share. The oracles use nothing of manta's numerics."""

import os
import pickle
import re
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from manta import Craft, World
from manta.fields import GravityField
from manta.ir import Manifold, PartFrame, Vec3, Wrench, atan2, cos, sin
from manta.parts import IMU, Mass, Part, PartUpdate, PositionSensor, Thruster

G = np.array([0.0, 0.0, -9.81])
NO_LOAD = Wrench.zero(PartFrame)
PYTHON_BLOCK = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def published(name):
    """A file of published reference data, in the folder that MANTA_DATA names. The test skips without it."""
    if not (file := Path(os.environ.get("MANTA_DATA", "."), name)).exists():
        pytest.skip(f"MANTA_DATA does not name a folder with {name}")
    return file


def close(actual, expected, tolerance=1e-12):
    assert_allclose(np.asarray(actual, float), expected, rtol=tolerance, atol=tolerance, equal_nan=False)


def quaternion(rotation_vector):
    return Rotation.from_rotvec(np.array(rotation_vector, float)).as_quat()[[3, 0, 1, 2]]


def rotation(wxyz):
    return Rotation.from_quat(np.asarray(wxyz, float)[[1, 2, 3, 0]]).as_matrix()


def slopes(function, size, step=1e-6):
    """The Jacobian of `function` at zero, by central differences."""
    return np.column_stack([np.ravel(function(d) - function(-d)) / (2 * step) for d in step * np.eye(size)])


def craft_of(*parts, name="c"):
    craft = Craft(name)
    for part in parts:
        craft.add(part)
    return craft


def body():
    return Mass("body", mass=2.0, moi=(0.1, 0.2, 0.25))


def world_of(*parts, fields=(), integrator="rk4", **start):
    """One craft, "c", of `body()` and the given parts. There is no gravity unless it is among the `fields`."""
    world = World(integrator=integrator)
    for field in fields:
        world.add_field(field)
    world.add_craft(craft_of(body(), *parts), **start)
    return world


def custom(update, /, **attributes):
    """A part named "p" whose class has this `update` and these attributes."""
    return type("Custom", (Part,), {"update": update, **attributes})("p")


def push(force, frame=PartFrame):
    return Wrench(Vec3[frame](force), Vec3[frame](0, 0, 0))


def report(**outputs):
    return PartUpdate(NO_LOAD, outputs=outputs)


def drone(name="drone", *, gps_rate=10, command_rate=None):
    return craft_of(
        body(),
        Thruster("lift", force=(0, 0, 1), force_noise_sigma=0.1, torque_noise_sigma=0.01, command_rate=command_rate),
        IMU("imu", gyro_noise_sigma=0.005, accel_noise_sigma=0.05, gyro_bias_sigma=1e-3),
        PositionSensor("gps", position_noise_sigma=0.02, rate=gps_rate, transform=(0.1, 0, 0.05)),
        name=name,
    )


def drone_world(*names, **options):
    world = World().add_field(GravityField(G))
    for index, name in enumerate(names or ["drone"]):
        start = {"position": (index, 0, 5), "velocity": (1, 0, 0), "angular_velocity": (0.1, 0.2, 0.3)}
        world.add_craft(drone(name, **options), **start, **{"lift.throttle": 19.0})
    return world


def run_page(page):
    """Runs the Python blocks of a Markdown file in order, in one namespace."""
    text, namespace = page.read_text("utf-8"), {"__name__": page.stem}
    for block in PYTHON_BLOCK.finditer(text):
        padding = "\n" * text.count("\n", 0, block.start(1))
        exec(compile(padding + block[1], str(page), "exec"), namespace)


@contextmanager
def refused(runtime, error, match):
    """Expects the error, and that everything a pickle holds of `runtime` is afterwards as it was."""
    before = pickle.dumps(runtime)
    with pytest.raises(error, match=match):
        yield
    assert pickle.dumps(runtime) == before


@dataclass(frozen=True)
class Circle(Manifold):
    """A user's manifold: an angle, stored as its cosine and sine."""

    kind = "circle"
    ambient_dim, tangent_dim, storage_shape = 2, 1, (2,)

    def default_value(self):
        return np.array([1.0, 0.0])

    def boxplus_sym(self, x_mx, delta_mx):
        c, s = cos(delta_mx[0, 0]), sin(delta_mx[0, 0])
        return np.array([[c, -s], [s, c]], object) @ x_mx

    def boxminus_sym(self, a_mx, b_mx):
        (ac, as_), (bc, bs) = a_mx[:, 0], b_mx[:, 0]
        return atan2(as_ * bc - ac * bs, ac * bc + as_ * bs).mx
