"""σs and densities as live parameters."""

import pickle

import numpy as np
import pytest
from scipy import stats

from manta import EKF, BatchSim, Fit, MonteCarlo, NoiseDriver, Sim, Window
from manta.fields import FluidField, Wind
from manta.ir import Scalar
from manta.parts import IMU, Noise, Output, Parameter, PositionSensor, ProcessNoise, SynthesizedNoise
from support import NO_LOAD, close, custom, refused, report, world_of

KEYS = ["gyro_noise_sigma", "gyro_noise_density", "gyro_bias_sigma"]
LEVELS = [0.3, (0.1, 0.0, 0.5)]


def world(key, level):
    return world_of(IMU("imu", rate=50, **{key: level}))


def gyro(sim):
    sim.step_n(0.01, 5)
    return sim.reading("gyro")


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("nominal", [0, 2.0])
@pytest.mark.parametrize("level", LEVELS)
def test_a_live_level_acts_as_a_baked_one(key, nominal, level):
    sim = Sim(world(key, nominal), seed=1, parameters=[key])
    sim.set_parameters({key: level})
    expected = gyro(Sim(world(key, level), seed=1))
    assert expected.any()
    close(gyro(pickle.loads(pickle.dumps(sim))), expected)


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("rows", [[0.1, 0.3], [[0.1], [0.3]], [[1, 1, 1], [0.1, 0, 0.5]]])
def test_a_batch_and_a_study_take_a_level_for_each_run(key, rows):
    baked = Sim(world(key, rows[1]))
    baked.attach_driver(NoiseDriver(1, run=1))
    expected, batch = gyro(baked), BatchSim(world(key, 0), 2, seed=1, parameters=[key])
    batch.set_parameters({key: rows})
    for _ in range(5):
        batch.step(0.01)
    close(batch.reading("gyro")[1], expected)
    study = MonteCarlo(world(key, 0), dt=0.01, duration=0.05, vary={key: rows})
    close(pickle.loads(pickle.dumps(study)).replay(1, seed=1)["gyro"][4], expected)


@pytest.mark.parametrize(
    ("distribution", "distinct"),
    [(stats.uniform(1, 1), 1), (stats.uniform((1, 1, 1), 1), 3), (stats.multivariate_normal([9, 9, 9]), 3)],
)
def test_a_distribution_of_one_number_serves_all_axes(distribution, distinct):
    study = MonteCarlo(world(KEYS[0], 1), dt=0.01, duration=0.01, vary={KEYS[0]: distribution})
    varied = study.run(4, seed=0).varied[KEYS[0]]
    assert [len(set(row)) for row in varied] == [distinct] * 4
    assert len(set(varied[:, 0])) == 4


def test_a_negative_level_is_refused_or_makes_its_run_invalid():
    sim = Sim(world(KEYS[0], 1), parameters=KEYS[:1])
    with refused(sim, ValueError, "gyro_noise_sigma.*negative"):
        sim.set_parameters({KEYS[0]: (1, -1, 1)})
    study = MonteCarlo(world(KEYS[0], 1), dt=0.01, duration=0.01, vary={KEYS[0]: [1, -1]})
    assert list(study.run(2, seed=0).status) == ["finished", "invalid"]


def test_the_q_and_the_r_of_a_filter_follow():
    parts = ProcessNoise("n"), PositionSensor("gps", position_noise_sigma=9)
    ekf = EKF(world_of(*parts), parameters=["force_noise_density", "position_noise_sigma"])
    ekf.set_parameters({"force_noise_density": (2, 4, 0), "position_noise_sigma": (0.1, 0.2, 0.3)})
    ekf.reset(P=0)
    close(ekf.update("gps.position", (0, 0, 0)).S, np.diag([0.01, 0.04, 0.09]))
    ekf.predict(0.25)
    close(ekf.sigma("c.velocity"), np.array([2, 4, 0]) / 2 * np.sqrt(0.25))


@pytest.mark.parametrize(
    ("keywords", "live"),
    [({KEYS[0]: 1}, KEYS[1:2]), ({KEYS[1]: 1}, KEYS[:1]), ({}, KEYS[:2])],
)
def test_a_channel_cannot_come_to_have_both_a_sigma_and_a_density(keywords, live):
    with pytest.raises(ValueError, match=r"'c.imu.gyro_noise' would have both sigma and density"):
        Sim(world_of(IMU("imu", **keywords)), parameters=live)


def test_a_fit_without_a_filter_refuses_a_level():
    with pytest.raises(ValueError, match=r"without noise, so it cannot find 'c.imu.gyro_noise_sigma'"):
        Fit(world(KEYS[0], 1), {KEYS[0]: None}).solve(Window({}, z={"gyro": np.zeros((2, 3))}, dt=0.01))


def test_a_short_name_that_resolved_before_still_does():
    own = custom(lambda self, ctx: NO_LOAD, gust_sigma=Parameter(1.0, manifold="R1"))
    windy = world_of(own, fields=[FluidField(1).add(Wind(gust_sigma=1, name="wind"))])
    Sim(windy, parameters=["gust_sigma"]).set_parameters({"c.p.gust_sigma": 2})
    Sim(windy, parameters=["wind.gust_sigma"]).set_parameters({"wind.gust_sigma": 2})
    with pytest.raises(KeyError, match=r"'wind.gust_stationary' is a setting of a noise channel, which is baked in"):
        Sim(windy, parameters=["gust_stationary"])


class Clipped(Noise):
    """A user's kind, which reads its owner's σ."""

    kind = "clipped"

    def synthesize(self, *, base_name, name, dt, default_frame, owner):
        limit = Scalar.coerce(getattr(owner, f"{name}_sigma"))
        return SynthesizedNoise(np.minimum(self.signal_manifold.ir_input(base_name), limit))


def test_a_kind_of_the_users_sees_the_live_level():
    part = custom(lambda self, ctx: report(y=self.n), n=Clipped("R1", sigma=1), y=Output())
    sim = Sim(world_of(part), seed=0, parameters=["n_sigma"])
    sim.set_parameters({"n_sigma": 5})
    drawn = sim.run(2, dt=0.01, record=["y"])["y"][:-1]
    assert drawn.max() == 5
    assert drawn.min() < -8
