"""Batches and Gymnasium environments give what a Sim and a study do."""

import copy
import pickle
import re
import runpy
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from manta import BatchSim, MonteCarlo, NoiseDriver, Sim
from manta.gym import Env, VectorEnv
from manta.ir import sqrt
from manta.parts import PositionSensor, Thruster
from stock.rig import craft_of, world_of

VARY = {"position": stats.uniform(-1, 2), "mass": stats.uniform(1, 1)}
TASK = {
    "dt": 0.1,
    "duration": 2.0,
    "actions": {"throttle": (-1, 1)},
    "observation": lambda x, t, ctx: [x["craft"]["position"], ctx.readings["gps.position"].x],
    "reward": lambda x, t, ctx: ctx.inputs["throttle"],
    "terminated": lambda x, t: x["craft"]["position"].x > 1,
    "vary": VARY,
}


def rig():
    jet = Thruster("jet", force=(1, 0, 0), force_noise_sigma=0.1, throttle=1.0)
    return world_of(craft_of(jet, PositionSensor("gps", position_noise_sigma=0.1, rate=4)), position=(0.5, 0, 0))


def test_many_steps_on_threads_are_single_steps_on_one():
    one, many = (BatchSim(rig(), 37, seed=1, threads=threads) for threads in (1, 3))
    u = np.linspace(0, 1, 37)
    many.step_n(0.1, 5, u=u)
    for _ in range(5):
        one.step(0.1, u=u)
    assert_array_equal(many.x, one.x)
    assert_array_equal(many.reading("position"), one.reading("position"))


def test_fresh_noise_a_masked_write_and_a_preview():
    batch, mask = BatchSim(rig(), 9, seed=1), np.arange(9) == 6
    batch.step_n(0.1, 3)
    before = batch.x, batch.reading("position")
    batch.reset(mask, fresh_noise=True)
    batch.set_x(before[0][:1], mask)
    assert np.isnan(batch.reading("position")[6]).all()
    assert_array_equal(batch.reading("position", preview=True), np.where(mask[:, None], before[0][0, :3], before[1]))
    assert_array_equal(batch.x[~mask], before[0][~mask])
    sim = Sim(rig())
    sim.attach_driver(NoiseDriver(1, run=6 + 2**32))
    sim.state = before[0][0]
    sim.step_n(0.1, 4)
    batch.step_n(0.1, 4)
    assert_array_equal(batch.x[6], sim.x)
    assert_array_equal(batch.reading("position")[6], sim.reading("position"))


def stored_batch():
    batch = BatchSim(rig(), 9, seed=1, parameters=["mass"])
    batch.set_parameters({"mass": np.linspace(1, 2, 9)})
    batch.step_n(0.1, 3, u=np.where(np.arange(9) == 2, 1e308, 0.5))
    batch.step_n(10.0, 1)
    batch.reset(np.arange(9) > 6, fresh_noise=True)
    return batch


def test_a_stored_batch_goes_on():
    batch, sample = stored_batch(), Path(__file__).parents[1] / "stored/version_2/batch.pickle"
    twins = [copy.deepcopy(batch), pickle.loads(pickle.dumps(batch)), pickle.loads(sample.read_bytes())]
    for each in (batch, *twins):
        each.step_n(0.1, 4)
        assert np.flatnonzero(each.diverged).tolist() == [2]
        assert_allclose(each.x, batch.x, rtol=1e-12 * (each is twins[2]))
        assert_allclose(each.reading("position"), batch.reading("position"), rtol=1e-12 * (each is twins[2]))


@pytest.mark.filterwarnings("ignore:.*(infinity|render_mode|render mode)")
def test_gymnasium_s_checker_passes():
    check_env(Env(rig(), **TASK))
    env = gymnasium.wrappers.vector.RecordEpisodeStatistics(VectorEnv(rig(), 5, **TASK))
    assert env.reset(seed=1)[0] in env.observation_space
    infos = [env.step(np.ones((5, 1)))[4] for _ in range(20)]
    assert all(np.array_equal(info["episode"]["r"], info["episode"]["l"]) for info in infos if info)
    assert any(infos)


