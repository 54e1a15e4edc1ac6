import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from manta import EKF, BatchSim, ModelWarning, MonteCarlo, Sim, World
from manta.couplings import Tether, Weld
from manta.fields import CollisionField, Contact, Disturbance, GravityField, Heightfield, Solid, Surface
from manta.ir import Vec3, WorldFrame, maximum, where
from manta.parts import AddedMass, Collider, ContactPoint, Mass, TetherEndpoint, Thruster, Wheel
from manta.planets import Earth
from mechanics.ground import G, advance, lander, placed, ring, size_of, slope
from support import close, craft_of, quaternion, rotation

STEPS = [0.001, 0.004, 0.01]


@pytest.mark.parametrize("integrator", ["rk4", "euler"])
@pytest.mark.parametrize(("mass", "feet"), [(0.005, 4), (0.027, 4), (1.5, 3), (80, 8), (10_000, 4)])
def test_a_craft_lands_on_a_slope_and_stays_for_a_minute(mass, feet, integrator):
    sim = Sim(placed(slope(20, integrator), lander(mass, feet), gap=0.02, tilt=(0.02, 0.01, 0)))
    for dt in STEPS:
        sim.reset()
        landed, later = advance(sim, 2, dt), advance(sim, 60, dt)
        assert np.linalg.norm(later["position"] - landed["position"]) < 1e-4
        assert abs(later["position"][2] - 0.3 * size_of(mass)) < 1e-3
        close(np.linalg.norm(sim.reading("accel")), G, 1e-6)


@pytest.mark.parametrize("integrator", ["rk4", "euler"])
@pytest.mark.parametrize(("degrees", "mu"), [(20, 0.1), (20, 0.3), (45, 0.8)])
def test_beyond_the_angle_of_friction_it_slides_as_coulomb_says(degrees, mu, integrator):
    sim = Sim(placed(slope(degrees, integrator), lander(mu=mu)))
    expected = G * (np.sin(np.radians(degrees)) - mu * np.cos(np.radians(degrees)))
    for dt in STEPS:
        sim.reset()
        first, second = advance(sim, 1, dt), advance(sim, 3, dt)
        assert (second["velocity"][0] - first["velocity"][0]) / 3 == pytest.approx(expected, rel=1e-3)
        assert second["velocity"][0] == pytest.approx(4 * expected, rel=0.02)


@pytest.mark.parametrize(("share", "holds"), [(0.98, True), (1.02, False)])
def test_the_angle_of_friction_is_sharp(share, holds):
    sim = Sim(placed(slope(np.degrees(np.arctan(0.5 * share))), lander(mu=0.5)))
    assert (advance(sim, 10, 0.002)["velocity"][0] < 1e-6) == holds


@pytest.mark.parametrize("dt", STEPS)
def test_a_slide_ends_after_the_distance_that_friction_needs_in_any_direction(dt):
    end = advance(Sim(placed(slope(0), lander(mu=0.5), velocity=(3, 4, 0))), 2, dt)
    assert end["position"][:2] == pytest.approx(np.array([0.6, 0.8]) * 25 / G, rel=0.01)


def test_a_ball_rolls_down_a_slope_at_five_sevenths():
    world = slope(20)
    ball = craft_of(Mass("body", mass=2, moi=[0.4 * 2 * 0.01] * 3), ContactPoint("skin", radius=0.1))
    world.add_craft(ball, position=(0, 0, 0.1))
    end = advance(Sim(world), 3, 0.002)
    assert end["velocity"][0] == pytest.approx(5 / 7 * G * np.sin(np.radians(20)) * 3, rel=1e-3)
    assert end["angular_velocity"][1] * 0.1 == pytest.approx(end["velocity"][0], rel=1e-5)


@settings(max_examples=25)
@given(
    log_mass=st.floats(-2.3, 4), feet=st.integers(1, 8), dt=st.floats(0.001, 0.01), seed=st.integers(0, 2**32)
)  # fmt: skip
def test_a_tumbling_craft_never_gains_energy_from_the_ground(log_mass, feet, dt, seed):
    rng, mass = np.random.default_rng(seed), 10**log_mass
    size = size_of(mass)
    craft = lander(mass, [tuple(each) for each in rng.uniform(-size, size, (feet, 3))], mu=rng.uniform(0, 1.2))
    world = slope(0)
    start = {"velocity": rng.normal(size=3), "angular_velocity": rng.normal(size=3)}
    world.add_craft(craft, position=(0, 0, 1.8 * size + 0.1), orientation=quaternion(rng.normal(size=3)), **start)
    flight = Sim(world).run(round(3 / dt) * dt, dt=dt)
    spin, speed = flight["angular_velocity"] ** 2 @ craft.parts[0].moi / mass, (flight["velocity"] ** 2).sum(axis=1)
    energy = (spin + speed) / 2 + G * flight["position"][:, 2]
    assert energy.max() <= energy[0] * (1 + 1e-6)
    assert energy[-1] < energy[0]


