"""A delayed reading describes the past, and a filter knows it."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

from exported import compiled, needs_gcc
from manta import EKF, BatchSim, Fit, MonteCarlo, Sim, SimulationError, TargetCpp, Window
from manta.fields import GravityField, MagField
from manta.ir import WorldFrame
from manta.parts import IMU, Magnetometer, Output, Parameter, PartUpdate, PositionSensor, ProcessNoise, Thruster
from support import NO_LOAD, G, close, custom, refused, world_of


def cruising(delay=0.12, **options):
    fix = PositionSensor("gps", delay=delay, position_noise_sigma=0.1, **options)
    return world_of(fix, ProcessNoise("gusts", force_noise_sigma=0.5), velocity=(10, 0, 0))


@pytest.mark.parametrize("dt", [0.0001, 0.01, 0.05, 0.3])
def test_a_fix_is_behind_by_its_delay(dt):
    sim = Sim(cruising())
    sim.step_n(dt, round(1.5 / dt))
    here = sim.x[0]
    sim.step(dt)
    close(here - sim.reading("gps.position")[0], 1.2, 1e-9)


def test_it_is_invalid_until_the_run_has_lasted_that_long():
    times, fixes = Sim(cruising()).run(1, dt=0.01, record="all").readings()["gps.position"]
    close([times[0], *fixes[0]], [0.12, 0, 0, 0])


@pytest.fixture(scope="module")
def tumbling():
    parts = PositionSensor("gps", delay=0.123), Magnetometer("mag", delay=0.07)
    clock = custom(lambda self, ctx: PartUpdate(NO_LOAD, outputs={"t": ctx.t}, delays={"t": 0.07}), t=Output())
    fields = [GravityField(G), MagField((1, 0, 0))]
    return Sim(world_of(*parts, clock, fields=fields, velocity=(3, 0, 4), angular_velocity=(0, 0, 0.5)))


@given(st.lists(st.tuples(st.floats(1e-4, 0.15), st.integers(1, 300)), min_size=1, max_size=5))
def test_uneven_steps_read_the_true_past(tumbling, stretches):
    tumbling.reset()
    tumbling.step_n(0.05, 3)
    for dt, count in stretches:
        tumbling.step_n(dt, min(count, round(0.5 / dt)))
        fixed, seen = tumbling.time - dt - np.array([0.123, 0.07])
        if fixed > 0:
            close(tumbling.reading("gps.position"), np.array([3, 0, 4]) * fixed + G * fixed**2 / 2, 1e-9)
            close(tumbling.reading("B"), (np.cos(seen / 2), -np.sin(seen / 2), 0), 1e-6)
            close(tumbling.reading("p.t"), seen)


def shaken():
    lift = Thruster("lift", force=(0, 0, 1), force_noise_sigma=0.3)
    return world_of(lift, IMU("now"), IMU("late", delay=0.05), PositionSensor("gps", delay=0.033, rate=20))


def test_an_accelerometer_reads_the_commands_and_the_gusts_of_the_past():
    flight = Sim(shaken(), seed=1).run(4, dt=0.01, controller=lambda x, t: {"throttle": np.sin(50 * t)}, record="all")
    close(flight["late.accel"][5:-1], flight["now.accel"][:-6])


def test_the_sensors_own_noise_is_as_it_is_without_a_delay():
    still = (world_of(PositionSensor("gps", delay=delay, position_noise_sigma=1.0)) for delay in (0.0, 0.3456))
    now, late = (Sim(world, seed=1).run(1, dt=0.001, record="all")["gps.position"] for world in still)
    assert_array_equal(now, late)


def test_every_runner_has_the_same_bits():
    sim, batch, seen = Sim(shaken(), seed=4), BatchSim(shaken(), 2, seed=4), []
    for step in range(300):
        sim = pickle.loads(pickle.dumps(sim)) if step == 150 else sim
        sim.step(0.01)
        batch.step(0.01)
        seen.append(sim.reading("gps.position"))
        assert_array_equal(batch.reading("gps.position")[0], seen[-1])
    result = MonteCarlo(shaken(), dt=0.01, duration=3, record=["gps.position"]).run(2, seed=4)
    assert_array_equal(result.history["gps.position"][0, :-1], seen)


@pytest.mark.parametrize("steps", [1, 400])
def test_a_failed_call_leaves_the_past_as_it_was(steps):
    sim, twin = Sim(shaken(), seed=1), Sim(shaken(), seed=1)
    for each in (sim, twin):
        each.step_n(0.001, 500)
    with refused(sim, SimulationError, "not finite"):
        sim.step(1e3, u={"throttle": 1e308}) if steps == 1 else sim.step_n(1.0, steps, u={"throttle": 1e304})
    for _ in range(100):
        for each in (sim, twin):
            each.step(0.001)
        assert_array_equal(sim.reading("late.accel"), twin.reading("late.accel"))


@needs_gcc
def test_exported_c_has_the_same_bits(tmp_path):
    sim, expected = Sim(shaken()), []
    TargetCpp(sim, tmp_path)
    for step in range(300):
        sim.step(0.01, u={"throttle": step})
        expected += [*sim.reading("late.accel"), *sim.reading("gps.position"), "c.gps.position" in sim.readings()]
    body = """
        world_sim sim;
        for (int k = 0; k < 300; ++k) {
            if (!sim.step(0.01, {double(k)})) return 1;
            give(sim.outputs.c_late_accel, sim.outputs.c_gps_position, double(sim.fresh.c_gps_position));
        }
    """
    assert_array_equal(compiled(tmp_path, body)(), expected)


def test_a_filter_that_knows_of_the_delay_has_no_bias_and_an_honest_nees():
    def errors(believed):
        ekf = EKF(believed)
        ekf.reset(P=1e-8)
        result = MonteCarlo(cruising(rate=10), dt=0.01, duration=10, estimator=ekf).run(400, seed=1)
        return (result.final["position"] - result.final_estimate["position"])[:, 0], ekf

    knowing, ekf = errors(cruising(rate=10))
    flight = Sim(cruising(rate=10), seed=1).run(10, dt=0.01, estimator=ekf)
    sigma = flight.sigma["position"][-1, 0]
    close(flight.error("position")[-1, 0], knowing[0], 1e-9)
    assert abs(knowing.mean()) < 3 * sigma / 20
    assert 0.001 < stats.chi2.cdf(np.sum(knowing**2) / sigma**2, 400) < 0.999
    assert errors(cruising(0.0, rate=10))[0].mean() == pytest.approx(1.2, abs=0.2)


def test_stepping_back_is_exact_at_a_steady_acceleration_and_spin(tumbling):
    tumbling.reset()
    tumbling.step_n(0.01, 50)
    stepped_back = tumbling.tick(0.01, tumbling.time, **tumbling.spec.unpack(tumbling.x))
    tumbling.step(0.01)
    for name, reading in tumbling.readings().items():
        close(stepped_back[name], reading, 1e-9)


def test_a_fit_allows_for_the_delay():
    def world(gain):
        lift = Thruster("lift", force=(gain, 0, 0), throttle=1.0)
        return world_of(lift, PositionSensor("gps", delay=0.2, position_noise_sigma=0.01))

    sim = Sim(world(3.0))
    start = sim.run(1.0, dt=0.05) and dict(sim.spec.unpack(sim.x))
    fixes = sim.run(1.0, dt=0.05, record=["gps.position"])["gps.position"][:-1]
    result = Fit(world(1.0), {"lift.force": None}).solve([Window(start, {}, {"gps.position": fixes}, dt=0.05)])
    close(result.values["lift.force"], (3, 0, 0), 1e-7)


@pytest.mark.parametrize(("steps", "tolerance"), [([0.01], 1e-9), ([0.02, 0.005], 1e-9), ([0.003], 1e-3)])
def test_a_fit_compares_a_delayed_reading_with_the_inputs_of_its_time(steps, tolerance):
    def pushed(gain):
        return world_of(Thruster("push", force=(gain, 0, 0)), IMU("imu", delay=0.1))

    windows = []
    for dt in steps:
        sim, throttle = Sim(pushed(2.0)), np.sin(10 * np.arange(0, 1, dt))
        start, felt = sim.x, [sim.reading("accel") for command in throttle if sim.step(dt, u={"throttle": command})]
        windows.append(Window(start, u={"throttle": throttle}, z={"accel": felt}, dt=dt))
    found = Fit(pushed(1.0), {"push.force": None}).solve(windows)
    assert found.values["force"] == pytest.approx((2, 0, 0), abs=2 * tolerance)


def test_a_fit_says_that_its_window_is_shorter_than_the_delay():
    fit = Fit(cruising(), {"gps.transform": None})
    with pytest.raises(ValueError, match="delayed from before its window"):
        fit.solve(Window(None, z={"gps.position": np.zeros((10, 3))}, dt=0.01))


def test_a_subclass_keeps_its_own_delay():
    class Older(PositionSensor):
        delay = Parameter("long")

    sim = Sim(world_of(Older("gps"), velocity=(1, 0, 0)))
    sim.step_n(0.1, 2)
    close(sim.reading("gps.position")[0], 0.1)


@pytest.mark.parametrize("delay", [-0.1, np.nan, np.inf])
def test_a_bad_delay_is_refused(delay):
    with pytest.raises(ValueError, match="delay"):
        PositionSensor("gps", delay=delay)
    part = custom(lambda self, ctx: PartUpdate(NO_LOAD, outputs={"t": ctx.t}, delays={"t": delay}), t=Output())
    with pytest.raises(ValueError, match="delay of t"):
        Sim(world_of(part))


def test_only_an_output_has_a_delay():
    part = custom(
        lambda self, ctx: PartUpdate(NO_LOAD, outputs={"z": ctx.position[WorldFrame].z}, delays={"y": 1}), z=Output()
    )
    with pytest.raises(KeyError, match="unknown output 'y'"):
        Sim(world_of(part))
