"""Disturbances that ride on parts."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose

from manta import Sim
from manta.fields import Field, GravityField, MagField, OpticalField, UniformGravity
from manta.ir import Scalar, WorldFrame
from manta.parts import (
    IMU,
    FieldSource,
    GravitySource,
    MagneticSource,
    Magnetometer,
    Mass,
    OpticalSource,
    Parameter,
    RevoluteJoint,
)
from stock.rig import about, accelerations, craft_of, first_readings, history, value, world_of


def test_two_bodies_keep_keplers_period_and_their_momentum():
    masses, apoapsis, speed = np.array([3.0, 1.0]), 10.0, 0.5
    first, second = (craft_of(GravitySource("pull", GM=m, eps=0.0), name=f"m{m:.0f}", mass=m) for m in masses)
    world = world_of(first, velocity=(0, -speed / 4, 0))
    world.add_craft(second, position=(apoapsis, 0, 0), velocity=(0, 3 * speed / 4, 0))
    semi_major = 1 / (2 / apoapsis - speed**2 / 4.0)
    period = 2 * np.pi * np.sqrt(semi_major**3 / 4.0)
    sim = Sim(world)
    start = sim.x
    _, states = history(sim, period / 4000, 2000, 2)
    assert np.linalg.norm(states[0, 13:16] - states[0, :3]) == pytest.approx(2 * semi_major - apoapsis, rel=1e-9)
    assert_allclose(states[1], start, atol=1e-8)
    assert_allclose(3 * states[:, 7:10] + states[:, 20:23], 0.0, atol=1e-12)


def test_a_craft_does_not_feel_its_own_gravity_but_the_field_holds_it():
    craft = craft_of(GravitySource("pull", GM=8.0, eps=0.0, transform=(2, 0, 0)), IMU("imu", transform=(0, 1, 0)))
    world = world_of(craft, GravityField((0, 0, -1)))
    assert_allclose(accelerations(world)[0], (0, 0, -1))
    assert_allclose(first_readings(world).reading("accel"), 0.0, atol=1e-15)
    assert_allclose(value(world.get_field(GravityField), (0, 0, 0)), (2, 0, -1))
    assert world.get_field(GravityField).disturbances[-1].name == "craft_pull"


def test_a_magnet_on_a_turning_joint_sweeps_its_own_crafts_magnetometer():
    rotor = RevoluteJoint("rotor", rate=2.0)
    rotor.add(Mass("disc", moi=(1, 1, 1)))
    rotor.add(MagneticSource("magnet", moment=(0, 5, 0), mount_orientation=about(0, 0, -np.pi / 2), eps=0.0))
    craft = craft_of(rotor, Magnetometer("mag", transform=(0.5, 0, 0)))
    sim = Sim(world_of(craft, position=(3, 4, 5), orientation=about(1, 2, 3)))
    sim.step_n(0.01, 41)
    assert_allclose(sim.reading("B"), 1e-7 * 5 / 0.5**3 * np.array([2 * np.cos(0.8), -np.sin(0.8), 0]), atol=1e-17)


def test_outside_a_trace_a_source_is_where_each_world_starts_it():
    arm = RevoluteJoint("arm")
    arm.add(OpticalSource("ball", semi_axes=(1, 2, 4), label=3, transform=(2, 0, 0)))
    craft = craft_of(arm)
    still = world_of(craft, position=(0, 0, 1), fixed=True).finalize()
    turned = world_of(craft, **{"arm.angle": np.pi / 2}).finalize()
    for world, centre, axes in [(still, (2, 0, 1), (1, 2, 4)), (turned, (0, 2, 0), (2, 1, 4))]:
        (ball,) = world.get_field(OpticalField).ellipsoids
        assert (ball.name, ball.label, ball.source_craft) == ("craft_ball", 3, craft)
        assert_allclose(np.asarray(ball.center), centre, atol=1e-15)
        assert_allclose(np.asarray(ball.shape_matrix()), np.diag(np.array(axes) ** -2.0), atol=1e-15)


def test_later_builds_see_a_source_that_was_added_or_edited_and_a_copy_is_independent():
    sun = craft_of(name="sun")
    world = world_of(craft_of(), position=(1, 0, 0))
    world.add_craft(sun, fixed=True)
    assert accelerations(world)[0][0] == 0.0
    source = sun.add(GravitySource("pull", GM=2.0, eps=0.0))
    assert accelerations(world)[0][0] == -2.0
    twin, source.GM = copy.deepcopy(world), 3.0
    assert [accelerations(each)[0][0] for each in (world, twin)] == [-3.0, -2.0]
    with pytest.raises(RuntimeError, match="finalized"):
        world.add_field(MagField())


def test_a_field_that_holds_another_worlds_source_is_refused():
    shared = GravityField()
    Sim(world_of(craft_of(GravitySource("pull"), name="sun"), shared))
    with pytest.raises(ValueError, match="give each world its own GravityField"):
        Sim(world_of(craft_of(), shared))
    stranger = craft_of(name="stranger")
    rider = UniformGravity((0, 0, 1)).ride_on(world_of(stranger), stranger, stranger.parts[0])
    with pytest.raises(ValueError, match=r"Craft\('stranger'\), which is not in this world"):
        Sim(world_of(craft_of(), GravityField().add(rider)))


def test_a_failed_registration_leaves_the_world_open_and_unchanged():
    world = world_of(craft_of(GravitySource("pull"), FieldSource("bare")))
    with pytest.raises(TypeError, match=r"FieldSource\('bare'\) must set field_class"):
        world.finalize()
    assert world.fields == ()
    assert world.add_field(MagField()) is world


def test_a_user_writes_a_source_for_a_field_of_their_own():
    class Sound(Field):
        value_shape = Scalar

    class Pinger(FieldSource):
        field_class = Sound
        requires_fields = (Sound,)
        power = Parameter(8.0, manifold="R1")

        def contribute_at_sym(self, ctx, point):
            r = point - ctx.position[WorldFrame]
            return self.power / r.dot(r)

    world = world_of(craft_of(Pinger("pinger", transform=(1, 0, 0))), position=(1, 0, 0))
    Sim(world, parameters=["power"])
    assert value(world.get_field(Sound), (0, 0, 0)) == 2.0