@pytest.mark.parametrize("dt", STEPS)
def test_the_ground_does_not_hold_back_a_take_off(dt):
    sim = Sim(placed(slope(0), lander(1.5, 4, Thruster("lift", force=(0, 0, 1.5)))))
    advance(sim, 1, dt)
    assert advance(sim, 0.2, dt, u={"throttle": G + 2})["velocity"][2] == pytest.approx(0.4, abs=0.01)
    assert sim.state["c"]["velocity"][2] >= 0.4 - 1e-6


def test_a_small_drone_comes_to_rest_where_colliders_would_throw_it():
    def dropped(foot):
        places = [(x, y, 0) for x in (-0.03, 0.03) for y in (-0.03, 0.03)]
        feet = (foot(f"f{k}", transform=place) for k, place in enumerate(places))
        world, craft = slope(0), craft_of(Mass("body", mass=0.027, moi=(1.4e-5, 1.4e-5, 2.2e-5)), *feet)
        world.add_craft(craft, position=(0, 0, 0.005), orientation=quaternion((0.01, 0, 0)))
        return world

    flight = Sim(dropped(ContactPoint)).run(1, dt=0.002)
    assert flight["position"][:, 2].max() <= 0.005
    close(flight["velocity"][-1], 0, 1e-9)

    world = dropped(Collider)
    for call in (
        lambda: Sim(world).step(0.002),
        lambda: Sim(world).step_n(0.002, 1),
        lambda: pickle.loads(pickle.dumps(Sim(world))).run(0.002, dt=0.002),
        lambda: BatchSim(world, 2).step(0.002),
        lambda: MonteCarlo(world, dt=0.002, duration=1),
    ):
        with pytest.warns(ModelWarning, match=r"0.002 s is too long for the Colliders of Craft\('c'\).*ContactPoint"):
            call()


@pytest.mark.parametrize("integrator", ["rk4", "euler"])
@pytest.mark.parametrize("kind", ["collider", "tether"])
def test_the_warning_comes_where_the_step_turns_unstable(kind, integrator):
    world = slope(0, integrator)
    if kind == "collider":
        world.add_craft(craft_of(Mass("body"), Collider("foot", stiffness=1e4, damping=0)), position=(0, 0, -G / 1e4))
    else:
        a = world.add_craft(craft_of(Mass("body"), TetherEndpoint("eye")), position=(0, 0, -1 - G / 1e4))
        b = world.add_craft(craft_of(TetherEndpoint("eye"), name="post"), fixed=True)
        world.add_coupling(Tether(a, "eye", b, "eye", stiffness=1e4, rest_length=1))
    limit = {"rk4": 0.0283, "euler": 0.02}[integrator]
    for dt, is_stable in ((0.9 * limit, True), (1.05 * limit, False)):
        sim = Sim(world)
        assert (np.abs(np.linalg.eigvals(sim.linearize(dt)[0])).max() < 1 + 1e-6) == is_stable
        with warnings.catch_warnings(record=True) as given:
            warnings.simplefilter("always")
            sim.step(dt)
            sim.step(dt)
        assert len(given) == (0 if is_stable else 1)


@pytest.mark.parametrize(("time_constant", "damping_ratio"), [(0.05, 0.2), (0.1, 0.4)])
def test_a_soft_contact_has_its_time_constant_and_its_damping_ratio(time_constant, damping_ratio):
    world, sag = slope(0), G * time_constant**2
    foot = ContactPoint("foot", time_constant=time_constant, damping_ratio=damping_ratio)
    world.add_craft(craft_of(Mass("body", mass=7), foot), position=(0, 0, -sag))
    A, _ = Sim(world).linearize()
    damping = damping_ratio * (2 / time_constant + G / 0.5)
    assert -A[8, [2, 8]] == pytest.approx([time_constant**-2, damping], rel=0.01)


def test_what_starts_under_the_ground_is_not_launched():
    flight = Sim(placed(slope(0), lander(), gap=-0.2)).run(2, dt=0.002)
    assert flight["velocity"][:, 2].max() < 0.5
    close(flight["position"][-1, 2], 0.3 * size_of(1.5), 1e-3)