@pytest.mark.parametrize("threads", [1, 3])
def test_episode_k_is_run_k_of_a_study(threads):
    result = MonteCarlo(rig(), dt=0.1, duration=2.0, vary=VARY, stop=TASK["terminated"]).run(400, seed=4)
    env, episodes, has_ended = VectorEnv(rig(), 21, threads=threads, **TASK), np.arange(21), np.zeros(21, bool)
    assert_array_equal(env.reset(seed=4)[0], result.varied["position"][:21, [0, 1, 2, 0]].astype(np.float32))
    for _ in range(100):
        episodes[has_ended] = episodes.max() + 1 + np.arange(has_ended.sum())
        seen, rewards, terminated, truncated, _ = env.step(np.full((21, 1), 5.0))
        assert_array_equal(rewards, ~has_ended)
        assert_array_equal(seen[has_ended, :3], result.varied["position"][episodes[has_ended]].astype(np.float32))
        has_ended = terminated | truncated
        assert_array_equal(seen[has_ended, :3], result.final["position"][episodes[has_ended]].astype(np.float32))
        assert_array_equal(terminated[has_ended], result.status[episodes[has_ended]] == "stopped")
    assert episodes.max() > 100
    assert {*result.status[:100]} == {"stopped", "finished"}


def test_an_episode_whose_reward_is_not_finite_ends_and_says_so():
    env = Env(rig(), **TASK | {"reward": lambda x, t: sqrt(0.25 - t), "steps_per_action": 2, "vary": None})
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([0.0])
    env.reset()
    assert [env.step([0.0])[2:] for _ in range(2)] == [(False, False, {}), (True, False, {"diverged": True})]
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([0.0])


def test_a_learner_never_sees_a_number_that_is_not_finite():
    task = TASK | {"observation": lambda x, t: [1e39 * t, sqrt(x["craft"]["position"].x)], "terminated": None}
    env = VectorEnv(rig(), 20, **task)
    seen, info = env.reset(seed=0)
    assert 0 < info["diverged"].sum() < 20
    assert_array_equal(info["diverged"], seen[:, 1] == 0)
    env = VectorEnv(rig(), 20, **task | {"vary": None})
    env.reset(seed=0)
    # float32 ends at 3.4e38, which the fourth step passes.
    *early, (seen, rewards, terminated, _, info) = (env.step(np.ones((20, 1))) for _ in range(4))
    assert not any(step[4] for step in early)
    assert (terminated & info["diverged"] & (rewards == 0) & (seen[:, 0] == 0) & (seen[:, 1] > 0)).all()


def test_arrays_stay_paired_in_episodes():
    rows = np.outer(np.arange(10), (1, 0, 0))
    observation = {"observation": lambda x, t: [x["craft"]["position"].x, x["craft"]["velocity"].x]}
    seen = VectorEnv(rig(), 200, **TASK | observation | {"vary": {"position": rows, "velocity": rows}}).reset(seed=0)[0]
    assert_array_equal(seen[:, 0], seen[:, 1])
    assert set(seen[:, 0]) == set(range(10))


def test_what_is_out_of_bounds_is_drawn_again():
    task = TASK | {"observation": lambda x, t: x["craft"]["velocity"].x, "noise": False, "terminated": None}
    env = VectorEnv(rig(), 2000, **task | {"vary": {"mass": stats.norm()}})
    with pytest.warns(RuntimeWarning, match="mass.* drawn again"):
        env.reset(seed=0)
    masses = 0.1 / env.step(np.ones((2000, 1)))[0][:, 0]
    assert stats.kstest(masses, stats.halfnorm.cdf).pvalue > 0.01
    with pytest.raises(ValueError, match="out of bounds"):
        Env(rig(), **TASK | {"vary": {"mass": stats.norm(-10)}}).reset()


def test_an_environment_refuses_what_it_cannot_do():
    with pytest.raises(ValueError, match="20 steps must be a multiple of steps_per_action"):
        Env(rig(), **TASK, steps_per_action=3)
    with pytest.raises(TypeError, match="an environment cannot be copied"):
        copy.deepcopy(Env(rig(), **TASK))


def test_the_example_learns_to_hover(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/learn_to_hover.py"))["main"]()
    assert float(re.search(r"is (\S+) m from", capsys.readouterr().out)[1]) < 0.2
