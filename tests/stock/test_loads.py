"""Buoyancy, drag, lift, contact and the pull of a trajectory, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx  # noqa: PT013
from scipy.optimize import brentq

from manta import ModelWarning, Sim
from manta.fields import CollisionField, FluidField
from manta.ir import PartFrame, Quat, Vec3, WorldFrame, cos, sin
from manta.parts import (
    IMU,
    Barometer,
    Collider,
    DragSurface,
    LinearTrajectory,
    Mass,
    Naca00xx,
    PointBuoy,
    RevoluteJoint,
    RotationalDrag,
    TrajectoryEndpoint,
    TrajectorySample,
    hover,
)
from stock.rig import G, about, accelerations, craft_of, gravity, history, rotation, world_of


def test_a_body_sinks_in_water_toward_its_terminal_velocity():
    drag = DragSurface.isotropic_quadratic("drag", area=0.02, drag_coefficient=0.8)
    craft = craft_of(PointBuoy("buoy", volume=0.004), drag, mass=10.0)
    times, states = history(Sim(world_of(craft, gravity(), FluidField(1025.0))), 0.002, 250, 10)
    weight = (10.0 - 1025.0 * 0.004) * G
    terminal = np.sqrt(weight / (0.5 * 1025.0 * 0.02 * 0.8))
    assert_allclose(states[:, 9], -terminal * np.tanh(weight / 10.0 * times / terminal), rtol=1e-9)


def test_a_buoy_above_the_centre_of_mass_rocks_the_craft_like_a_pendulum():
    craft = craft_of(PointBuoy("buoy", volume=0.002, transform=(0, 0, 0.1)), mass=2.0, moi=(0.3, 0.3, 0.3))
    times, states = history(
        Sim(world_of(craft, gravity(), FluidField(1000.0), orientation=about(1e-3, 0, 0))), 0.01, 20, 20
    )
    assert_allclose(2 * states[:, 4], 1e-3 * np.cos(np.sqrt(2.0 * G * 0.1 / 0.3) * times), atol=1e-8)


@pytest.mark.parametrize("axis", range(3))
def test_rotational_drag_slows_a_spin_as_bernoullis_equation_says(axis):
    linear, quadratic, start = np.array([0.1, 0.2, 0.3]), np.array([0.05, 0.02, 0.01]), -4.0
    craft = craft_of(RotationalDrag("drag", linear=linear, quadratic=quadratic), moi=(2, 2, 2))
    world = world_of(craft, FluidField(3.0), angular_velocity=start * np.eye(3)[axis], orientation=about(1, 2, 0))
    times, states = history(Sim(world), 0.005, 100, 6)
    a, b = 1.5 * linear[axis], 1.5 * quadratic[axis]
    decay = np.exp(-a * times)
    assert_allclose(states[:, 10 + axis], a * start * decay / (a + b * abs(start) * (1 - decay)), rtol=1e-8)


@pytest.mark.parametrize("degrees", [-170, -45, 0, 5, 45, 90, 135])
def test_a_wing_lifts_across_the_flow_and_drags_along_it(degrees):
    alpha = np.radians(degrees)
    wing = Naca00xx("wing", area=0.5, CL_max=1.1, CD_0=0.02, induced_k=0.3)
    air = FluidField(1.2, velocity=(-10, 7, 0))
    force, _ = accelerations(world_of(craft_of(wing), air, orientation=about(0, -alpha, 0)))
    assert_allclose(force, 30.0 * np.array([-0.02 - 0.3 * np.sin(alpha) ** 2, 0, 1.1 * np.sin(2 * alpha)]), atol=1e-12)


def test_a_glider_settles_at_the_ratio_of_lift_to_drag():
    pitch, wing = 0.02, Naca00xx("wing", area=0.4, CD_0=0.03, induced_k=0.5)
    sim = Sim(
        world_of(craft_of(wing), gravity(), FluidField(1.225), orientation=about(0, -pitch, 0), velocity=(9, 0, 0))
    )
    forward, _, up = sim.step_n(0.01, 20_000)["craft"]["velocity"]

    def lift_and_drag(descent):
        return 1.2 * np.sin(2 * (pitch + descent)), 0.03 + 0.5 * np.sin(pitch + descent) ** 2

    lift, drag = lift_and_drag(brentq(lambda x: np.tan(x) * lift_and_drag(x)[0] - lift_and_drag(x)[1], 0.0, 0.5))
    assert forward / -up == approx(lift / drag, rel=1e-8)
    assert 0.5 * 1.225 * 0.4 * (forward**2 + up**2) * np.hypot(lift, drag) == approx(G, rel=1e-8)


def test_a_wing_on_a_spinning_hub_lifts_by_its_own_speed():
    hub = RevoluteJoint("hub", rate=20.0)
    hub.add(Naca00xx("blade", transform=(0, -0.5, 0), mount_orientation=about(0, -0.1, 0)))
    hub.add(Mass("disc", moi=(1, 1, 1)))
    force, _ = accelerations(world_of(craft_of(hub), FluidField(1.0)))
    assert 2.0 * force[2] == approx(0.5 * 0.1 * 10.0**2 * 1.2 * np.sin(0.2))


@pytest.mark.parametrize(
    "part",
    [
        Naca00xx("wing"),
        DragSurface.isotropic_quadratic("drag", area=1, drag_coefficient=1),
        RotationalDrag("drag", quadratic=(1, 1, 1)),
    ],
    ids=repr,
)
def test_quadratic_loads_have_no_slope_at_rest(part):
    F, _ = Sim(world_of(craft_of(part), FluidField(1000.0))).linearize(0.01)
    assert_allclose(F, Sim(world_of(craft_of())).linearize(0.01)[0], atol=1e-15)


def on_the_ground(*parts, **initial):
    return world_of(craft_of(*parts, mass=2.0), gravity(), CollisionField().add_half_space(), **initial)


def test_a_dropped_body_rests_at_the_depth_that_carries_its_weight_and_feels_g():
    sim = Sim(on_the_ground(Collider("foot"), IMU("imu"), position=(0, 0, 0.2)))
    sim.step(1e-3)
    assert_allclose(sim.reading("accel"), 0.0, atol=1e-12)
    assert sim.step_n(1e-3, 5000)["craft"]["position"][2] == approx(-2.0 * G / 5e3, rel=1e-9)
    assert_allclose(sim.reading("accel"), (0, 0, G), atol=1e-9)


def test_a_contact_never_pulls_and_does_nothing_from_a_distance():
    for depth, velocity in [(0.001, (0, 0, 5)), (-0.001, (3, 0, -5))]:
        world = on_the_ground(Collider("foot", friction=9.0), position=(0, 0, -depth), velocity=velocity)
        assert_allclose(accelerations(world)[0], (0, 0, -G), atol=1e-14)


def test_an_undamped_ball_bounces_back_to_its_height():
    _, states = history(Sim(on_the_ground(Collider("foot", damping=0.0), position=(0, 0, 0.5))), 1e-4, 7000, 1)
    assert states[0, 9] > 0
    assert states[0, 2] + states[0, 9] ** 2 / (2 * G) == approx(0.5, rel=1e-5)


def test_friction_sets_the_speed_of_sliding_down_a_slope():
    normal = np.array([np.sin(0.3), 0, np.cos(0.3)])
    slope = CollisionField().add_half_space(normal=5 * normal)
    sim = Sim(world_of(craft_of(Collider("foot", friction=4.0)), gravity(), slope))
    depth = G * np.cos(0.3) / 5e3
    speed = G * np.sin(0.3) / 4.0 * (1 + (1e-4 / depth) ** 2)
    assert_allclose(sim.step_n(1e-3, 8000)["craft"]["velocity"], speed * np.cross((0, 1, 0), normal), atol=1e-9)


def test_a_hovering_endpoint_is_a_critically_damped_spring_with_its_weight_fed_forward():
    endpoint = TrajectoryEndpoint("guide", trajectory=hover((1, 2, 3)), kp_pos=18.0, kd_pos=12.0, mass=2.0)
    craft = craft_of(endpoint, mass=2.0)
    sim = Sim(world_of(craft, gravity()))
    times, states = history(sim, 0.002, 200, 5)
    assert_allclose(states[:, :3], np.outer(1 - (1 + 3 * times) * np.exp(-3 * times), (1, 2, 3)), atol=1e-9)
    sim.step(0.002)
    assert_allclose(sim.reading("pos_error"), (1, 2, 3) - states[-1, :3], atol=1e-12)
    assert craft.total_mass == 2.0


def test_a_craft_comes_to_follow_a_linear_trajectory_in_position_and_attitude():
    line = LinearTrajectory((1, 0, 0), (0, 2, 0), about(1, 0, 0), (0, 0, 0.5))
    state = Sim(world_of(craft_of(TrajectoryEndpoint("guide", trajectory=line)))).step_n(0.005, 3000)["craft"]
    assert_allclose(state["position"], (1, 30, 0), atol=1e-9)
    wanted = rotation(about(0, 0, 7.5)) * rotation(about(1, 0, 0))
    assert (wanted.inv() * rotation(state["orientation"])).magnitude() < 1e-9


def test_a_users_trajectory_with_its_acceleration_is_followed_without_error():
    def circle(t):
        radial = Vec3[WorldFrame](cos(t), sin(t), 0.0)
        level = Quat.identity(from_frame=WorldFrame, to_frame=PartFrame)
        return TrajectorySample(radial, level, velocity=(-sin(t), cos(t), 0.0), acceleration=-radial)

    craft = craft_of(TrajectoryEndpoint("guide", trajectory=circle, mass=1.0))
    state = Sim(world_of(craft, gravity(), position=(1, 0, 0), velocity=(0, 1, 0))).step_n(0.002, 1000)["craft"]
    assert_allclose(state["position"], (np.cos(2), np.sin(2), 0), atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "field"),
    [
        (PointBuoy, "FluidField"),
        (Naca00xx, "FluidField"),
        (RotationalDrag, "FluidField"),
        (Barometer, "FluidField"),
        (Collider, "CollisionField"),
    ],
)
def test_a_part_without_its_field_warns_and_does_nothing(kind, field):
    with pytest.warns(ModelWarning, match=f"{kind.__name__}.'lonely'.*{field}"):
        linear, angular = accelerations(world_of(craft_of(kind("lonely")), gravity(), velocity=(1, 2, 3)))
    assert_allclose([linear, angular], [(0, 0, -G), (0, 0, 0)], atol=1e-14)
