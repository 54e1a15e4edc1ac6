"""Published flights, against the estimates that were made on board."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from manta import logs
from support import published

pytestmark = pytest.mark.long
ARDUCOPTER = "flights/arducopter_quad_outdoor.bin"


def apart(log, result, key, start, end):
    times, theirs = log.reference[key]
    rows = (start <= times) & (times <= end)
    return np.column_stack([np.interp(times[rows], result.times, each) for each in result[key].T]) - theirs[rows]


def ups(stream, times):
    """The vertical in body axes."""
    return Slerp(stream[0], Rotation.from_quat(np.roll(stream[1], -1, axis=1)))(times).inv().apply((0, 0, 1.0))


def rms(vectors):
    return np.sqrt(np.mean(np.sum(vectors**2, axis=1)))


@pytest.mark.parametrize(
    ("name", "flight", "span", "baselines"),
    [
        ("flights/px4_quad_outdoor.ulg", (49.2, 114.1), (62.3, 113.5), (0.33, 0.52, 1.08)),
        (ARDUCOPTER, (82.9, 238.9), (88.0, 238.0), (0.44, 0.41, 1.62)),
    ],
)
def test_it_is_about_as_near_to_the_autopilot_as_a_filter_that_was_set_up_for_the_flight(name, flight, span, baselines):
    result = logs.navigate(log := logs.read(published(name)))
    np.testing.assert_allclose(log.flights, [flight], atol=0.1)
    times = np.arange(*span, 0.1)
    tilt = ups((result.times, result["orientation"]), times) - ups(log.reference["orientation"], times)
    found = (
        rms(apart(log, result, "position", *span)[:, :2]),
        rms(apart(log, result, "velocity", *span)),
        np.degrees(rms(tilt)),
    )
    assert (np.divide(found, baselines) < 1.15).all()


@pytest.mark.parametrize(("smooth", "limit"), [(False, 10.0), (True, 3.0)])
def test_it_coasts_through_ten_seconds_without_fixes(smooth, limit):
    log = logs.read(published(ARDUCOPTER))
    fixes = {
        name: tuple(x[np.abs(each[0] - 145) > 5] for x in each) for name, each in log.readings.items() if "gnss" in name
    }
    result = logs.navigate(replace(log, readings=log.readings | fixes), smooth=smooth)
    assert np.linalg.norm(apart(log, result, "position", 140, 150), axis=1).max() < limit


@pytest.mark.parametrize(
    "name", ["B2_circle_fast_rep2", "B7_oval_fast_rep1", "B8_star_fast_rep1", "B10_lissajous_fast_rep1"]
)
def test_a_crazyflies_tilt_is_nearer_to_motion_capture_than_its_own_filters(name):
    def named(prefix, axes="xyz"):
        return [prefix + axis for axis in axes]

    log = logs.read_csv(
        published(f"flights/crazyflie_{name}.csv"),
        {"imu.gyro": named("imu_gyro_"), "imu.accel": named("imu_acc_"), "mocap.position": named("p")},
        reference={
            "vicon.orientation": named("q", "wxyz"),
            "onboard.orientation": named("att_stateEstimate_q", "wxyz"),
        },
        units={"imu.accel": "g"},
    )
    result, tilts = logs.navigate(log), []
    true = ups(log.reference["vicon.orientation"], times := result.times[0] + np.arange(4, 35.5, 0.01))
    for stream in ((result.times, result["orientation"]), log.reference["onboard.orientation"]):
        found = ups(stream, times)
        mounting = Rotation.from_rotvec(np.cross(found, true).mean(axis=0))
        tilts.append(np.degrees(rms(mounting.apply(found) - true)))
    assert tilts[0] < tilts[1]
