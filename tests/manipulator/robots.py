"""Robots that several test modules use."""

from functools import cache
from importlib.metadata import distributions, files
from pathlib import Path

import numpy as np

from peers import skip_without_peer

DATA = Path(__file__).parent / "data"
CRANE = DATA / "crane.urdf"


@cache
def published_robots():
    """The URDF files of example-robot-data. The test or the module that asks for them skips without that package."""
    if not any(distributions(name="example-robot-data")):
        skip_without_peer("example-robot-data")
    return sorted(Path(file.locate()) for file in files("example-robot-data") if file.suffix == ".urdf")


def published_robot(name):
    return next(file for file in published_robots() if file.stem == name)


def assert_close(actual, expected, tolerance=1e-9):
    """Relative to the largest entry."""
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max(initial=1e-3))


def link(name, mass=1, moi=(0.1, 0.1, 0.1), origin=""):
    inertia = '<inertia ixx="{}" iyy="{}" izz="{}"/>'.format(*moi)
    return f'<link name="{name}"><inertial>{origin}<mass value="{mass}"/>{inertia}</inertial></link>'


def joint(name, parent, child, kind="revolute", inside=""):
    return f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>{inside}</joint>'


def written(folder, *elements):
    file = folder / "robot.urdf"
    file.write_text(f'<robot name="robot">{"".join(elements)}</robot>', "utf-8")
    return file
