"""The noise and the draws of a study, against their distributions. Each bound is five standard errors."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.transform import Rotation

from loops import MASS, G, lifter
from manta import Craft, MonteCarlo, World
from manta.parts import Mass, PositionSensor


def sensor_noise(*names, runs=1000, steps=500):
    """(runs, steps, 3) standard normal draws for each of some sensors on a craft at rest."""
    craft, world = Craft("rock"), World()
    craft.add(Mass("body"))
    for name in names:
        craft.add(PositionSensor(name, position_noise_sigma=1.0))
    world.add_craft(craft)
    study = MonteCarlo(world, dt=1, duration=steps, record=[f"{name}.position" for name in names])
    return [history[:, :-1] for history in study.run(runs, seed=0).history.values()]


@pytest.fixture(scope="module")
def noise():
    return np.concatenate(sensor_noise("a", "b"), axis=2)


def test_the_moments_are_gaussian(noise):
    for power, mean, variance in [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)]:
        assert abs(np.prod([noise] * power, axis=0).mean() - mean) < 5 * np.sqrt(variance / noise.size)


def test_the_tails_are_gaussian(noise):
    for beyond in (1, 2, 3, 3.7, 4.2):
        expected = noise.size * stats.norm.sf(beyond)
        for side in (noise, -noise):
            assert abs((side > beyond).sum() - expected) < 5 * np.sqrt(expected)


@pytest.mark.parametrize(
    ("axis", "lags"), [(0, (1, 2, 3, 4, 64)), (1, (1, 2, 7)), (2, (1, 2, 3))], ids=["runs", "steps", "channels"]
)
def test_draws_are_independent_across(noise, axis, lags):
    for values in (noise, (noise**2 - 1) / np.sqrt(2)):
        for lag in lags:
            products = np.moveaxis(values, axis, 0)[lag:] * np.moveaxis(values, axis, 0)[:-lag]
            assert abs(products.mean()) < 5 / np.sqrt(products.size)
    assert len(np.unique(noise[..., 0])) == noise[..., 0].size


def test_a_third_sensor_leaves_the_noise_of_two_alone():
    assert_array_equal(sensor_noise("c", "a", "b", runs=5)[1:], sensor_noise("a", "b", runs=5))


def test_a_dispersion_has_the_spread_of_its_closed_form():
    runs, steps, dt = 20_000, 50, 0.02
    vary = {"position": stats.norm((0, 0, 5), 0.004), "velocity": stats.norm(0, 0.005)}
    result = MonteCarlo(lifter(throttle=MASS * G), dt=dt, duration=1, vary=vary).run(runs, seed=3)
    # Each step's force is held, so a draw in the kth step from the end moves the craft by (k − ½)·dt² an m/s².
    variance = 0.004**2 + 0.005**2 + (0.1 / MASS) ** 2 * dt**4 * np.sum((np.arange(steps) + 0.5) ** 2)
    assert_allclose(result.final["position"].var(axis=0), variance, rtol=5 * np.sqrt(2 / runs))
    assert_allclose(result.final["position"].mean(axis=0), (0, 0, 5), atol=5 * np.sqrt(variance / runs))


def drawn(runs=5000, world=None, **vary):
    return MonteCarlo(world or lifter(), dt=1, duration=1, vary=vary).run(runs, seed=0).varied


def test_draws_follow_their_distributions_independently():
    sources = {"mass": stats.lognorm(0.3), "throttle": stats.triang(0.2), "velocity": stats.uniform(0, (1, 2, 3))}
    varied = drawn(**sources)
    uniforms = np.column_stack([source.cdf(varied[name]) for name, source in sources.items()])
    assert min(stats.kstest(column, "uniform").pvalue for column in uniforms.T) > 1e-3
    assert np.abs(np.corrcoef(uniforms.T) - np.eye(5)).max() < 5 / np.sqrt(5000)
    assert_array_equal(drawn(mass=sources["mass"])["mass"], varied["mass"])


def test_a_component_without_spread_is_constant():
    forces = drawn(force=stats.norm((0.1, 0, 1), (0, 0, 0.03)))["force"]
    assert (forces[:, :2] == (0.1, 0)).all()
    assert forces[:, 2].std() == pytest.approx(0.03, rel=5 / np.sqrt(2 * 5000))


def test_discrete_and_joint_distributions_serve():
    joint = stats.multivariate_normal((0, 0, 1), [[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]])
    varied = drawn(1000, throttle=stats.randint(0, 3), velocity=joint)
    assert set(varied["throttle"]) == {0, 1, 2}
    assert_allclose(np.cov(varied["velocity"].T), joint.cov, atol=5 * np.sqrt(2 / 1000))
    assert_array_equal(drawn(7, velocity=joint)["velocity"], varied["velocity"][:7])


def test_an_orientation_is_turned_by_a_rotation_vector_in_world_axes():
    craft, world, start = Craft("rock"), World(), Rotation.from_rotvec((1.2, 0, 0))
    craft.add(Mass("body"))
    world.add_craft(craft, orientation=np.roll(start.as_quat(), 1))
    turned = drawn(world=world, orientation=stats.norm((0, 0.3, 0), (0.01, 0.02, 0.2)))["orientation"]
    vectors = (Rotation.from_quat(np.roll(turned, -1, axis=1)) * start.inv()).as_rotvec()
    assert_allclose(vectors.std(axis=0), (0.01, 0.02, 0.2), rtol=5 / np.sqrt(2 * 5000))
    assert vectors[:, 1].mean() == pytest.approx(0.3, abs=5 * 0.02 / np.sqrt(5000))


@pytest.mark.parametrize("family", [stats.norm, stats.uniform])
@pytest.mark.parametrize(
    ("args", "keywords"),
    [
        ((), {}),
        ((0.3,), {}),
        ((-0.05, 0.1), {}),
        (((1, 2, 3),), {"scale": np.float32(0.7)}),
        ((), {"scale": (1, 2, 3)}),
    ],
)
def test_the_usual_families_have_the_bits_of_scipys_quantile_functions(family, args, keywords):
    def drawn(distribution):
        return (
            MonteCarlo(lifter(), dt=1, duration=1, vary={"velocity": distribution}).run(70, seed=3).varied["velocity"]
        )

    frozen = family(*args, **keywords)
    assert_array_equal(drawn(frozen), drawn(SimpleNamespace(ppf=frozen.ppf)))
