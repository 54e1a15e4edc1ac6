"""Each stock vehicle builds without a warning, rests or cruises, and runs in a study with a filter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flight.rig import SITE, on_site
from manta import EKF, MonteCarlo, Sim, World, trim, vehicles
from manta.control import MultirotorController
from manta.fields import Ephemeris, LightField, Sunlight, Water, Wind
from manta.planets import Earth, Orbit

HEIGHTS = {"quadcopter": 0.1, "crazyflie": 0.015, "hummingbird": 0.05, "plane": 0.18, "rover": 0.15, "rocket": 0.0}
ORBIT = Orbit(6.9e6, inclination=1.0)


def home(name):
    craft = getattr(vehicles, name)(name="craft")
    if name == "cubesat":
        world = World().add_planet(Earth.wgs84()).add_field(LightField().add(Sunlight(Ephemeris("2025-01-01"))))
        world.add_craft(craft, **ORBIT.start())
        return world
    if name in HEIGHTS:
        return on_site(craft, Wind((0.5, 0, 0)), position=(0, 0, HEIGHTS[name]))
    return on_site(craft, Water(1026.0 if name == "remus100" else 13.5 / 0.0134), position=(0, 0, -10))


@pytest.mark.parametrize("name", vehicles.__all__)
def test_it_rests_with_its_motors_off(name):
    sim = Sim(home(name))
    start, state = sim.x[:3], sim.step_n(0.005, 2000)["craft"]
    if name == "cubesat":
        assert abs(Orbit.from_state(state["position"], state["velocity"]).semi_major_axis - 6.9e6) < 10
    else:
        assert_allclose([*state["position"] - start, *state["velocity"]], 0, atol=0.006)


# A filter for a craft on the ground takes seconds to compile for a study.
@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.long] * (x in HEIGHTS and x != "rocket")) for x in vehicles.__all__]
)
def test_it_runs_in_a_study_with_a_filter(name):
    ekf = EKF(world := home(name))
    ekf.reset(P=1e-8)
    result = MonteCarlo(world, dt=0.005, duration=1, estimator=ekf).run(4, seed=1, threads=1)
    assert (result.status == "finished").all()
    assert np.abs(result.final["craft.position"] - result.final_estimate["craft.position"]).max() < 0.05


def test_the_plane_is_stable_in_its_cruise_and_its_controls_act_as_stated():
    sim = Sim(trim(on_site(vehicles.plane(wheels=False), position=(0, 0, 50), velocity=(15, 0, 0))).world)
    assert np.linalg.eigvals(sim.linearize()[0]).real.max() < 1e-6
    # In FLU axes, right wing down and nose down are positive, and nose right is negative.
    for axis, (name, sign) in enumerate({"aileron": 1, "elevator": 1, "rudder": -1}.items()):
        sim.reset()
        assert sign * sim.step_n(0.01, 15, u={f"{name}.command": 0.1})["plane"]["angular_velocity"][axis] > 0.1


def test_the_rover_turns_on_the_circle_of_its_steering():
    u = {"rear_left.drive": 2, "rear_right.drive": 2, "front_left.steering": 0.1, "front_right.steering": 0.1}
    state = Sim(home("rover")).step_n(0.01, 1000, u=u)["craft"]
    assert_allclose(np.linalg.norm(state["velocity"]) / state["angular_velocity"][2], 0.5 / np.tan(0.1), rtol=0.05)


def test_the_rocket_flies_once_it_is_lit_and_comes_to_rest_on_the_ground():
    world = on_site(vehicles.rocket(), **SITE.start_at(pitch=1.5, axes="ned", body="rocket"), ignite=1.0)
    flight = Sim(world).run(150, dt=0.01, record_rate=2)
    assert 1400 < flight["rocket.position"][:, 2].max() < 1800
    assert_allclose([flight["rocket.position"][-1, 2], *flight["rocket.velocity"][-1]], (0.04, 0, 0, 0), atol=1e-3)


@pytest.mark.parametrize(
    ("thrusters", "axis"),
    [((1, 1, 1, 1, 0, 0, 0, 0), 0), ((1, -1, -1, 1, 0, 0, 0, 0), 1), ((0, 0, 0, 0, 1, 1, 1, 1), 2)],
)
def test_the_bluerov2s_thrusters_move_it_along_each_axis_and_back(thrusters, axis):
    sim = Sim(home("bluerov2"))
    for sign in (1, -1):
        velocity = sim.step_n(0.01, 200, u=0.4 * sign * np.array(thrusters))["craft"]["velocity"]
        assert sign * velocity[axis] > 0.2
        assert sign * velocity[axis] > 0.9 * np.linalg.norm(velocity)


def test_the_controller_refuses_ground_that_moves_in_world_axes():
    world = World().add_planet(earth := Earth.wgs84())
    world.add_craft(vehicles.quadcopter(), **earth.start(47, 8, 100))
    with pytest.raises(ValueError, match="use a Site"):
        MultirotorController(world)
