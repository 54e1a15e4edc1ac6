"""Real IMU data, scored against optical truth."""

import numpy as np
import pytest
from scipy.io import loadmat

from examples.broad_navigation import FIX_SIGMA, SAMPLES_PER_FIX, navigate, navigator
from manta import Madgwick, Mahony

SLOW, FAST = "02_undisturbed_slow_rotation_B.mat", "15_undisturbed_fast_translation_A.mat"


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def degrees_between(a, b):
    return np.degrees(2 * np.arccos(np.minimum(np.abs(np.sum(a * b, axis=1)) / np.linalg.norm(b, axis=1), 1)))


def loaded(path):
    data = loadmat(path, squeeze_me=True)
    is_seen = np.isfinite(np.hstack([data["opt_pos"], data["opt_quat"]])).all(axis=1)
    return data, 1 / float(data["sampling_rate"]), is_seen, is_seen & data["movement"].astype(bool)


# The errors are those of the ahrs package, version 0.4.0, with the gains that the dataset's authors recommend.
@pytest.mark.parametrize(
    ("trial", "make", "gains", "theirs"),
    [
        (SLOW, Madgwick, [0.12], 1.67),
        (SLOW, Mahony, [0.74, 0.0012], 2.86),
        (FAST, Madgwick, [0.12], 8.69),
        (FAST, Mahony, [0.74, 0.0012], 9.39),
    ],
)
def test_the_attitude_filters_are_as_accurate_as_those_of_ahrs(broad_recordings, trial, make, gains, theirs):
    data, dt, is_seen, scored = loaded(broad_recordings / trial)
    block = make(*gains, magnetometer=True, q0=data["opt_quat"][is_seen.argmax()])
    found = block.run(dt, gyro=data["imu_gyr"], accel=data["imu_acc"], mag=data["imu_mag"])["orientation"]
    error = rms(degrees_between(found[scored], data["opt_quat"][scored]))
    assert error == pytest.approx(theirs, rel=0.15)


@pytest.mark.parametrize("trial", [SLOW, FAST])
def test_run_navigates_as_accurately_as_the_loop_wherever_the_fixes_fall(broad_recordings, trial):
    (data, dt, is_seen, scored), looped = loaded(broad_recordings / trial), navigate(broad_recordings / trial)
    first, positions = is_seen.argmax(), np.where(is_seen[:, None], data["opt_pos"], np.nan)
    times, noise = dt * np.arange(len(positions)), np.random.default_rng(0).normal(0, FIX_SIGMA, positions.shape)
    rows = np.arange(0, len(times) - 1, SAMPLES_PER_FIX)
    rows = rows[rows >= first]
    imu = {"gyro": (times[first:], data["imu_gyr"][first:]), "accel": (times[first:], data["imu_acc"][first:])}
    for shift in (0, 0.4):
        fixes = positions[rows] + noise[rows] + (shift and shift * (positions[rows + 1] - positions[rows]))
        ekf = navigator(positions[first], data["opt_quat"][first])
        result = ekf.run(imu | {"position": (times[rows] + shift * dt, fixes)})
        at = result.times.searchsorted(times[scored])
        distances = np.linalg.norm(result["position"][at] - positions[scored], axis=1)
        errors = rms(distances), rms(degrees_between(result["orientation"][at], data["opt_quat"][scored]))
        assert np.all(errors < 1.05 * np.array(looped)) if shift else errors == pytest.approx(looped, rel=1e-6)
        assert errors[0] < 0.028
        assert result.skipped["position"] == np.isnan(fixes).any(axis=1).sum()
