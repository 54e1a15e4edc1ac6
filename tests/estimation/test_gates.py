import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from manta import EKF, Sim
from manta.estimation import measurement_slot
from support import close, drone_world, refused

DT, GPS = 0.01, "drone.gps.position"


def flight(steps=400):
    sim = Sim(drone_world(), seed=1)
    return [sim.readings() for _ in range(steps) if sim.step(DT)], sim.x[:3]


def filtered(log, **options):
    ekf = EKF(drone_world(), **options)
    for readings in log:
        ekf.step(DT, readings)
    return ekf


def test_a_gate_rejects_outliers_as_if_they_had_never_come():
    log, truth = flight()
    spoilt, without = copy.deepcopy(log), copy.deepcopy(log)
    for step in (50, 120, 390):
        spoilt[step][GPS] += (5, -3, 0)
        del without[step][GPS]
    gated, clean = filtered(spoilt, gates={"gps.position": 30}), filtered(without)
    assert_array_equal(gated.x, clean.x)
    assert_array_equal(gated.P, clean.P)
    assert gated.rejected == {"drone.imu.gyro": 0, "drone.imu.accel": 0, GPS: 3}
    assert np.linalg.norm(gated.x[:3] - truth) < 0.05 < 0.5 < np.linalg.norm(filtered(spoilt).x[:3] - truth)


def test_a_gate_rejects_the_share_of_good_readings_that_chi_square_predicts():
    # 7.815 is the 95% point for three degrees of freedom.
    assert filtered(flight(2000)[0], gates={"accel": 7.815}).rejected["accel"] == pytest.approx(100, abs=30)


def test_update_tells_its_verdict_on_either_side_of_the_gate():
    reading = (0.3, 0, 5.05)
    nis = EKF(drone_world()).update("position", reading).nis
    for gate, accepted in ((1.001 * nis, True), (0.999 * nis, False)):
        ekf = EKF(drone_world(), gates=gate)
        before = ekf.x
        result = ekf.update("position", reading)
        assert (result.accepted, result.nis, ekf.rejected["position"]) == (accepted, nis, int(not accepted))
        close(result.innovation, (0.2, 0, 0))
        assert np.array_equal(ekf.x, before) != accepted


def test_a_reading_whose_nis_overflows_is_rejected():
    assert not EKF(drone_world(), gates=20).update("position", (1e308, -1e308, 1e308)).accepted


def test_a_function_is_no_sensor_and_has_no_gate():
    ekf = EKF(drone_world(), gates=1)
    assert ekf.update(measurement_slot(ekf.spec, "position"), (50, 0, 5), R=1).accepted


def test_counts_follow_failures_copies_and_resets():
    ekf = EKF(drone_world(), gates=10)
    with refused(ekf, ValueError, "must be finite"):
        ekf.step(DT, {"gyro": (90, 0, 0), "position": (np.nan, 0, 0)})
    ekf.step(DT, {"gyro": (90, 0, 0)})
    for twin in (copy.copy(ekf), pickle.loads(pickle.dumps(ekf))):
        assert not twin.update("gyro", (90, 0, 0)).accepted
        assert twin.rejected["gyro"] == 2
    assert ekf.rejected["gyro"] == 1
    ekf.reset()
    assert ekf.rejected["gyro"] == 0


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"gates": 0}, ValueError, "gates must be positive"),
        ({"gates": "tight"}, TypeError, "gates must be a number"),
        ({"gates": {"gyro": np.nan}}, ValueError, "gate of 'drone.imu.gyro'"),
        ({"gates": {"giro": 9}}, KeyError, "unknown sensor"),
        ({"gates": {"gyro": 9}, "sensors": ["accel"]}, KeyError, "unknown sensor"),
        ({"gates": {"gyro": 9, "imu.gyro": 8}}, ValueError, "twice"),
        ({"history": -1}, ValueError, "history must not be negative"),
    ],
)
def test_bad_options_are_refused(options, error, match):
    with pytest.raises(error, match=match):
        EKF(drone_world(), **options)
