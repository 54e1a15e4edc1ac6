"""Bounds cover the truth as often as they claim, and Sobol' indices are those of the closed forms."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from manta import EKF, MonteCarlo
from manta.ir import sin, sqrt
from manta.montecarlo._bounds import clopper_pearson, order_statistics
from manta.parts import PositionSensor, Thruster
from stock.rig import craft_of, world_of


def placed(f, vary, *parts, **options):
    """A study of one step, whose metric `y` is a function of the position."""
    metrics = {"y": ("final", lambda x, t: f(*x["craft"]["position"]))}
    return MonteCarlo(world_of(craft_of(*parts)), dt=1.0, duration=1.0, vary=vary, metrics=metrics, **options)


def test_the_indices_of_ishigami_s_function():
    def ishigami(x, t):
        a, b, c = x["craft"]["position"].x, x["craft"]["velocity"].y, x["craft"]["angular_velocity"].z
        return sin(a) + 7 * sin(b) ** 2 + 0.1 * c**4 * sin(a)

    slots = ("position", "velocity", "angular_velocity")
    vary = {slot: stats.uniform(-np.pi * axis, 2 * np.pi * axis) for slot, axis in zip(slots, np.eye(3), strict=True)}
    study = MonteCarlo(world_of(craft_of()), dt=0.01, duration=0.01, vary=vary, metrics={"y": ("final", ishigami)})
    found = study.sensitivity("y", 16_384, seed=1)
    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    variance, names = first + second + joint, [*(f"craft.{slot}" for slot in slots), "noise"]
    assert_allclose(found.variance, variance, rtol=3e-3)
    for indices, exact in (
        (found.first_order, (first, second, 0, 0)),
        (found.total, (first + joint, second, joint, 0)),
    ):
        assert_allclose([indices[name].value for name in names], np.divide(exact, variance), atol=5e-3)
        assert all(
            indices[name].low <= x / variance <= indices[name].high for name, x in zip(names, exact, strict=True)
        )
    assert list(found.total) == names
    assert [label.get_text() for label in found.plot().axes[0].get_yticklabels()] == names


def test_noise_and_an_array_are_factors_too():
    # The force moves it by half of itself in the one step.
    jet, starts = Thruster("jet", force_noise_sigma=2.0), np.outer([-2.0, 2.0], (1, 0, 0))
    found = placed(lambda x, y, z: x, {"position": starts}, jet).sensitivity("y", 4096, seed=2)
    assert_allclose([found.total["position"].value, found.total["noise"].value], [0.8, 0.2], atol=0.03)
    with pytest.raises(ValueError, match="would bias"):
        placed(lambda x, y, z: sqrt(x), {"position": starts}).sensitivity("y", 16, seed=2)


def test_bounds_cover_the_truth_as_often_as_they_claim():
    study = placed(lambda x, y, z: x, {"position": stats.norm()})
    results = [study.run(300, seed=seed, threads=1) for seed in range(400)]
    chances = [result.probability(result.metrics["y"] > stats.norm.isf(0.2), 0.8) for result in results]
    levels = [result.percentile("y", 80, 0.8) for result in results]
    for estimates, truth in ((chances, 0.2), (levels, stats.norm.isf(0.2))):
        assert 0.78 < np.mean([each.low <= truth <= each.high for each in estimates]) < 0.9


@given(st.integers(1, 400), st.floats(0.01, 0.99), st.floats(0.001, 0.25))
def test_no_bound_fails_more_often_than_its_tail(runs, share, tail):
    counts = np.arange(runs + 1)
    weights = stats.binom.pmf(counts, runs, share)
    lows, highs = np.transpose([clopper_pearson(hits, hits, runs, tail) for hits in counts])
    # With so many values below the quantile, it lies between the ranks `counts` and `counts + 1`.
    low, high = order_statistics(np.arange(1.0, runs + 1), share, tail)
    for fails in (lows > share, highs < share, low > counts + 0.5, high < counts + 0.5):
        assert weights[fails].sum() <= tail + 1e-12


def test_diverged_runs_widen_the_bounds_and_invalid_ones_are_left_out():
    vary = {"position": np.outer(np.arange(100), (1, 0, 0)), "mass": [-1] * 10 + [1] * 90}
    vary["angular_velocity"] = np.outer(np.arange(100) >= 95, [1e200] * 3)
    result = placed(lambda x, y, z: x, vary).run(100, seed=0)
    chance, median = result.probability(result.metrics["y"] < 20), result.percentile("y", 50)
    assert (chance.value, chance.runs, chance.unknown, chance.invalid) == (10 / 90, 90, 5, 10)
    exact = [stats.binomtest(hits, 90).proportion_ci() for hits in (10, 15)]
    assert_allclose([chance.low, chance.high], [exact[0].low, exact[1].high])
    assert "5 diverged" in repr(chance)
    assert (median.low, median.value, median.high) == (40, 52, 64)
    assert result.percentile("y", 99).high == np.inf


def test_sobol_points_fill_every_stratum_and_depend_only_on_the_run():
    vary = {"position": stats.uniform(), "mass": stats.uniform(1, 1)}
    study = placed(lambda x, y, z: x, vary, sampling="sobol")
    whole = study.run(256, seed=3).varied
    points = np.column_stack([whole["position"], whole["mass"] - 1])
    assert_array_equal(np.sort(np.floor(256 * points), axis=0).T, [np.arange(256)] * 4)
    assert len({(x, y) for x, y in np.floor(16 * points[:, :2]).tolist()}) == 256
    assert stats.qmc.discrepancy(points) < 1.3 * stats.qmc.discrepancy(stats.qmc.Sobol(4, seed=0).random(256))
    assert_array_equal(
        pickle.loads(pickle.dumps(study)).run(range(7, 200), seed=3).varied["mass"], whole["mass"][7:200]
    )
    assert (
        stats.kstest([study.run(1, seed=seed).varied["mass"][0] for seed in range(200)], "uniform", (1, 1)).pvalue
        > 0.01
    )


def test_a_filter_can_start_wrong_by_its_own_covariance():
    world = world_of(craft_of(PositionSensor("gps", position_noise_sigma=0.1), Thruster("jet", force_noise_sigma=0.1)))
    mixing = np.random.default_rng(0).normal(size=(12, 12)) * 0.02
    ekf = EKF(world)
    ekf.reset(P=mixing @ mixing.T)
    options = {"dt": 0.1, "duration": 0.5, "estimator": ekf, "record_rate": 10}
    nees = MonteCarlo(world, initial_error=True, **options).run(2000, seed=1).nees
    assert_allclose(nees.mean(axis=0), 12, rtol=0.04)
    vary = {"estimator.position": [(1.0, 2.0, 3.0)], "position": [(4.0, 5.0, 6.0)]}
    flight = MonteCarlo(world, vary=vary, **options).replay(0, seed=1)
    assert_array_equal([flight.estimate["position"][0], flight["craft.position"][0]], [(1, 2, 3), (4, 5, 6)])


def test_a_scatter_s_ellipses_hold_their_shares_of_normal_points():
    result = placed(lambda x, y, z: x, {"position": stats.norm((5, 0, 1), (3, 1, 0.5))}).run(4000, seed=1)
    (panel,) = result.scatter("position", axes="xz", shares=[0.9]).axes
    x, z = panel.lines[0].get_data()
    assert_allclose(np.hypot((x - 5) / 3, (z - 1) / 0.5), np.sqrt(stats.chi2(2).ppf(0.9)), rtol=0.05)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="this SciPy has no newer distributions")
def test_a_newer_distribution_takes_a_sigma_of_zero_and_any_print_options():
    def study():
        return placed(lambda x, y, z: x, {"position": stats.Normal() * [0, 0, 1] + [1 / 3, 2, 3]})

    drawn, usual = study().run(50, seed=1).varied["position"], study()._fingerprint()
    assert (drawn[:, :2] == (1 / 3, 2)).all()
    assert drawn[:, 2].std() > 0.5
    with np.printoptions(precision=2, sign="+"):
        assert study()._fingerprint() == usual
    with pytest.raises(ValueError, match="forgets a mu"):
        placed(lambda x, y, z: x, {"position": stats.Normal(mu=1, sigma=(0, 0, 1))})


def test_a_comparison_with_nan_is_no_answer():
    result = placed(lambda x, y, z: sqrt(x), {"position": np.outer([-1, -1, 1, 4, 9], (1, 0, 0))}).run(5, seed=0)
    is_far = result.metrics["y"] > 2.5
    chance = result.probability(is_far)
    assert (chance.value, chance.unknown) == (0.2, 2)
    assert chance.high == pytest.approx(stats.binomtest(3, 5).proportion_ci().high)
    assert result.probability(is_far, unknown=[False, False, True, False, True]).unknown == 1


def test_sobol_points_cannot_be_taken_in_strides():
    study = placed(lambda x, y, z: x, {"position": stats.uniform()}, sampling="sobol")
    with pytest.raises(ValueError, match="consecutive runs"):
        study.run(range(0, 64, 2), seed=0)
