import copy
import pickle
import signal
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from manta import EKF, FilterError, Sim
from manta.parts import IMU, PositionSensor, ProcessNoise, Thruster
from support import close, drone_world, refused, world_of

DT, GPS, GYRO = 0.01, "drone.gps.position", "drone.imu.gyro"


@cache
def _recorded():
    sim, rows, times = Sim(drone_world(), seed=3), {}, DT * np.arange(200)
    throttle = 19 + 2 * np.sin(5 * times)
    for t, command in zip(times, throttle, strict=True):
        sim.step(DT, u=[command])
        for name, z in sim.readings().items():
            rows.setdefault(name, []).append((t, z))
    readings = {name: tuple(map(np.array, zip(*each, strict=True))) for name, each in rows.items()}
    return readings, {"throttle": (times, throttle)}


def replayed(change=lambda times, values: (times, values), **options):
    """The result for the recorded flight, after `change` has been made to each stream."""
    readings, inputs = ({name: change(*each) for name, each in copy.deepcopy(group).items()} for group in _recorded())
    return EKF(drone_world(), **options).run(readings, inputs=inputs)


def agree(result, tolerance=0.0):
    clean = replayed()
    for slot in clean.estimate:
        assert_allclose(result.estimate[slot], clean.estimate[slot], rtol=0, atol=tolerance)
        assert_allclose(result.sigma[slot], clean.sigma[slot], rtol=0, atol=tolerance)


@pytest.mark.parametrize("Q", [None, 1e-5])
def test_a_regular_log_gives_what_the_loop_gives(Q):
    (readings, inputs), looped, at_once = _recorded(), EKF(drone_world()), EKF(drone_world())
    looped.Q = at_once.Q = Q
    result, nis = at_once.run(readings, inputs=inputs), []
    for row, (t, throttle) in enumerate(zip(*inputs["throttle"], strict=True)):
        if row:
            looped.predict(DT)
        for name, (times, values) in readings.items():
            for z in values[times == t]:
                found = looped.update(name, z, u=[throttle])
                nis += [found.nis] * (name == GPS)
        close(np.concatenate([each[row] for each in result.estimate.values()]), looped.x, 1e-10)
        close(result.sigma["velocity"][row], looped.sigma("velocity"), 1e-10)
    assert_array_equal(result.times, inputs["throttle"][0])
    close(result.nis["position"], nis, 1e-8)
    for ekf in (looped, at_once):
        ekf.predict(DT)
    close(at_once.P, looped.P, 1e-10)
    close(at_once.time, looped.time)


def slider(*, with_imu):
    """A mass of 2 kg whose attitude is known and stays put, so that each axis is a linear problem."""
    parts = [ProcessNoise("gusts", force_noise_sigma=3.0), PositionSensor("gps", position_noise_sigma=0.05)]
    parts += [Thruster("push", force=(1, 0, 0)), *[IMU("imu", accel_noise_sigma=0.2)] * with_imu]
    ekf = EKF(world_of(*parts))
    ekf.reset(P=np.repeat([0.5, 0, 0.3, 0], 3))
    return ekf


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_irregular_streams_match_a_kalman_filter_that_holds_the_measured_force(seed):
    rng = np.random.default_rng(seed)
    accel_times, fix_times = np.cumsum(rng.uniform(0.004, 0.02, 60)), np.sort(rng.uniform(0, 0.6, 12))
    accels, fixes = rng.normal(size=(60, 3)), rng.normal(0, 0.1, (12, 3))
    result = slider(with_imu=True).run({"accel": (accel_times, accels), "position": (fix_times, fixes)}, dt=DT)

    x, P, is_held = np.zeros(3), np.diag([0.5, 0.3, 0.0]), False  # position, velocity and acceleration along x
    for row, t in enumerate(result.times):
        h = t - result.times[max(row - 1, 0)]
        if h and not is_held:
            P[2], P[:, 2], P[2, 2] = 0, 0, 1.5**2 * DT / h
        F = np.array([[1, h, h * h / 2], [0, 1, h], [0, 0, 1]])
        x, P = F @ x, F @ P @ F.T
        index, z, R = (2, accels[accel_times == t], 0.2**2) if t in accel_times else (0, fixes[fix_times == t], 0.05**2)
        if index == 2:
            x[2], P[2], P[:, 2], P[2, 2], is_held = 0, 0, 0, 1.5**2, True
        gain = P[index] / (P[index, index] + R)
        x, P = x + gain * (z[0, 0] - x[index]) * np.array([1, 1, is_held]), P - np.outer(gain, P[index])
        close([result[slot][row, 0] for slot in ("position", "velocity")], x[:2], 1e-9)
        close([result.sigma[slot][row, 0] for slot in ("position", "velocity")], np.sqrt(np.diag(P)[:2]), 1e-9)


