"""Stock fields against potentials and tables, and fields that users write."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from manta import EKF, Sim
from manta.fields import (
    CollisionField,
    Contact,
    CurrentFlow,
    Disturbance,
    Field,
    FluidField,
    FluidState,
    GravityField,
    J2Gravity,
    MagField,
    OpticalField,
    StandardAtmosphere,
    Wind,
)
from manta.ir import PartFrame, Scalar, Vec3, WorldFrame, Wrench
from manta.parts import (
    Barometer,
    DragSurface,
    LinearTrajectory,
    Output,
    Parameter,
    Part,
    PartUpdate,
    PositionSensor,
    ProcessNoise,
    State,
    TrajectoryEndpoint,
    WhiteNoise,
)
from stock.rig import about, craft_of, first_readings, gravity, history, rotation, value, world_of

SOURCE, POINT = np.array([1.0, -2.0, 0.5]), np.array([4.0, 1.0, -3.0])


def downhill(potential):
    return np.array([potential(POINT - SOURCE - h) - potential(POINT - SOURCE + h) for h in 1e-5 * np.eye(3)]) / 2e-5


def test_point_mass_gravity_is_the_slope_of_plummers_potential():
    field = GravityField().add_point_mass(30.0, SOURCE, eps=2.0)
    assert_allclose(value(field, POINT), downhill(lambda r: -30.0 / np.sqrt(r @ r + 4.0)), rtol=1e-8)
    assert not value(field, SOURCE).any()


def test_j2_gravity_is_the_slope_of_the_second_zonal_harmonic():
    def potential(r):
        sine = r @ (0.6, 0, 0.8) / np.linalg.norm(r)
        return 30.0 * 0.01 * 2.0**2 / np.linalg.norm(r) ** 3 * (3 * sine**2 - 1) / 2

    field = GravityField().add(J2Gravity(SOURCE, 30.0, 0.01, 2.0, polar_axis=(3, 0, 4), eps=0.0))
    assert_allclose(value(field, POINT), downhill(potential), rtol=1e-8)


def test_a_dipole_is_the_slope_of_its_scalar_potential_and_adds_to_a_uniform_field():
    field = MagField((1e-9, 0, 0)).add_dipole((1, 2, 3), SOURCE, eps=0.0)
    expected = downhill(lambda r: 1e-7 * (r @ (1, 2, 3)) / np.linalg.norm(r) ** 3)
    assert_allclose(value(field, POINT) - (1e-9, 0, 0), expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("altitude", "pressure", "density"),
    [
        (-1000, 1.1393e5, 1.3470),
        (0, 101325, 1.2250),
        (5000, 5.4048e4, 0.73643),
        (15_000, 1.2111e4, 0.19476),
        (25_000, 2549.2, 4.0084e-2),
        (40_000, 287.14, 3.9957e-3),
        (50_000, 79.779, 1.0269e-3),
        (60_000, 21.958, 3.0968e-4),
        (80_000, 1.0524, 1.8458e-5),
        (86_000, 0.37338, 6.958e-6),
    ],
)
def test_the_standard_atmosphere_matches_the_1976_tables(altitude, pressure, density):
    air = FluidField().add(StandardAtmosphere(300.0)).value_at_sym((7, 8, altitude - 300.0), 0.0)
    assert_allclose([float(air.pressure), float(air.density)], [pressure, density], rtol=1e-4)


def test_the_standard_atmosphere_stays_finite_and_ordered_beyond_its_range():
    field = FluidField().add(StandardAtmosphere())
    densities = [float(field.value_at_sym((0, 0, z), 0.0).density) for z in (-1e7, -4e3, 86e3, 1e5, 1e6, 1e12)]
    assert np.isfinite(densities).all()
    assert densities == sorted(densities, reverse=True)


@pytest.mark.parametrize("height", [0.0, 15e3, 40e3])
def test_a_barometers_slope_is_hydrostatic_and_follows_a_promoted_altitude(height):
    field = FluidField().add(StandardAtmosphere(name="air"))
    world = world_of(craft_of(Barometer("baro", pressure_noise_sigma=2.0)), field, position=(0, 0, height))
    weight = float(field.value_at_sym((0, 0, height), 0.0).density) * 9.80665 * (6356766 / (6356766 + height)) ** 2
    ekf = EKF(world)
    ekf.reset(P=1e4)
    assert ekf.update("pressure", 1e5).S.item() == pytest.approx(1e4 * weight**2 + 4.0, rel=1e-9)
    sim = Sim(world, parameters=["air.altitude"])
    sim.set_parameters({"altitude": -height})
    assert sim.tick(0.01)["craft.baro.pressure"] == pytest.approx(101325.0)


def test_flows_add_and_only_a_fluid_gives_density():
    field = FluidField(2.0, (1, 0, 0)).add(CurrentFlow((0, 2, 0))).add(Wind((0, 0, 3), gust_sigma=1.0))
    fluid = field.add(CurrentFlow((1, 0, 0))).value_at_sym(POINT, 0.0)
    assert (float(fluid.density), np.asarray(fluid.velocity).tolist()) == (2.0, [2, 2, 3])
    assert [each.name for each in field.disturbances] == ["UniformFluid_0", "CurrentFlow_0", "Wind_0", "CurrentFlow_1"]


@pytest.mark.parametrize("dt", [0.05, 0.5])
def test_gusts_have_their_sigma_and_correlation_time_whatever_the_step(dt):
    air = FluidField(1.0).add(Wind(gust_sigma=2.0, gust_tau=1.5, name="wind"))
    _, states = history(Sim(world_of(craft_of(), air, fixed=True), seed=1), dt, round(1 / dt), 10_000)
    gusts = states[10:]
    assert gusts.std() == pytest.approx(2.0, rel=0.02)
    assert np.mean(gusts[1:] * gusts[:-1]) / gusts.var() == pytest.approx(np.exp(-1 / 1.5), abs=0.02)


@pytest.mark.parametrize("tau", [2.0, 1e15])
def test_a_filter_grows_a_gusts_variance_exactly_even_for_a_very_long_memory(tau):
    ekf = EKF(world_of(craft_of(), FluidField(1.0).add(Wind(gust_sigma=3.0, gust_tau=tau))))
    ekf.reset({"gust": (1, 2, 3)}, P=0.0)
    for _ in range(10):
        ekf.predict(0.1)
    assert_allclose(ekf.sigma("gust") ** 2, -9.0 * np.expm1(-2 / tau), rtol=1e-9)
    assert_allclose(ekf.state_dict()["Wind_0"]["gust"], np.exp(-1 / tau) * np.array([1, 2, 3]))


def test_a_calm_wind_adds_no_state():
    assert Sim(world_of(craft_of(), FluidField(1.0).add(Wind((1, 0, 0))))).spec.tangent_dim == 12


def test_solids_give_their_outward_normal_times_the_depth():
    field = CollisionField().add_half_space((0, 0, 1), (0, 0, 2)).add_sphere((10, 0, 5), 2.0)
    for point, expected in [((3, 4, 0.75), (0, 0, 0.25)), ((10, 1.5, 5), (0, 0.5, 0)), ((3, 4, 5), (0, 0, 0))]:
        assert_allclose(np.asarray(field.value_at_sym(point, 0.0).penetration), expected)


def test_surface_velocities_are_averaged_by_depth_in_any_order():
    a, b, c = Contact((1, 0, 0), (6, 0, 0)), Contact((0, 2, 0), (0, 6, 0)), Contact((0, 0, 3), (0, 0, 6))
    for total in (a + b + c, a + (c + Contact.zero() + b), Contact((0, 0, 0), (9, 9, 9)) + c + a + b):
        assert_allclose([np.asarray(total.penetration), np.asarray(total.surface_velocity)], [(1, 2, 3)] * 2)


def test_an_ellipsoids_shape_matrix_is_one_on_its_surface():
    field = OpticalField().add_ellipsoid(SOURCE, (1, 2, 3), orientation=about(1, 2, 3), label=7, name="rock")
    (rock,) = field.ellipsoids
    spokes = rotation(about(1, 2, 3)).apply(np.diag([1.0, 2.0, 3.0]))
    assert_allclose(spokes @ np.asarray(rock.shape_matrix()) @ spokes.T, np.eye(3), atol=1e-14)
    assert (rock.name, rock.label, rock.source_craft) == ("rock", 7, None)
    with pytest.raises(TypeError, match="no value"):
        field.value_at_sym(POINT, 0.0)


class SteadyWind(Disturbance):
    field_value_shape = FluidField.value_shape
    velocity = State((0.0, 0.0, 0.0), "R3")

    def contribute_at_sym(self, point, t):
        return FluidState(0.0, self.velocity)


@pytest.mark.parametrize(
    ("make", "slot"),
    [(lambda: Wind(gust_sigma=5.0, gust_tau=1e7, name="wind"), "gust"), (lambda: SteadyWind("wind"), "velocity")],
    ids=["stock", "a user's own"],
)
def test_the_filter_estimates_a_steady_wind_from_how_it_pushes_a_craft_off_course(make, slot):
    drag = DragSurface.isotropic_quadratic("drag", area=0.5, drag_coefficient=1.0)
    pilot = TrajectoryEndpoint("pilot", trajectory=LinearTrajectory((0, 0, 0), (8, 6, 3)), kp_pos=4, kd_pos=4, mass=1)
    gps = PositionSensor("gps", position_noise_sigma=0.3, rate=10)
    probe = craft_of(drag, pilot, gps, ProcessNoise("buffeting", force_noise_sigma=1.0))
    sim = Sim(world_of(probe, gravity(), FluidField(1.2).add(Wind((3, -2, 0.5)))), seed=2)
    ekf = EKF(world_of(probe, gravity(), FluidField(1.2).add(make())), sensors=["gps.position"])
    ekf.reset(P=[0.01] * 3 + [0.0] * 3 + [0.01] * 3 + [0.0] * 3 + [9.0] * 3)
    for _ in range(1500):
        sim.step(0.02)
        ekf.step(0.02, sim.readings())
    error = ekf.state_dict()["wind"][slot] - (3, -2, 0.5)
    assert np.abs(error).max() < 0.1
    assert (np.abs(error) < 4 * ekf.sigma(f"wind.{slot}")).all()


class Temperature(Field):
    value_shape = Scalar


class Heater(Disturbance):
    field_value_shape = Temperature.value_shape
    gradient = Parameter((0.0, 0.0, 0.0), manifold="R3")
    level = State(0.0)

    def contribute_at_sym(self, point, t):
        return self.level + Vec3[WorldFrame].coerce(self.gradient).dot(point)

    def update(self, t, dt):
        return {"level": self.level + 2.0 * dt}


class Thermometer(Part):
    requires_fields = (Temperature,)
    reading = Output()
    noise = WhiteNoise("R1", sigma=0.1)

    def update(self, ctx):
        reading = ctx.field(Temperature).value_at_sym(ctx.position[WorldFrame], ctx.t) + self.noise
        return PartUpdate(Wrench.zero(PartFrame), outputs={"reading": reading})


def test_a_users_field_has_a_state_that_advances_and_that_the_filter_finds():
    def room(level):
        field = Temperature().add(Heater("stove", level=level, gradient=(0, 0, 1)))
        return world_of(craft_of(Thermometer("probe")), field, position=(0, 0, 3), fixed=True)

    assert float(room(20.0).get_field(Temperature).value_at_sym((0, 0, 3), 0.0)) == 23.0
    assert first_readings(room(20.0)).reading("reading") == 23.0
    sim, ekf = Sim(room(20.0), seed=0), EKF(room(0.0))
    ekf.reset(P=1e4)
    for _ in range(400):
        sim.step(0.01)
        ekf.step(0.01, sim.readings())
    assert sim.state["stove"]["level"] == pytest.approx(28.0)
    assert ekf.sigma("level") == pytest.approx(0.1 / 20, rel=1e-6)
    assert ekf.state_dict()["stove"]["level"] == pytest.approx(28.0, abs=0.02)


def test_a_disturbance_that_returns_the_wrong_kind_of_value_is_named():
    class Careless(SteadyWind):
        def contribute_at_sym(self, point, t):
            return self.velocity

    with pytest.raises(TypeError, match=r"Careless\('breeze'\).*FluidState"):
        FluidField().add(Careless("breeze")).value_at_sym(POINT, 0.0)