@pytest.mark.parametrize("radius", [0.0, 0.1])
def test_it_holds_on_a_turning_planet(radius):
    world, up = World().add_planet(earth := Earth(rotation_rate=Earth.SIDEREAL)), np.array([1, 0, 1]) / np.sqrt(2)
    position = earth.position(*up * (Earth.R_EQ + 0.05 + radius))
    world.add_craft(lander(radius=radius), position=position, orientation=quaternion((0, np.pi / 4, 0)))
    sim = Sim(world)
    places = [earth.world_to_planet(advance(sim, each, 0.01)["position"], (0, 0, 0), sim.time)[0] for each in (2, 60)]
    assert np.linalg.norm(places[1] - places[0]) < 1e-4


def test_a_filter_follows_a_touchdown():
    world = placed(slope(5), lander(), gap=0.05, tilt=(0.1, 0, 0))
    sim, ekf = Sim(world), EKF(world)
    for _ in range(100):
        assert np.isfinite(np.hstack(sim.linearize(0.005))).all()
        sim.step(0.005)
        ekf.predict(0.005)
    close(ekf.x, sim.x, 1e-6)
    assert np.isfinite(ekf.P).all()
    close(sim.derivatives()[6:9], 0, 1e-3)


class Floor(Disturbance):
    """A user's solid, which tells only of depths. It carries what stands on it along x."""

    field_value_shape = Contact

    def contribute_at_sym(self, point, t):
        return Contact(Vec3[WorldFrame](0, 0, maximum(0, -point.z)), (0.5, 0, 0))


def test_a_solid_of_a_users_own_carries_a_ball_and_moves_it():
    world = World().add_field(GravityField((0, 0, -G))).add_field(CollisionField().add(Floor()))
    end = advance(Sim(placed(world, lander(radius=0.02), gap=0.2)), 2, 0.005)
    close(end["position"][2], 0.3 * size_of(1.5) + 0.02, 1e-4)
    close(end["velocity"], (0.5, 0, 0), 1e-6)


def test_a_heightfield_that_is_a_plane_acts_as_that_plane():
    x, y, normal = np.linspace(-9, 9, 7), np.array([-9, -1, 0.5, 9]), np.array([-0.3, 0.1, 1])
    terrain = Heightfield(x, y, 0.3 * x[:, None] - 0.1 * y)
    ends = []
    for solids in (CollisionField().add(terrain), CollisionField().add_half_space(normal=normal)):
        world = World().add_field(GravityField((0, 0, -G))).add_field(solids)
        ends.append(advance(Sim(placed(world, lander(mu=0.1, radius=0.01), gap=0.1)), 2, 0.005)["position"])
        close(solids.value_at_sym((0, 0, -1), 0).penetration, normal / 1.1)
    close(*ends, 1e-6)
    assert ends[0][0] < -3


def test_a_ball_settles_at_the_bottom_of_a_valley():
    x = np.linspace(-2, 2, 401)
    solids = CollisionField().add(Heightfield(x, [0], ((x - 0.5) ** 2)[:, None], origin=(0, 0, 1)))
    world = World().add_field(GravityField((0, 0, -G))).add_field(solids)
    world.add_craft(craft_of(Mass("body"), ContactPoint("skin", mu=0.03)), position=(0, 0, 1.3))
    close(advance(Sim(world), 20, 0.002)["position"], (0.5, 0, 1), 0.015)


def cart(**options):
    return lander(100.0, ring(4, 1.0, 0.0), foot=Wheel, radius=0.3 * size_of(100.0), **options)


def for_wheels(value, name, wheels=range(4)):
    return {f"f{k}.{name}": value for k in wheels}


def test_wheels_roll_brake_and_drive():
    sim = Sim(placed(slope(0), cart(mu=0.6), velocity=(20, 0, 0)))

    def acceleration(**commands):
        u = {key: x for name, value in commands.items() for key, x in for_wheels(value, name).items()}
        before = advance(sim, 0.8, 0.005, u=u)["velocity"][0]
        return (advance(sim, 0.2, 0.005)["velocity"][0] - before) / 0.2

    assert acceleration() == pytest.approx(-0.02 * G, rel=1e-3)
    assert acceleration(drive=50) == pytest.approx(2 - 0.02 * G, rel=1e-3)
    assert acceleration(drive=5000) == pytest.approx((0.6 - 0.02) * G, rel=1e-3)
    assert acceleration(drive=0, brake=0.5) == pytest.approx(-(0.3 + 0.01) * G, rel=1e-3)
    assert acceleration(brake=1) == pytest.approx(-0.6 * G, rel=1e-3)
    close(advance(sim, 6, 0.005)["velocity"], 0, 1e-6)


