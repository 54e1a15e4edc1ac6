import pickle

import ahrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from manta import IMUIntegrator, Madgwick, Mahony
from support import G, close, quaternion, rotation

DT, FIELD = 0.01, np.array([0, 20.0, -44.0])
FILTERS = pytest.mark.parametrize("make", [Madgwick, lambda **options: Mahony(2.0, 0.1, **options)])


def still(q, samples, *, magnetometer=True, gyro=(0, 0, 0)):
    readings = {"gyro": gyro, "accel": rotation(q).T @ -G} | ({"mag": rotation(q).T @ FIELD} if magnetometer else {})
    return {name: np.tile(z, (samples, 1)) for name, z in readings.items()}


def shaken(samples=200):
    gyro, accel, mag = np.random.default_rng(0).normal(size=(3, samples, 3))
    return {"gyro": gyro, "accel": accel - G, "mag": 3 * mag + FIELD}


@FILTERS
@pytest.mark.parametrize("magnetometer", [False, True])
@pytest.mark.parametrize("weight", [0, 1])
def test_it_stays_at_the_identity_when_level_and_still_or_weightless(make, magnetometer, weight):
    log = still((1, 0, 0, 0), 100, magnetometer=magnetometer)
    log["accel"] *= weight
    assert_array_equal(make(magnetometer=magnetometer).run(DT, **log)["orientation"], [(1, 0, 0, 0)] * 100)


@FILTERS
@settings(max_examples=15)
@given(st.tuples(*[st.floats(-3, 3)] * 3))
def test_the_truth_is_a_fixed_point_in_any_pose(make, turn):
    q = quaternion(turn)
    close(make(magnetometer=True, q0=q).run(DT, **still(q, 200))["orientation"][-1], q, 1e-13)


@FILTERS
def test_it_finds_a_pose_in_east_north_up(make):
    q = quaternion((0.5, -0.4, 1.2))
    close(rotation(make(magnetometer=True).run(DT, **still(q, 40_000))["orientation"][-1]), rotation(q), 5e-3)


@FILTERS
def test_a_zero_sample_skips_its_correction(make):
    log, zero = shaken(), np.zeros((200, 3))
    without_mag = make().run(DT, gyro=log["gyro"], accel=log["accel"])["orientation"]
    close(make(magnetometer=True).run(DT, **log | {"mag": zero})["orientation"], without_mag)
    turning = make(magnetometer=True).run(DT, gyro=[(0.3, 0, 0.4)] * 200, accel=zero, mag=log["mag"])
    close(turning["orientation"][-1], quaternion((0.6, 0, 0.8)), 1e-5)


@pytest.mark.parametrize("magnetometer", [False, True])
def test_madgwick_is_the_filter_of_the_report(magnetometer):
    # The report's world axes are north, west, up.
    log, peer, q = shaken(), ahrs.filters.Madgwick(gain=0.3, Dt=DT), quaternion((0.2, 0.1, 0))
    enu_from_nwu, log = rotation(quaternion((0, 0, np.pi / 2))), dict(list(log.items())[: 2 + magnetometer])
    start = ahrs.Quaternion(quaternion((0, 0, np.pi / 2))).product(q)
    ours = Madgwick(0.3, magnetometer=magnetometer, q0=start).run(DT, **log)["orientation"]
    for found, sample in zip(ours, zip(*log.values(), strict=True), strict=True):
        q = (peer.updateMARG if magnetometer else peer.updateIMU)(q, *sample)
        close(rotation(found), enu_from_nwu @ rotation(q), 1e-10)


def test_mahony_takes_the_steps_of_its_formula():
    log, block, R, bias = shaken(), Mahony(0.8, 0.3), np.eye(3), np.zeros(3)
    for gyro, accel in zip(log["gyro"], log["accel"], strict=True):
        error = np.cross(accel / np.linalg.norm(accel), R[2])
        bias -= 0.3 * error * DT
        R = R @ rotation(quaternion((gyro - bias + 0.8 * error) * DT))
        close(rotation(block.step(DT, gyro=gyro, accel=accel)["orientation"]), R)
    close(block.state["gyro_bias"], bias)


def test_mahony_learns_the_bias_of_the_gyro():
    block, bias = Mahony(2.0, 0.3, magnetometer=True), (0.02, -0.01, 0.03)
    block.run(DT, **still((1, 0, 0, 0), 50_000, gyro=bias))
    close(block.state["gyro_bias"], bias, 1e-6)


def test_the_integrator_is_exact_for_a_constant_acceleration_and_for_a_constant_turn():
    q, p0, v0, accel = quaternion((0.3, -1, 0.5)), np.array([1, 2, 3]), np.array([4, 0, -1]), np.array([1.0, 2, 9])
    block = IMUIntegrator(p0=p0, v0=v0, q0=q)
    # Turning about the thrust leaves it where it is in the world.
    found = block.run(DT, accel=[accel] * 300, gyro=[0.1 * accel] * 300)
    a = rotation(q) @ accel + G
    close(found["position"][-1], p0 + 3 * v0 + 4.5 * a, 1e-11)
    close(found["velocity"][-1], v0 + 3 * a, 1e-11)
    close(rotation(found["orientation"][-1]), rotation(q) @ rotation(quaternion(0.3 * accel)))
    twin = pickle.loads(pickle.dumps(block))
    assert_array_equal(*(each.step(DT, accel=accel, gyro=accel)["position"] for each in (block, twin)))


@pytest.mark.parametrize(
    ("make", "match"),
    [
        (lambda: Madgwick(-0.1), "beta"),
        (lambda: Mahony(ki=np.nan), "ki"),
        (lambda: Mahony(q0=(2, 0, 0, 0)), "q0 must be a unit quaternion"),
        (lambda: IMUIntegrator(gravity=9.81), "gravity"),
    ],
)
def test_bad_settings_are_refused(make, match):
    with pytest.raises(ValueError, match=match):
        make()
