"""What a filter believes of a start that is drawn."""

import pickle

import numpy as np
import pytest

from manta import EKF, MonteCarlo, Sim
from manta.estimation import nees
from manta.fields import FluidField, Wind
from manta.parts import IMU, GaussMarkovNoise, Output, ProcessNoise
from support import close, custom, report, world_of

BIAS = (0.02, 0.0, 0.5)


def turned_on():
    imu = IMU("imu", gyro_noise_sigma=0.01, accel_noise_sigma=0.1, gyro_bias_initial_sigma=BIAS, accel_bias_sigma=1e-3)
    air = FluidField(1).add(Wind(gust_sigma=2, stationary=True, name="wind"))
    return world_of(imu, ProcessNoise("n", force_noise_sigma=0.1, torque_noise_sigma=0.01), fields=[air])


def variances(others):
    return np.array([others] * 12 + [*np.square(BIAS)] + [others] * 3 + [4] * 3)


def test_a_new_a_reset_and_a_stored_filter_have_the_variance_of_the_draw():
    ekf = EKF(turned_on())
    close(ekf.P, np.diag(variances(0.01)))
    flight = MonteCarlo(turned_on(), dt=0.01, duration=0.01, estimator=ekf).replay(0, seed=0)
    close(flight.sigma["gyro_bias"][0], BIAS)
    ekf.step(0.01, {"gyro": (0, 0, 0)})
    ekf = pickle.loads(pickle.dumps(ekf))
    ekf.reset()
    close(ekf.P, np.diag(variances(0.01)))


def test_a_stationary_gust_keeps_its_variance_and_a_turn_on_bias_is_constant():
    report = EKF(turned_on()).sigma_horizon(horizon=1, sensors=[])
    close(report.sigmas["gust"], 2)
    close(report.sigmas["gyro_bias"], 0.5)
    close(report.sigma0("accel_bias"), np.sqrt(0.1))


def test_a_reset_follows_live_levels():
    ekf = EKF(turned_on(), parameters=["gust_sigma", "accel_bias_initial_sigma"])
    ekf.set_parameters({"gust_sigma": (1, 2, 3), "accel_bias_initial_sigma": 0.25})
    ekf.reset()
    close([ekf.sigma("gust"), ekf.sigma("accel_bias")], [(1, 2, 3), [0.25] * 3])


@pytest.mark.parametrize("P0", [None, 1e-4])
def test_nees_starts_with_errors_as_large_as_the_covariance(P0):
    found = nees(turned_on(), dt=0.001, steps=3, warmup=0, P0=P0, runs=600, alpha=0.01)
    assert found.consistent
    assert [found.by_slot[name] for name in ("gyro_bias", "gust")] == pytest.approx([1, 1], abs=0.12)


def test_without_a_seed_nothing_is_drawn():
    state = Sim(turned_on()).step(0.01)
    assert [*state["c"]["gyro_bias"], *state["wind"]["gust"]] == [0] * 6


@pytest.mark.parametrize(
    ("declared", "keywords", "sigma"),
    [
        ({"stationary": True}, {}, 3),
        ({"stationary": True}, {"b_stationary": False}, 0.1),
        ({}, {"b_stationary": True, "b_sigma": 4}, 4),
        ({"initial_sigma": 7}, {}, 7),
    ],
)
def test_a_declaration_gives_the_defaults(declared, keywords, sigma):
    noise = GaussMarkovNoise("R1", sigma=3, tau=1, **declared)
    part = type(custom(lambda self, ctx: report(y=self.b), b=noise, y=Output()))("p", **keywords)
    close(EKF(world_of(part)).sigma("b"), sigma)


def test_a_start_has_one_spread():
    with pytest.raises(ValueError, match="gust_initial_sigma or gust_stationary, not both"):
        Wind(gust_sigma=1, stationary=True, gust_initial_sigma=2)
    with pytest.raises(ValueError, match="would have both initial_sigma and stationary"):
        Sim(turned_on(), parameters=["gust_initial_sigma"])