def test_wheels_hold_across_a_slope_on_struts_of_the_given_stiffness():
    end = advance(Sim(placed(slope(10), cart(strut_stiffness=2e4), tilt=(0, 0, np.pi / 2))), 10, 0.005)
    close(end["velocity"], 0, 1e-5)
    assert 0.3 * size_of(100.0) - end["position"][2] == pytest.approx(100 * G * np.cos(np.radians(10)) / 8e4, rel=1e-3)


def test_a_steered_tricycle_turns_on_the_circle_of_its_geometry():
    places = [(2, 0, 0), (-1, 1, 0), (-1, -1, 0)]
    craft = lander(100.0, places, foot=Wheel, radius=0.3 * size_of(100.0), rolling_resistance=0)
    end = advance(Sim(placed(slope(0), craft, velocity=(2, 0, 0))), 3, 0.005, u={"f0.steering": 0.3})
    forward = (rotation(end["orientation"]).T @ end["velocity"])[0]
    assert forward / end["angular_velocity"][2] == pytest.approx(3 / np.tan(0.3), rel=1e-3)


@pytest.mark.parametrize("dt", [0.002, 0.01])
def test_two_wheels_that_are_steered_alike_scrub_with_no_more_than_their_friction(dt):
    places = [(1, 1, 0), (1, -1, 0), (-1, 1, 0), (-1, -1, 0)]
    craft = lander(100.0, places, foot=Wheel, radius=0.3 * size_of(100.0), rolling_resistance=0)
    end = advance(Sim(placed(slope(0), craft, velocity=(2, 0, 0))), 3, dt, u={"f0.steering": 0.1, "f1.steering": 0.1})
    # Their headings are about 0.01 rad from those of Ackermann's geometry, and each carries a quarter of the weight.
    assert 2 - np.linalg.norm(end["velocity"]) < 3 * 0.8 * G / 4 * 0.01 + 0.01


def carrying(world, *masses):
    """With a chain of crafts of those masses welded to the one that it has."""
    for index, mass in enumerate(masses):
        load = craft_of(Mass("body", mass=mass, moi=[0.01 * mass] * 3), name=f"load{index}")
        holder = world.crafts[-1]
        world.add_coupling(Weld(holder, world.add_craft(load, position=(0, 0, 0.03)), name=f"weld{index}"))
    return world


@pytest.mark.parametrize(("welded", "added"), [((2,), 0), ((1, 1000), 0), ((), 3), ((), 300)])
def test_friction_breaks_away_and_holds_under_mass_that_is_welded_on_or_added(welded, added):
    for degrees in (30, 25):
        craft = lander(1.0, 4, AddedMass("fluid", translational=[added] * 3), mu=0.5)
        end = advance(Sim(carrying(placed(slope(degrees), craft), *welded)), 2, 0.002)
        expected = G * max(0, np.sin(np.radians(degrees)) - 0.5 * np.cos(np.radians(degrees))) / (1 + added)
        assert end["velocity"][0] == pytest.approx(2 * expected, rel=0.02, abs=1e-6)


def test_struts_carry_what_is_welded_on():
    end = advance(Sim(carrying(placed(slope(0), cart()), 2e4)), 3, 0.005)
    assert 0.3 * size_of(100.0) - end["position"][2] == pytest.approx(G * 0.04**2 / 4, rel=1e-3)


def test_a_ball_flies_freely_over_a_kerb():
    world = World().add_field(CollisionField().add(Heightfield([-5, 0, 0.01, 5], [0], [[0], [0], [0.15], [0.15]])))
    world.add_craft(craft_of(Mass("body"), ContactPoint("skin", radius=0.1)), position=(-1, 0, 1), velocity=(1, 0, 0))
    close(advance(Sim(world), 2, 0.002)["velocity"], (1, 0, 0))


class Slab(Disturbance):
    field_value_shape = Contact

    def contribute_at_sym(self, point, t):
        depth = maximum(0, 0.02 - abs(point.z + 0.02))
        return Contact(Vec3[WorldFrame](0, 0, where(point.z > -0.02, depth, -depth)))


class Unscaled(Solid):
    def surface_at_sym(self, point, t):
        return Surface(-point.z, (0, 0, 3))


@pytest.mark.parametrize("solid", [Slab, Unscaled])
def test_a_thin_solid_and_one_with_a_long_normal_carry_a_craft(solid):
    world = World().add_field(GravityField((0, 0, -G))).add_field(CollisionField().add(solid()))
    close(advance(Sim(placed(world, lander(), gap=0.06)), 2, 0.002)["position"], (0, 0, 0.3 * size_of(1.5)), 1e-4)
