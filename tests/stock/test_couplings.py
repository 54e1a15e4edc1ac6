"""Tethers, and couplings that users write."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from manta import Coupling, Sim
from manta.couplings import Tether
from manta.ir import PartFrame, Vec3, Wrench
from manta.parts import Mass, RevoluteJoint, TetherEndpoint
from stock.rig import G, about, accelerations, craft_of, gravity, history, rotation, world_of


def tied_to_a_post(*fields, position, velocity=(0, 0, 0), **tether):
    craft, post = craft_of(TetherEndpoint("eye"), mass=2.0), craft_of(TetherEndpoint("hook"), name="post")
    world = world_of(craft, *fields, position=position, velocity=velocity)
    world.add_craft(post, fixed=True)
    world.add_coupling(Tether(post, "hook", craft, "eye", **tether))
    return world


@pytest.mark.parametrize(
    ("length", "rate", "slack", "tension"),
    [(3, 1, True, 14), (3, -5, True, 0), (1.9, 5, True, 0), (1, 0, True, 0), (3, -5, False, -10), (1, 0, False, -10)],
)
def test_a_slack_tether_only_pulls_and_only_when_stretched(length, rate, slack, tension):
    along, across = np.array([0.6, 0, 0.8]), np.array([0, 7, 0])
    options = {"stiffness": 10, "damping": 4, "rest_length": 2, "slack": slack}
    world = tied_to_a_post(position=length * along, velocity=rate * along + across, **options)
    assert_allclose(2.0 * accelerations(world)[0], -tension * along, atol=1e-13)


def test_a_hanging_load_is_a_damped_oscillator():
    world = tied_to_a_post(gravity(), position=(0, 0, -1.1 - 2 * G / 50), stiffness=50, damping=2, rest_length=1)
    times, states = history(Sim(world), 0.002, 100, 15)
    frequency = np.sqrt(25 - 0.25)
    wobble = np.exp(-0.5 * times) * (np.cos(frequency * times) + 0.5 / frequency * np.sin(frequency * times))
    assert_allclose(states[:, 2], -1 - 2 * G / 50 - 0.1 * wobble, atol=1e-9)


@pytest.mark.parametrize(("rest_length", "slack", "slope"), [(1, True, 0), (0, True, -5), (0, False, -5)])
def test_a_tether_of_no_length_has_the_slope_of_its_spring(rest_length, slack, slope):
    world = tied_to_a_post(position=(0, 0, 0), stiffness=10, damping=3, rest_length=rest_length, slack=slack)
    F, _ = Sim(world, integrator="euler").linearize(1.0)
    assert np.isfinite(F).all()
    assert_allclose(F[6:9, :3], slope * np.eye(3))


def test_both_momenta_are_constant_across_a_tether_on_a_driven_joint():
    boom = RevoluteJoint("boom", mode="saturating", torque_cmd=0.4, rate=1.0)
    boom.add(Mass("tip", mass=0.5, transform=(1, 0, 0)))
    boom.add(TetherEndpoint("hook", transform=(1.2, 0, 0.3)))
    tug, load = craft_of(boom, mass=3.0), craft_of(TetherEndpoint("eye", transform=(0, 0.2, 0)), name="load")
    world = world_of(tug, angular_velocity=(0.2, -0.3, 0.1))
    world.add_craft(load, position=(3, 1, 0), velocity=(0.5, 0, 0.3))
    world.add_coupling(Tether(tug, "hook", load, "eye", stiffness=20, damping=1, rest_length=0.5, slack=False))

    def momenta(state):
        tug, load = state["craft"], state["load"]
        turn, angle = rotation(tug["orientation"]), tug["boom.angle"]
        arm = np.array([np.cos(angle), np.sin(angle), 0])
        swing = turn.apply(np.cross(tug["angular_velocity"] + np.array([0, 0, tug["boom.rate"]]), arm))
        places = np.array([tug["position"], tug["position"] + turn.apply(arm), load["position"]])
        linear = np.array([3.0 * tug["velocity"], 0.5 * (tug["velocity"] + swing), load["velocity"]])
        spins = sum(rotation(each["orientation"]).apply(each["angular_velocity"]) for each in (tug, load))
        return linear.sum(axis=0), np.cross(places, linear).sum(axis=0) + spins

    sim = Sim(world)
    before = momenta(sim.state)
    assert_allclose(momenta(sim.step_n(0.001, 5000)), before, atol=1e-8)
    assert np.linalg.norm(sim.state["load"]["velocity"] - (0.5, 0, 0.3)) > 0.5


def test_a_users_coupling_acts_on_its_parts_as_their_own_wrenches_would():
    class Push(Coupling):
        def __init__(self, craft_a, craft_b):
            self.craft_a, self.craft_b, self.part_b = craft_a, craft_b, craft_b.parts[-1]

        def compute_wrenches_sym(self, ctx_a, ctx_b):
            push = Wrench(Vec3[PartFrame](1, 0, 0), Vec3[PartFrame](0, 0, 0))
            return push, push

    pad = TetherEndpoint("pad", transform=(2, 0, 0), mount_orientation=about(0, 0, np.pi / 2))
    world = world_of(craft_of())
    other = world.add_craft(craft_of(pad, name="other"))
    assert world.add_coupling(Push(world.crafts[0], other)).name == "Push_0"
    assert_allclose(accelerations(world), [(1, 0, 0), (0, 0, 0)], atol=1e-15)
    assert_allclose(accelerations(world, "other"), [(0, 1, 0), (0, 0, 2)], atol=1e-15)