@pytest.mark.parametrize("with_imu", [False, True])
@pytest.mark.parametrize("samples", [2, 101, 777])
def test_adding_a_stream_does_not_shrink_q(samples, with_imu):
    times = np.linspace(0, 1, samples)
    result = slider(with_imu=with_imu).run({}, inputs={"throttle": (times, 0 * times)}, dt=DT)
    close(result.sigma["velocity"][-1] ** 2, 0.3 + 1.5**2 * DT * 1.0)


@pytest.mark.parametrize("samples", [2, 500])
def test_a_bias_walks_and_a_given_q_adds_up_by_time_alone(samples):
    world = world_of(IMU("imu", gyro_bias_sigma=0.1), Thruster("push"))
    inputs = {"throttle": (np.linspace(0, 2, samples), np.zeros(samples))}
    close(EKF(world).run({}, inputs=inputs, dt=DT).sigma["gyro_bias"][-1] ** 2, 0.01 + 0.1**2 * 2)
    ekf = EKF(world)
    ekf.Q = 1e-3
    close(ekf.run({}, inputs=inputs, dt=DT).sigma["gyro_bias"][-1] ** 2, 0.01 + 1e-3 * 200)


def test_inputs_hold_between_samples():
    result = slider(with_imu=False).run({}, inputs={"throttle": ([0, 1, 1, 1.5, 3], [4, 99, -2, 0, 0])})
    close(result["velocity"][:, 0], [0, 2, 1.5, 1.5])


def test_an_outage_is_crossed_in_ticks_and_the_last_acceleration_is_soon_let_go():
    times = np.r_[DT * np.arange(100), 5.0]
    result = slider(with_imu=True).run({"accel": (times, np.tile([1.0, 0, 0], (101, 1)))})
    gained, variances = np.diff(result["velocity"][-2:, 0]), result.sigma["velocity"][-2:, 0] ** 2
    assert gained == pytest.approx(10 * DT, abs=1.1 * DT)
    assert np.diff(variances) == pytest.approx(1.5**2 * DT * 3.9, rel=0.02)


def test_gaps_are_skipped_and_counted():
    def with_gaps(times, values):
        holes = np.array(values[:4])
        holes.reshape(4, -1)[:3, 0] = np.nan
        return np.r_[times, 0.123, 0.5, 77, np.nan], np.concatenate([values, holes])

    agree(result := replayed(with_gaps))
    assert set(result.skipped.values()) == {4}
    assert (result.skipped["throttle"], len(result.nis["gyro"]), result.rejected["gyro"]) == (4, 200, 0)


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_shuffled_and_repeated_rows_change_nothing(seed):
    rng = np.random.default_rng(seed)

    def shuffled(times, values):
        order = rng.permutation(np.r_[: len(times), rng.integers(len(times), size=30)])
        return times[order], values[order]

    agree(replayed(shuffled))


def test_different_readings_at_one_time_are_both_fused():
    result = slider(with_imu=False).run({"position": ([0, 0], [(1, 0, 0), (3, 0, 0)])}, dt=DT)
    close(result["position"][:, 0], [4 / 0.05**2 / (2 / 0.05**2 + 1 / 0.5)])


def as_dates(times, **zone):
    return pd.Series(pd.Timestamp("2024-05-01", **zone) + pd.to_timedelta(times, unit="s"))


