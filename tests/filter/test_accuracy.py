import re

import numpy as np
import pytest

from examples import broad_navigation, quadcopter
from manta import EKF, NoiseDriver, Sim
from manta.fields import MagField
from manta.parts import IMU, Magnetometer, PositionSensor, ProcessNoise
from support import close, drone_world, quaternion, refused, rotation, world_of


def test_a_real_recording_is_navigated_to_three_centimetres(broad_recordings):
    (recording,) = broad_recordings.glob("15*.mat")
    metres, degrees = broad_navigation.navigate(recording)
    assert metres <= 0.03
    assert degrees <= 3.3


def test_the_quadcopter_example_flies_on_its_estimate(tmp_path, capsys):
    quadcopter.main(tmp_path)
    millimetres, degrees = map(float, re.search(r"([\d.]+) mm and ([\d.]+)°", capsys.readouterr().out).groups())
    assert 0 < millimetres < 10  # One fix is 35 mm off.
    assert 0 < degrees < 0.2
    assert (tmp_path / "quadcopter.png").read_bytes().startswith(b"\x89PNG")


def test_the_errors_are_as_large_as_the_covariance_says():
    world, rng, squares = drone_world(), np.random.default_rng(0), []
    sim, ekf = Sim(world), EKF(world)
    start = sim.x
    for run in range(100):
        sim.reset()
        sim.attach_driver(NoiseDriver(0, run))
        ekf.reset()
        ekf.reset(ekf.spec.boxplus_num(start, rng.normal(0, 0.01, 15)), P=1e-4)
        for _ in range(100):
            sim.step(0.01)
            ekf.step(0.01, sim.readings())
        error = ekf.spec.boxminus_num(sim.x, ekf.x)
        squares.append(error @ np.linalg.solve(ekf.P, error))
    assert abs(np.mean(squares) - 15) < 3 * np.sqrt(2 * 15 / 100)


@pytest.mark.parametrize("arm", [(0.0, 0.0, 0.0), (0.3, 0.2, 0.1)], ids=["centred", "on_an_arm"])
def test_the_covariance_survives_100_000_very_precise_updates(arm):
    ekf = EKF(world_of(PositionSensor("gps", position_noise_sigma=1e-6, transform=arm)))
    ekf.reset(P=1e6)
    fix = {"position": np.array(arm)}
    for step in range(100_000):
        ekf.step(0.01, fix)
        if step < 20 or step % 5000 == 4999:
            P = ekf.P
            assert np.array_equal(P, P.T)
            assert (np.diag(P) > 0).all()
            assert np.linalg.eigvalsh(P / np.sqrt(np.outer(np.diag(P), np.diag(P))))[0] > -1e-9


@pytest.mark.parametrize("correlation", [0.0, 1 - 1e-9])
@pytest.mark.parametrize("noise", np.geomspace(1e-20, 1e2, 23))
def test_an_update_keeps_twelve_digits_of_a_variance_however_precise_its_reading_is(noise, correlation):
    ekf = EKF(world_of(PositionSensor("gps", position_noise_sigma=1.0)))
    ekf.reset(P=0.7)
    ekf.update("position", (0, 0, 0), R=noise * np.array([[1, correlation, 0], [correlation, 1, 0], [0, 0, 1]]))
    # Along each eigenvector of R the precisions add.
    along, across, alone = (1 / (1 / 0.7 + 1 / (noise * share)) for share in (1 + correlation, 1 - correlation, 1))
    np.testing.assert_allclose(np.diag(ekf.P)[:3], [(along + across) / 2, (along + across) / 2, alone], rtol=1e-12)


def test_a_late_fix_is_refused_by_a_filter_without_history():
    ekf = EKF(world_of(PositionSensor("gps", position_noise_sigma=0.1), velocity=(10, 0, 0)))
    for _ in range(35):
        ekf.predict(0.01)
    with refused(ekf, ValueError, "history"):
        ekf.update("position", (2, 0, 0), at=0.2)
    close(ekf.update("position", (3.5, 0, 0), at=0.35).innovation, 0)


def test_the_error_does_not_depend_on_heading():
    def errors(yaw):
        """Of a tilted craft in a full turn about the vertical, in a world that is turned by `yaw`."""
        turn, tilt = rotation(quaternion((0, 0, yaw))), quaternion((0.5, 0, 0))
        parts = (
            ProcessNoise("gusts", torque_noise_sigma=0.01),
            IMU("imu", gyro_noise_sigma=0.01),
            Magnetometer("mag", B_noise_sigma=0.05),
        )
        world = world_of(*parts, fields=[MagField(turn @ (1, 0, -2))], angular_velocity=rotation(tilt).T @ (0, 0, 1))
        world.crafts[0].parts[0].moi = (1, 1, 1)
        sim, ekf, log = Sim(world, seed=1), EKF(world, sensors=["gyro", "B"]), []
        space = sim.spec.slot("orientation").manifold
        sim.state = {"orientation": space.boxplus_num(tilt, (0, 0, yaw))}
        ekf.reset(sim.state)
        for step in range(630):
            sim.step(0.01)
            ekf.step(0.01, sim.readings())
            if step % 30 == 29:
                log.append(turn.T @ space.boxminus_num(sim.x[3:7], ekf.x[3:7]))
        return np.array(log)

    north = errors(0)
    assert 0 < np.abs(north).max() < 0.05
    close([errors(np.pi / 2), errors(np.pi)], [north, north], 1e-10)


def test_precise_updates_of_a_mix_of_uncertain_states_need_no_prediction_between_them():
    arm = (0.3, 0.2, 0.1)
    ekf = EKF(world_of(PositionSensor("gps", position_noise_sigma=1e-6, transform=arm)))
    ekf.reset(P=1e6)
    for _ in range(100_000):
        ekf.update("position", arm)
    P = ekf.P
    assert np.array_equal(P, P.T)
    assert np.linalg.eigvalsh(P)[0] > -1e-15 * P.max()
