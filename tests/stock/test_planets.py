"""Orbits, the turning Earth, and its sea and air."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from manta import Craft, Planet, Sim
from manta.couplings import Tether
from manta.fields import CollisionField, FluidField, GravityField, MagField
from manta.ir import Graph, Scalar
from manta.parts import DVL, IMU, Barometer, Collider, DragSurface, Mass, PointBuoy, RevoluteJoint, TetherEndpoint
from manta.planets import Earth, SeaWaves
from stock.rig import about, craft_of, first_readings, history, rotation, value, world_of

R, SPIN = Earth.R_EQ, Earth.SIDEREAL
SURFACE_GRAVITY = Earth.MU / R**2


def field_of(cls, *planets):
    return world_of(craft_of(), planets=planets).finalize().get_field(cls)


def east_north_up(latitude):
    return np.array([(0, 1, 0), (-np.sin(latitude), 0, np.cos(latitude)), (np.cos(latitude), 0, np.sin(latitude))])


def test_a_planet_converts_positions_and_velocities_both_ways():
    planet = Planet(position=(1, 2, 3), rotation_axis=(0, 3, 4), omega=0.5)
    p, v, turn = np.array([4.0, -1, 2]), np.array([0.3, 0.2, -0.1]), rotation(about(0, 0.6, 0.8))
    assert_allclose(planet.R_world_from_planet(2.0), turn.as_matrix(), atol=1e-15)
    assert_allclose(planet.R_planet_from_world(2.0), turn.as_matrix().T, atol=1e-15)
    position, velocity = planet.planet_to_world(p, v, 2.0)
    assert_allclose(position, turn.apply(p) + planet.center)
    ahead, behind = (planet.planet_to_world(p + h * v, v, 2.0 + h)[0] for h in (1e-5, -1e-5))
    assert_allclose(velocity, (ahead - behind) / 2e-5, atol=1e-9)
    assert_allclose(planet.world_to_planet(position, velocity, 2.0), (p, v))
    with Graph() as graph:
        graph.output(planet.planet_to_world(p, v, Scalar.input("t"))[1], "velocity")
    assert_allclose(graph.compile()(t=2.0)["velocity"], velocity)


def test_j2_turns_the_node_of_an_inclined_orbit():
    radius, inclination = R + 7e5, np.radians(50)
    rate = np.sqrt(Earth.MU / radius**3)
    velocity = radius * rate * np.array([0, np.cos(inclination), np.sin(inclination)])
    sim = Sim(world_of(craft_of(), planets=[Earth(include_j2=True)], position=(radius, 0, 0), velocity=velocity))
    times, states = history(sim, 10.0, 20, 900)
    momentum = np.cross(states[:, :3], states[:, 7:10])
    drift = np.polyfit(times, np.unwrap(np.arctan2(momentum[:, 0], -momentum[:, 1])), 1)[0]
    # The formula is of first order in J2 and takes mean elements, which is worth half a percent.
    assert drift == pytest.approx(-1.5 * rate * Earth.J2 * (R / radius) ** 2 * np.cos(inclination), rel=0.006)
    assert_allclose(momentum[:, 2], momentum[0, 2], rtol=1e-8)


def test_a_dropped_stone_lands_to_the_east():
    earth, axes = Earth(rotation_rate=SPIN), east_north_up(0.7)
    start = (R + 100.0) * axes[2]
    sim = Sim(world_of(craft_of(), planets=[earth], position=earth.position(*start), velocity=earth.at_rest()))
    state = sim.step_n(0.01, 400)["craft"]
    east, _, up = axes @ (earth.world_to_planet(state["position"], state["velocity"], 4.0)[0] - start)
    felt = SURFACE_GRAVITY - SPIN**2 * R * np.cos(0.7) ** 2
    assert up == pytest.approx(-felt * 4.0**2 / 2, rel=1e-4)
    assert east == pytest.approx(
        SURFACE_GRAVITY * SPIN * 4.0**3 * np.cos(0.7) / 3 * (1 - (SPIN**2 * R) / SURFACE_GRAVITY), rel=1e-3
    )


def test_a_foucault_pendulum_turns_by_the_sine_of_the_latitude():
    earth, latitude = Earth(rotation_rate=SPIN), np.radians(49)
    # The pivot rides on a flywheel that turns with the Earth, and is so heavy that the bob does not disturb it.
    top, flywheel = (R + 100.0) * east_north_up(latitude)[2], RevoluteJoint("flywheel", rate=SPIN)
    flywheel.add(Mass("rim", moi=(1e35,) * 3))
    flywheel.add(TetherEndpoint("hook", transform=top))
    tower = craft_of(flywheel, name="tower")
    world = world_of(tower, planets=[earth], fixed=True)
    plumb = value(field_of(GravityField, earth), top) + SPIN**2 * top * (1, 1, 0)
    up, east = -plumb / np.linalg.norm(plumb), np.array([0.0, 1.0, 0.0])
    start = top + 67.0 * (east * np.sin(0.01) - up * np.cos(0.01))
    bob = world.add_craft(craft_of(TetherEndpoint("eye"), name="bob"), position=earth.position(*start))
    world.add_coupling(Tether(tower, "hook", bob, "eye", stiffness=100.0, damping=10.0, rest_length=66.9))
    sim = Sim(world)
    sim.step_n(0.02, 180_000)
    times, states = history(sim, 0.02, 20, 41)
    path = np.array([earth.R_planet_from_world(t) @ x[2:5] for t, x in zip(times, states, strict=True)])
    swing = np.linalg.svd(path - path.mean(axis=0))[2][0]
    turned = np.arctan(swing @ np.cross(up, east) / (swing @ east))
    assert turned == pytest.approx(-SPIN * up[2] * times.mean(), rel=1e-3)


def test_a_craft_at_rest_on_the_turning_earth_stays_put_and_its_sensors_agree():
    earth = Earth(position=(1e3, 0, 0), rotation_rate=SPIN)
    felt, attitude = SURFACE_GRAVITY - SPIN**2 * R, about(0.3, 1.0, -0.5)
    craft = craft_of(Collider("foot", friction=50.0), IMU("imu"), DVL("dvl"), DragSurface("drag", force=(-1, -1, -1)))
    sim = Sim(world_of(craft, planets=[earth], position=earth.position(R - felt / 5e3, 0, 0), orientation=attitude))
    state = sim.step_n(0.001, 5000)["craft"]
    position, _ = earth.world_to_planet(state["position"], state["velocity"], sim.time)
    assert_allclose(position, (R - felt / 5e3, 0, 0), atol=1e-6, rtol=0)
    assert_allclose(sim.reading("dvl.velocity"), 0.0, atol=1e-6)
    assert_allclose(rotation(attitude).apply(sim.reading("gyro")), (0, 0, SPIN), atol=1e-15)
    assert_allclose(rotation(attitude).apply(sim.reading("accel")), (felt, 0, 0), atol=1e-4)


@pytest.mark.parametrize(("planets", "expected"), [(0, (0, -5, 0)), (1, (-2, -5, 0)), (2, (0, -5, 0))])
def test_a_dvl_reads_over_turning_ground_only_where_there_is_exactly_one_planet(planets, expected):
    dvl = DVL("dvl", mount_orientation=about(0, 0, np.pi / 2))
    bodies = [Planet(f"p{index}", omega=0.2) for index in range(planets)]
    sim = first_readings(world_of(craft_of(dvl), planets=bodies, position=(10, 0, 0), velocity=(5, 0, 0)))
    assert_allclose(sim.reading("dvl.velocity"), expected, atol=1e-14)


@pytest.mark.parametrize(
    ("height", "density", "pressure"),
    [
        (8500.0, 1.225 / np.e, 101325 / np.e),
        (1e-6, 1.225, 101325),
        (-30.0, 1025.0, 101325 + 1025 * Earth.MU / (R + 50) ** 2 * 30),
    ],
)
def test_the_earth_has_air_above_its_sea_level_and_water_below(height, density, pressure):
    world = world_of(craft_of(Barometer("baro")), planets=[Earth(sea_level=50.0)], position=(0, R + 50 + height, 0))
    assert first_readings(world).reading("pressure") == pytest.approx(pressure)
    assert float(world.get_field(FluidField).value_at_sym((0, R + 50 + height, 0), 0).density) == pytest.approx(density)


def test_smoothing_blends_water_into_air_only_near_the_surface():
    sea = field_of(FluidField, Earth(surface_smoothing=0.5, air_density=0.0))
    densities = [float(sea.value_at_sym((0, 0, R + h), 0).density) for h in (-0.6, -0.5, -0.25, 0, 0.25, 0.5, 9)]
    assert_allclose(densities, 1025 * np.array([1, 1, 27 / 32, 0.5, 5 / 32, 0, 0]), atol=1e-9)


def test_a_second_planet_adds_its_gravity_but_blows_no_wind_on_the_first():
    planets = Earth(), Earth("moon", position=(3.8e8, 0, 0), rotation_rate=2.7e-6, gravity_mu=4.9e12)
    pull = value(field_of(GravityField, *planets), (R, 0, 0))[0]
    assert pull + SURFACE_GRAVITY == pytest.approx(4.9e12 / (3.8e8 - R) ** 2)
    assert not np.asarray(field_of(FluidField, *planets).value_at_sym((R + 1, 0, 0), 0).velocity).any()


def test_the_dipole_points_north_at_the_equator_and_down_at_the_north_pole():
    field, strength = field_of(MagField, Earth(dipole_moment=Earth.DIPOLE)), 1e-7 * Earth.DIPOLE / R**3
    assert_allclose([value(field, (R, 0, 0)), value(field, (0, 0, R))], [(0, 0, strength), (0, 0, -2 * strength)])


def test_the_earth_registers_once_and_only_what_is_switched_on():
    def names(earth):
        world = world_of(craft_of(), planets=[earth]).finalize().finalize()
        return [each.name.removeprefix("earth_") for field in world.fields for each in field.disturbances]

    assert names(Earth(include_j2=True, dipole_moment=1.0)) == ["gravity", "j2", "fluid", "surface", "dipole"]
    assert names(Earth(gravity_mu=0.0, surface_collision=False)) == ["fluid"]
    ground = field_of(CollisionField, Earth(rotation_rate=SPIN))
    speeds = [float(ground.value_at_sym((R + h, 0, 0), 0).surface_velocity.y) for h in (-1, 1)]
    assert_allclose(speeds, [SPIN * (R - 1), 0])


@pytest.mark.parametrize("speed", [None, 3.0])
def test_a_wave_carries_its_surface_and_its_flow_round_with_the_planet(speed):
    earth, k, t = Earth(rotation_rate=0.01, waves=SeaWaves(0.4, 30.0, (0, 2, 0), speed)), 2 * np.pi / 30, 7.0
    sea, c = field_of(FluidField, earth), speed or np.sqrt(SURFACE_GRAVITY / k)
    phase = k * (4.0 - c * t)

    def at(height):
        point, carried = earth.planet_to_world((0, 4.0, np.sqrt((R + height) ** 2 - 16.0)), (0, 0, 0), t)
        fluid = sea.value_at_sym(point, t)
        flow = earth.R_planet_from_world(t) @ (np.asarray(fluid.velocity) - carried)
        return float(fluid.density), flow, float(fluid.pressure)

    under, over = (at(0.4 * np.cos(phase) + h) for h in (-1e-5, 1e-5))
    assert (under[0], over[0]) == (1025.0, pytest.approx(1.225, rel=1e-3))
    assert under[2] == pytest.approx(over[2], abs=0.2)
    assert_allclose(over[1], 0.0, atol=1e-12)
    assert_allclose(at(-5.0)[1], 0.4 * k * c * np.exp(-5 * k) * np.array([0, np.cos(phase), np.sin(phase)]), atol=1e-6)
    assert at(-100.0)[2] == pytest.approx(101325 + 1025 * SURFACE_GRAVITY * 100, abs=0.01)


def test_a_float_rides_a_long_wave():
    float_ = Craft("float")
    for part in (Mass("body", mass=1.0), PointBuoy("hull", volume=2 / 1025), DragSurface("drag", force=(-0.02,) * 3)):
        float_.add(part)
    earth = Earth(waves=SeaWaves(0.5, 200.0), surface_smoothing=0.1, surface_collision=False)
    times, states = history(Sim(world_of(float_, planets=[earth], position=(0, 0, R + 0.5))), 0.005, 100, 60)
    k = 2 * np.pi / 200
    surface = 0.5 * np.cos(k * states[:, 0] - np.sqrt(SURFACE_GRAVITY * k) * times)
    assert_allclose(states[5:, 2] - R, surface[5:], atol=0.005)


def test_a_state_cannot_mix_planets_or_kinds():
    earth, moon = Earth(), Planet("moon")
    with pytest.raises(ValueError, match="velocity must be a velocity relative to Earth"):
        world_of(craft_of(), position=earth.position(1, 0, 0), velocity=moon.at_rest())
    with pytest.raises(ValueError, match="position must be a position"):
        world_of(craft_of(), position=earth.at_rest())


def test_a_planet_never_reaches_another_world_through_a_shared_field():
    shared = GravityField((0, 0, -1))
    flat, also_flat = (world_of(craft_of(), shared, position=(R, 0, 0)) for _ in range(2))
    assert Sim(flat).step(1.0)["craft"]["velocity"][2] == Sim(also_flat).step(1.0)["craft"]["velocity"][2] == -1.0
    round_ = world_of(craft_of(), shared, planets=[Earth()], position=(R, 0, 0))
    Sim(round_)
    for other in (flat, world_of(craft_of(), shared, planets=[Earth("moon")])):
        with pytest.raises(ValueError, match="give each world its own GravityField"):
            Sim(other)
    assert [each.name for each in shared.disturbances] == ["UniformGravity_0", "earth_gravity"]
    Sim(round_)


def test_jacobians_stay_finite_where_the_density_of_the_air_underflows():
    craft = craft_of(DragSurface("drag", force=(-1, -1, -1)))
    sim = Sim(world_of(craft, planets=[Earth(waves=SeaWaves(1.0, 20.0), surface_smoothing=0.1)], velocity=(0, 5e3, 0)))
    for scale_heights in range(690, 760, 5):
        sim.state["craft"]["position"] = (R + scale_heights * Earth.ATMOSPHERE_SCALE_HEIGHT, 0, 0)
        assert np.isfinite(sim.linearize(0.01)[0]).all()
