"""The Moon, against its published figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from manta import ModelWarning, Sim
from manta.parts import Rangefinder
from manta.planets import Earth, Moon
from stock.rig import craft_of, world_of


@pytest.mark.parametrize("latitude", [0.0, 50.0, -90.0])
def test_it_pulls_alike_everywhere_and_has_solid_ground(latitude):
    moon = Moon(position=(3.8e8, 0, 0))
    start = moon.start(latitude, 20, 10.0)
    sim = Sim(world_of(craft_of(Rangefinder("radar")), planets=[moon], **start))
    up = (start["position"] - moon.center) / 1_737_410
    assert_allclose(sim.derivatives()[6:9], -1.6242 * up, atol=1e-4)
    assert_allclose(np.linalg.norm(start["velocity"]), 4.6245 * np.cos(np.radians(latitude)), atol=1e-3)
    sim.step(1e-6)
    assert_allclose(sim.reading("range"), 10, atol=1e-5)


def test_it_turns_once_in_a_sidereal_month():
    point = (Moon.R_EQ, 0, 0)
    assert_allclose(Moon().geodetic(point, 27.3217 * 86400 / 4), (0, -90, 0), atol=1e-3)
    assert_allclose(Moon(rotating=False).geodetic(point, 1e6), 0, atol=1e-9)


def test_another_body_with_the_earths_flattening_warns():
    with pytest.warns(ModelWarning, match="j2=False"):
        Earth.wgs84(sphere_radius=Moon.R_EQ, gravity_mu=Moon.MU)
