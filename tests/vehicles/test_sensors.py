"""What real sensors read, and that a filter on each is honest."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from flight.rig import on_site
from manta import EKF, MonteCarlo, Sim
from manta.fields import Heightfield, LightField, MagField, Sunlight, Wind
from manta.parts import (
    GNSS,
    IMU,
    Airspeed,
    AttitudeSensor,
    Barometer,
    Encoder,
    Magnetometer,
    Mass,
    OpticalFlow,
    Output,
    Parameter,
    PositionSensor,
    ProcessNoise,
    Rangefinder,
    RevoluteJoint,
    Sensor,
    SunSensor,
    Thruster,
)
from manta.planets import Earth, Site
from stock.rig import about, craft_of, first_readings, gravity, world_of
from support import close

AU = 149_597_870_700.0


def allan_deviation(rates, dt, tau):
    """Overlapping, for rows of runs."""
    angles, m = np.cumsum(rates, axis=1) * dt, round(tau / dt)
    return np.sqrt(np.mean((angles[:, 2 * m :] - 2 * angles[:, m:-m] + angles[:, : -2 * m]) ** 2) / (2 * tau**2))


@pytest.mark.parametrize("dt", [0.01, 0.05])
def test_the_allan_deviation_shows_the_density_and_the_bias(dt):
    density, sigma, memory = 1e-3, 2e-3, 4.0
    errors = {"noise_density": density, "drift_sigma": sigma, "drift_tau": memory, "bias_initial_sigma": 0.1}
    imu = IMU("imu", **{f"{kind}_{key}": x for kind in ("gyro", "accel") for key, x in errors.items()})
    study = MonteCarlo(world_of(craft_of(imu), fixed=True), dt=dt, duration=100, record=["gyro", "accel"])
    history = study.run(48, seed=1, threads=1).history
    for name in ("gyro", "accel"):
        rates = history[name][:, :-1]
        for tau in (0.05, 0.5, 7.5):
            x = tau / memory
            drift = sigma**2 / x**2 * (2 * x - 3 + 4 * np.exp(-x) - np.exp(-2 * x))
            assert_allclose(allan_deviation(rates, dt, tau), np.sqrt(density**2 / tau + drift), rtol=0.04)
        assert_allclose(rates.mean(axis=1).std(), 0.1, rtol=0.2)


def test_an_imus_errors_of_scale_alignment_resolution_and_range():
    def gyro(**errors):
        return first_readings(world_of(craft_of(IMU("imu", **errors)), angular_velocity=(1, 0, 0))).reading("gyro")

    close(gyro(gyro_scale_error=(0.02, 0, 0), gyro_misalignment=(0, 0, 0.01)), (1.02, -0.01, 0))
    close(gyro(gyro_resolution=0.3), (0.9, 0, 0))
    close(gyro(gyro_range=0.5), (0.5, 0, 0))
    quiet = [
        IMU.of_grade("imu", grade).gyro_noise_density for grade in ("consumer", "industrial", "tactical", "navigation")
    ]
    assert quiet == sorted(quiet, reverse=True)


def test_a_filter_uses_a_rounded_reading_and_passes_over_a_pinned_one():
    imu = IMU("imu", gyro_noise_sigma=0.01, accel_noise_sigma=1.0, gyro_resolution=0.005, gyro_range=2.0)
    world = world_of(craft_of(imu), angular_velocity=(1, 0, 0))
    run = Sim(world, seed=1).run(1, dt=0.01, estimator=EKF(world))
    assert run.sigma["angular_velocity"][-1, 0] < 0.002
    fast = world_of(
        craft_of(IMU("imu", gyro_noise_sigma=0.01, accel_noise_sigma=1.0, gyro_range=2.0)), angular_velocity=(3, 0, 0)
    )
    close(Sim(fast, seed=1).run(1, dt=0.01, estimator=EKF(fast)).estimate["angular_velocity"][-1, 0], 3, 0.02)


def test_iron_and_offsets():
    compass = Magnetometer("m", hard_iron=(1, 0, 0), soft_iron=np.diag([1, 2, 3]), B_bias_initial_sigma=0.1)
    world = world_of(craft_of(compass), MagField((1, 1, 1)))
    close(first_readings(world).reading("B"), (2, 2, 3))
    assert "craft.m.B_bias" in EKF(world).spec._names
    baro = Barometer("b", pressure_offset=50.0)
    close(first_readings(on_site(craft_of(baro), site=Site(0, 0))).reading("pressure"), 101_375)


def test_a_subclass_keeps_its_own_names():
    class Old(IMU):
        outage = Parameter("never")
        gyro_drift_sigma = Parameter(3.0)

        def __init__(self, name, **keywords):
            super().__init__(name, **keywords)
            self.gyro_range = 1e-3

    sim = first_readings(world_of(craft_of(Old("imu", gyro_drift_sigma=2.0)), angular_velocity=(1, 0, 0)))
    close(sim.readings()["craft.imu.gyro"], (1, 0, 0))
    assert sim.spec.tangent_dim == 12


def test_an_outage_can_vary_from_run_to_run():
    world = world_of(craft_of(PositionSensor("gps", position_noise_sigma=0.1, outage=(0.2, 0.5))))
    assert_allclose(
        Sim(world).run(0.8, dt=0.125, record="all").readings()["gps.position"][0][:4], (0, 0.125, 0.5, 0.625)
    )
    study = MonteCarlo(world, dt=0.1, duration=1, estimator=EKF(world), vary={"outage": [(0, 0), (0, 9)]})
    assert [study.replay(run, seed=0).sigma["position"][-1, 0] < 0.1 for run in (0, 1)] == [True, False]


def test_a_receivers_errors_are_level_and_upright_wherever_it_is_and_its_lever_arm_works():
    earth, errors = Earth.wgs84(), {"position_drift_sigma": (0.4, 0.4, 0), "horizontal_sigma": 0.3, "vertical_sigma": 2}
    start = earth.start(0, 90, 10, angular_velocity=(0, 0, 1))
    world = world_of(craft_of(gnss := GNSS("gnss", transform=(2, 0, 0), **errors)), planets=[earth], **start)
    history = (
        MonteCarlo(world, dt=0.1, duration=0.1, record=["gnss.position", "gnss.velocity"]).run(4000, seed=1).history
    )
    assert_allclose(history["gnss.position"][:, 0].std(axis=0), (0.5, 2, 0.5), rtol=0.04)
    assert_allclose(history["gnss.position"][:, 0].mean(axis=0) - start["position"], (-2, 0, 0), atol=0.1)
    close(history["gnss.velocity"][0, 0], (0, 0, 2), 1e-9)
    close([gnss.horizontal_sigma, gnss.vertical_sigma], (0.5, 2))


def readings(*parts, more=(), **start):
    return first_readings(on_site(craft_of(*parts), *more, site=Site(0, 0), **start)).readings()


def test_airspeed_range_and_flow_read_what_geometry_says_and_only_within_their_ranges():
    found = readings(Airspeed("a"), more=[Wind((-4, 0, 0))], velocity=(6, 1, 0))
    close([found["craft.a.speed"], found["craft.a.pressure"]], [10, 61.25], 1e-6)
    assert list(readings(Airspeed("a"))) == ["craft.a.pressure"]
    close(
        readings(Rangefinder("r"), position=(0, 0, 3), orientation=about(0.5, 0, 0))["craft.r.range"], 3 / np.cos(0.5)
    )
    hill = Heightfield([-9, 0, 9], [-9, 9], [[0, 0], [0, 0], [4.5, 4.5]])
    close(
        readings(Rangefinder("r"), more=[hill], position=(0, 0, 3), orientation=about(0, -np.pi / 4, 0))[
            "craft.r.range"
        ],
        8**0.5,
    )
    close(
        readings(OpticalFlow("f"), position=(0, 0, 2), velocity=(1, 3, 0), angular_velocity=(0.1, 0, 0))[
            "craft.f.flow"
        ],
        (1.6, -0.5),
    )
    for start in ({"position": (0, 0, 50)}, {"position": (0, 0, 3), "orientation": about(2, 0, 0)}, {}):
        assert readings(Rangefinder("r"), OpticalFlow("f"), **start) == {}


def test_a_sun_sensor_sees_only_a_sun_that_shines_within_its_cone():
    def seen(position, turn):
        light = LightField().add(Sunlight((0, 0, AU)))
        return first_readings(
            world_of(craft_of(SunSensor("s")), light, position=position, orientation=about(turn, 0, 0))
        ).readings()

    found = seen((0, 0, 7e6), 0.5)
    close([*found["craft.s.direction"], found["craft.s.intensity"]], (0, np.sin(0.5), np.cos(0.5), np.cos(0.5)), 1e-4)
    assert seen((0, 0, 7e6), 1.1) == seen((0, 0, -7e6), 0.0) == {}


def swing():
    joint = RevoluteJoint("joint", axis=(0, 1, 0), angle=0.4)
    joint.add(Mass("bob", mass=0.1, transform=(0, 0, -1)))
    joint.add(Encoder("sensor", position_noise_sigma=0.01, velocity_noise_sigma=0.02, resolution=0.002))
    return joint


SENSORS = {
    "gnss": lambda: GNSS(
        "sensor", horizontal_sigma=0.02, position_drift_sigma=0.03, velocity_noise_sigma=0.02, transform=(1, 0, 0)
    ),
    "attitude": lambda: AttitudeSensor("sensor", orientation_noise_sigma=(0.002, 0.002, 0.01)),
    "airspeed": lambda: Airspeed("sensor", speed_noise_sigma=0.02, pressure_noise_sigma=0.2),
    "range": lambda: Rangefinder("sensor", range_noise_sigma=0.01),
    "flow": lambda: OpticalFlow("sensor", flow_noise_sigma=0.01),
    "sun": lambda: SunSensor("sensor", direction_noise_sigma=0.005, intensity_noise_sigma=0.01),
    "encoder": swing,
}


@pytest.mark.parametrize("name", SENSORS)
def test_a_filter_on_each_sensor_learns_and_is_honest(name):
    loads = ProcessNoise("loads", force_noise_density=0.02, torque_noise_density=0.005)
    craft = craft_of(SENSORS[name](), loads, Thruster("lift", force=(0, 0, 9.8), throttle=1.0))
    world = on_site(craft, position=(0, 0, 5), velocity=(4, 0, 0))
    world.add_field(LightField().add(Sunlight((0.3 * AU, 0, AU), shadow_radius=0.0)))
    ekf, deaf = EKF(world), EKF(world, sensors=[])
    for each in (ekf, deaf):
        each.reset(P=np.where(np.diag(each.P) == np.diag(each.P)[0], 1e-6, np.diag(each.P)))
    vary = {f"craft.{slot}": stats.norm(start, 1e-3) for slot, start in STARTS.items()}
    vary |= {"joint.angle": stats.norm(0.4, 1e-3), "joint.rate": stats.norm(0, 1e-3)} if name == "encoder" else {}
    study = MonteCarlo(world, dt=0.02, duration=1, estimator=ekf, vary=vary)
    low, high = stats.chi2(200 * ekf.spec.tangent_dim).ppf([0.0005, 0.9995]) / 200
    assert low < study.run(200, seed=1, threads=1).nees[:, -1].mean() < high
    for each in (ekf, deaf):
        Sim(world, seed=1).run(1, dt=0.02, estimator=each)
    assert np.linalg.slogdet(ekf.P)[1] < np.linalg.slogdet(deaf.P)[1] - 0.5


STARTS = {"position": (0, 0, 5), "orientation": 0, "velocity": (4, 0, 0), "angular_velocity": 0}


def test_q_and_minus_q_give_the_same_estimate():
    world = world_of(
        craft_of(AttitudeSensor("star", orientation_noise_sigma=0.01)), gravity(), angular_velocity=(0, 1, 2)
    )
    sim, filters = Sim(world, seed=1), [EKF(world), EKF(world)]
    for step in range(50):
        sim.step(0.1)
        for ekf, sign in zip(filters, (1, (-1) ** step), strict=True):
            ekf.step(0.1, {"star.orientation": sign * sim.reading("star.orientation")})
    close(filters[0].x, filters[1].x)


def test_a_sensor_of_ones_own_gets_the_rate_the_outage_and_its_own_validity():
    class Clock(Sensor):
        time = Output()

        def update(self, ctx):
            return self.report(ctx, {"time": ctx.t < 0.85}, time=ctx.t)

    world = world_of(craft_of(Clock("clock", rate=10, outage=(0.25, 0.55))))
    times, values = Sim(world).run(1.0, dt=0.01, record="all").readings()["clock.time"]
    assert_allclose([times, values.ravel()], [[0, 0.1, 0.2, 0.6, 0.7, 0.8]] * 2, atol=1e-9)


def test_a_subclass_of_a_stock_sensor_keeps_its_own_report():
    class Logged(PositionSensor):
        def report(self):
            return "all is well"

    sim = first_readings(world_of(craft_of(Logged("gps", transform=(1, 2, 3)))))
    assert_allclose(sim.reading("gps.position"), (1, 2, 3))
