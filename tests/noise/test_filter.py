"""A filter with densities, against closed forms and against the same filter with σs."""

import pickle

import numpy as np
import pytest

from manta import EKF, MonteCarlo, Sim
from manta.estimation import nees
from manta.fields import GravityField
from manta.parts import IMU, PositionSensor, ProcessNoise
from support import G, close, refused, world_of

DT = 0.002
DENSITIES = {"force_noise": (0.02, 0.03, 0.04), "torque_noise": 1e-3, "gyro_noise": 1e-3, "accel_noise": 4e-3}


def falling(dt=None):
    """With densities, or with the σs that those come to in steps of `dt`."""

    def level(name, density, period):
        return {f"{name}_density": density} if dt is None else {f"{name}_sigma": np.divide(density, np.sqrt(period))}

    def levels(*names):
        return {key: value for name in names for key, value in level(name, DENSITIES[name], dt).items()}

    return world_of(
        ProcessNoise("n", **levels("force_noise", "torque_noise")),
        IMU("imu", **levels("gyro_noise", "accel_noise")),
        PositionSensor("gps", rate=50, **level("position_noise", 0.01, 1 / 50)),
        fields=[GravityField(G)],
    )


def same(ours, theirs):
    close(ours.x, theirs.x, 1e-10)
    close(ours.P, theirs.P, 1e-12)


def test_it_equals_the_filter_with_sigmas_from_the_first_step_on():
    ours, theirs = EKF(falling()), EKF(falling(DT))
    for ekf in (ours, theirs):
        Sim(falling(), seed=0).run(0.1, dt=DT, estimator=ekf)
    same(ours, theirs)
    close(*(ekf.sigma_horizon(horizon=0.1, dt=DT).P_final for ekf in (ours, theirs)))


def test_a_study_equals_the_single_filter_and_leaves_it_alone():
    ekf = EKF(falling())
    before = pickle.dumps(ekf)
    flight = MonteCarlo(falling(), dt=DT, duration=0.02, estimator=ekf).replay(0, seed=0)
    assert pickle.dumps(ekf) == before
    single = Sim(falling(), seed=0).run(0.02, dt=DT, estimator=ekf)
    for slot in ekf.spec.slots:
        close(flight.estimate[slot.name], single.estimate[slot.name], 1e-10)
        close(flight.sigma[slot.name], single.sigma[slot.name], 1e-10)


@pytest.mark.parametrize("dt", [0.02, 0.002])
def test_it_is_consistent_at_any_step(dt):
    assert nees(falling(), dt=dt, steps=100, P0=1e-4, runs=100, alpha=0.01).consistent


def test_a_measured_acceleration_keeps_its_size_when_the_step_changes():
    parts = ProcessNoise("n", force_noise_density=100), IMU("imu", accel_noise_sigma=1e-3)
    ekf = EKF(world_of(*parts), sensors=["accel"])
    ekf.predict(0.01)
    ekf.reset(P=0)
    ekf.update("accel", (3, 0, 0))
    ekf.predict(0.04)
    close(ekf.state_dict()["c"]["velocity"], (0.12, 0, 0), 1e-9)


def test_a_failed_step_does_not_change_the_period():
    ekf = EKF(falling())
    with refused(ekf, ValueError, "finite"):
        ekf.step(DT, {"gyro": (0, 0, np.nan)})


def test_a_late_reading_is_as_one_on_time_in_steps_of_any_length():
    late, prompt, fix = EKF(falling(), history=1), EKF(falling()), {"gps.position": (0.1, 0, 0)}
    for index, dt in enumerate([0.002, 0.05, 0.05, 0.004]):
        readings = {"gyro": (0.1 * index, 0, 0), "accel": (0, index, 0)}
        prompt.step(dt, readings | (fix if index == 1 else {}))
        late.step(dt, readings)
    late = pickle.loads(pickle.dumps(late))
    late.update("gps.position", fix["gps.position"], at=0.002)
    same(late, prompt)


def still(**keywords):
    ekf = EKF(world_of(PositionSensor("gps", position_noise_density=0.1, **keywords)))
    ekf.reset(P=0)
    return ekf


def test_a_late_reading_within_a_step_has_the_period_of_the_whole_step():
    ekf = EKF(world_of(PositionSensor("gps", position_noise_density=0.1)), history=1)
    ekf.reset(P=0)
    ekf.predict(0.25)
    for at in (0.01, None):
        close(ekf.update("gps.position", (0, 0, 0), at=at).S, 0.04 * np.eye(3))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rate", [4, 400])
def test_a_reading_before_the_first_step_has_the_period_of_its_sensor(rate):
    close(still(rate=rate).update("gps.position", (0, 0, 0)).S, 0.01 * rate * np.eye(3))


def test_a_period_that_has_to_be_guessed_is_warned_of():
    with pytest.warns(RuntimeWarning, match=r"'c.gps.position' has a density but no rate"):
        still().update("gps.position", (0, 0, 0))


def irregular(period, duration, seed):
    times = np.arange(0, duration + period / 2, period)
    times[1:-1] += np.random.default_rng(seed).uniform(-0.2, 0.2, len(times) - 2) * period
    return times


@pytest.mark.parametrize("tick", [None, 0.001, 0.5])
def test_in_a_log_process_noise_grows_with_time_whatever_the_gaps(tick):
    parts = ProcessNoise("n", force_noise_density=(2, 4, 0)), IMU("imu", gyro_noise_sigma=1)
    ekf, times = EKF(world_of(*parts), sensors=["gyro"]), irregular(0.02, 1, 0)
    ekf.reset(P=0)
    result = ekf.run({"gyro": (times, np.zeros((len(times), 3)))}, dt=tick)
    close(result.sigma["velocity"], np.outer(np.sqrt(times), [1, 2, 0]))


def test_in_a_log_each_stream_has_its_own_period():
    sensors = [
        PositionSensor(name, position_noise_density=0.1, rate=rate)
        for name, rate in {"a": None, "b": None, "d": 8}.items()
    ]
    ekf, periods = EKF(world_of(*sensors)), {"a": 0.01, "b": 0.25, "d": 0.5}
    ekf.reset(P=0)
    log = {f"{name}.position": (period * np.arange(4), np.ones((4, 3))) for name, period in periods.items()}
    nis = ekf.run(log).nis
    # With P = 0 the NIS is |z|²·period/N². The last sensor has a rate, and most of its readings were lost.
    for name, period in (periods | {"d": 1 / 8}).items():
        close(nis[f"{name}.position"], np.full(4, 3 * period / 0.01), 1e-9)


def test_in_a_log_a_draw_that_lasts_over_another_streams_samples_equals_one_with_sigmas():
    rng, imu, gps = np.random.default_rng(0), 0.01 * np.arange(50), 0.003 + 0.02 * np.arange(24)
    log = {name: (times, rng.normal(size=(len(times), 3))) for name, times in {"gyro": imu, "accel": imu}.items()}
    log["gps.position"] = gps, 0.1 * rng.normal(size=(len(gps), 3))
    ours, theirs = EKF(falling()), EKF(falling(0.01))
    ours.run(log), theirs.run(log)
    same(ours, theirs)