@pytest.mark.parametrize(
    ("change", "tolerance"),
    [
        (lambda t, z: (t.tolist(), z.tolist()), 0),
        (lambda t, z: (pd.Series(t, index=t[::-1]), pd.DataFrame(z)), 0),
        (lambda t, z: (pd.Index(t), pd.DataFrame(z).astype("Float64")), 0),
        (lambda t, z: (np.r_[t, 0.5], pd.DataFrame(z).astype("Float64").reindex(range(len(t) + 1))), 0),
        (lambda t, z: (np.r_[t, 0.5], np.ma.concatenate([z, np.ma.masked_all_like(z[:1])])), 0),
        (lambda t, z: (np.repeat(t, 2)[::2], np.asfortranarray(z)), 0),
        (lambda t, z: (t + 1e-15 * (z.ndim == 1), z), 1e-12),
        (lambda t, z: (t, z.astype(np.float32)), 1e-5),
        (lambda t, z: (t.astype(np.float32) if z.ndim == 1 else t, z), 1e-5),
        (lambda t, z: (t + 1.7e9, z), 1e-5),
        (lambda t, z: (as_dates(t), z), 1e-5),
        (lambda t, z: (as_dates(np.r_[t, np.nan]), np.concatenate([z, z[:1]])), 1e-5),
        (lambda t, z: (as_dates(t, tz="UTC"), z), 1e-5),
        (lambda t, z: (pd.to_timedelta(t, unit="s"), z), 1e-7),
    ],
)
def test_other_forms_of_the_log_give_its_result(change, tolerance):
    agree(replayed(change), tolerance)


def test_gates_act_on_a_log():
    def spoilt(times, values):
        values[10] += 5 * (len(times) == 20)
        return times, values

    result = replayed(spoilt, gates=40)
    assert result.rejected == {GYRO: 0, "drone.imu.accel": 0, GPS: 1}
    assert np.flatnonzero(result.nis[GPS] > 40).tolist() == [10]
    agree(result, 0.05)


def test_outputs_that_are_not_fused_are_passed_over():
    result = replayed(sensors=["gyro", "position"])
    assert list(result.nis) == [GYRO, GPS]
    assert pickle.loads(pickle.dumps(result)).to_pandas().shape == (200, 31)
    assert len(result.plot().axes) == 5


TIMES, ZEROS = DT * np.arange(5), np.zeros((5, 3))


@pytest.mark.parametrize(
    ("readings", "options", "error", "match"),
    [
        ({"giro": (TIMES, ZEROS)}, {}, KeyError, "unknown sensor"),
        ({"gyro": (TIMES, ZEROS)}, {"inputs": {"trottle": (TIMES, TIMES)}}, KeyError, "unknown input"),
        ({"gyro": (TIMES, ZEROS), GYRO: (TIMES, ZEROS)}, {}, ValueError, "twice"),
        ([TIMES, ZEROS], {}, TypeError, "readings must be a dict"),
        ({"gyro": ZEROS}, {}, TypeError, r"pair \(times, values\)"),
        ({"gyro": (TIMES, ZEROS[:4])}, {}, ValueError, "5 times but 4 values"),
        ({"gyro": (TIMES, ZEROS.T)}, {}, ValueError, r"shape \(samples, 3\)"),
        ({"gyro": (TIMES, ZEROS + np.inf)}, {}, ValueError, "row 0 is infinite"),
        ({"gyro": (list("abcde"), ZEROS)}, {}, TypeError, "times of 'drone.imu.gyro'"),
        ({"gyro": ((TIMES + 1.7e9).astype(np.float32), ZEROS)}, {}, ValueError, "float32"),
        ({"gyro": (np.arange(5) * 10**7 + 17 * 10**17, ZEROS)}, {}, ValueError, "cannot be seconds"),
        ({"gyro": (TIMES, ZEROS), "accel": (TIMES + 1.7e9, ZEROS)}, {}, ValueError, "one clock"),
        ({"gyro": (TIMES, ZEROS * np.nan)}, {}, ValueError, "no samples"),
        ({"gyro": ([], [])}, {}, ValueError, "no samples"),
        ({"gyro": ([0], ZEROS[:1])}, {}, ValueError, "pass dt"),
        ({"gyro": (TIMES, ZEROS)}, {"dt": 0}, ValueError, "dt must be positive"),
        ({"gyro": (TIMES, ZEROS + 1e200)}, {}, FilterError, "t = 0 s"),
    ],
)
def test_a_bad_log_is_refused_and_changes_nothing(readings, options, error, match):
    ekf = EKF(drone_world(), history=1)
    ekf.predict(DT)
    with refused(ekf, error, match):
        ekf.run(readings, **options)


def test_ctrl_c_stops_a_replay_and_changes_nothing():
    ekf, times = slider(with_imu=True), np.r_[TIMES, 9e4]
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with refused(ekf, KeyboardInterrupt, None):
            signal.setitimer(signal.ITIMER_REAL, 0.2)
            ekf.run({"accel": (times, np.zeros((6, 3)))})
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
