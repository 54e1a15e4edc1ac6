"""Turn-on biases and stationary gusts, which each noisy run draws."""

import copy

import numpy as np
import pytest
from scipy import stats

from manta import EKF, BatchSim, MonteCarlo, NoiseDriver, Sim
from manta.fields import FluidField, Wind
from manta.parts import IMU, ProcessNoise
from support import close, world_of

BIAS = np.array([0.02, 0.0, 0.5])


def windy(**keywords):
    return world_of(fields=[FluidField(1).add(Wind(gust_sigma=2, name="wind", **keywords))])


@pytest.mark.parametrize(("stationary", "spread"), [(True, 2), (False, 2 * np.sqrt(1 - np.exp(-2 * 0.3 / 5)))])
def test_a_stationary_gust_has_its_full_spread_from_the_start(stationary, spread):
    gusts = MonteCarlo(windy(stationary=stationary), dt=0.01, duration=0.3).run(2000, seed=0).final["gust"]
    assert stats.kstest(gusts.ravel(), stats.norm(0, spread).cdf).pvalue > 0.01


def turned_on(**start):
    imu = IMU("imu", gyro_noise_sigma=0.01, gyro_bias_initial_sigma=BIAS)
    return world_of(imu, ProcessNoise("n", torque_noise_density=1e-4), **start)


def test_a_turn_on_bias_is_drawn_about_its_initial_value_and_then_stays():
    study = MonteCarlo(turned_on(gyro_bias=(1, 2, 3)), dt=0.01, duration=0.05)
    biases = study.run(2000, seed=0).final["gyro_bias"]
    assert biases.std(axis=0) == pytest.approx(BIAS, rel=0.05)
    assert (np.abs(biases.mean(axis=0) - (1, 2, 3)) <= 4 * BIAS / np.sqrt(2000)).all()
    assert abs(np.corrcoef(biases[:, 0], biases[:, 2])[0, 1]) < 0.08
    close(study.replay(7, seed=0)["gyro_bias"], np.tile(biases[7], (6, 1)), 0)


def test_a_simulator_a_batch_and_a_study_draw_the_same_start():
    sim, batch = Sim(turned_on()), BatchSim(turned_on(), 6, seed=4)
    sim.attach_driver(NoiseDriver(4, run=5))
    flight = MonteCarlo(turned_on(), dt=0.01, duration=0.01).replay(5, seed=4)
    assert sim.state["c"]["gyro_bias"][0] != 0
    assert batch.x[5].tolist() == sim.x.tolist()
    assert flight["gyro_bias"][0].tolist() == sim.state["c"]["gyro_bias"].tolist()
    sim.step(0.01), batch.step(0.01)
    close([batch.reading("gyro")[5], flight["gyro"][0]], [sim.reading("gyro")] * 2)


def test_a_reset_draws_the_same_start_and_a_copy_draws_none():
    sim, batch = Sim(windy(stationary=True), seed=1), BatchSim(windy(stationary=True), 2, seed=1)
    starts = sim.x.tolist(), batch.x.tolist()
    assert copy.copy(sim).x.tolist() == starts[0]
    for each, start in zip((sim, batch), starts, strict=True):
        each.step(0.1)
        assert each.x.tolist() != start
        each.reset()
        assert each.x.tolist() == start


def test_a_study_without_noise_draws_nothing():
    assert not MonteCarlo(windy(stationary=True), dt=0.1, duration=0.1, noise=False).run(3, seed=0).final["gust"].any()


def test_the_start_follows_a_varied_or_live_sigma():
    drawn = Sim(windy(stationary=True), seed=0).state["wind"]["gust"]
    study = MonteCarlo(windy(stationary=True), dt=0.1, duration=0.1, vary={"gust_sigma": [6]})
    close(study.replay(0, seed=0)["gust"][0], 3 * drawn)
    sim = Sim(windy(stationary=True), seed=0, parameters=["gust_sigma"])
    sim.set_parameters({"gust_sigma": 6})
    sim.reset()
    close(sim.state["wind"]["gust"], 3 * drawn)


def test_a_filter_that_starts_as_it_is_made_is_honest_about_the_bias():
    """The truth starts exactly where the filter does, but for the bias."""
    ekf = EKF(turned_on(), sensors=["gyro"])
    ekf.reset(P=np.r_[np.zeros(12), np.diag(ekf.P)[12:]])
    result = MonteCarlo(turned_on(), dt=0.01, duration=0.2, estimator=ekf).run(2000, seed=0)
    Sim(turned_on(), seed=0).run(0.2, dt=0.01, estimator=ekf)
    errors = result.final["gyro_bias"] - result.final_estimate["gyro_bias"]
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx(ekf.sigma("gyro_bias"), rel=0.06)
    assert ekf.sigma("gyro_bias").max() < 0.003
