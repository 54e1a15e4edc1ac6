"""Tables in a simulator, a study, a filter, a fit and their pickles, on every back end."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hardening.confinement import confined, memory, needs_linux
from manta import EKF, Fit, MonteCarlo, Prior, Sim, Window
from manta.ir import Table
from support import close, slopes
from tabulated import SIGMA, START, depth_by_scipy, force_by_scipy, terrain_world

# Only the bits matter here, and the filters do not know all that varies.
pytestmark = pytest.mark.filterwarnings("ignore:the filter is overconfident")

DT, STEPS = 0.002, 500
STRENGTHS = [1.0, 0.5, 1.5, 0.0, 2.0]


def end_by_scipy(strength):
    def rates(_, y):
        return np.r_[y[3:], strength * force_by_scipy(y[:3])[0] / 2]

    start = np.r_[START["position"], START["velocity"]]
    return solve_ivp(rates, (0, DT * STEPS), start, rtol=1e-9, atol=1e-10).y[:3, -1]


def study_of(world, **options):
    return MonteCarlo(world, dt=DT, duration=DT * STEPS, vary={"terrain.strength": STRENGTHS}, **options)


def test_a_simulator_and_a_study_agree_with_scipy():
    sim = Sim(terrain_world())
    sim.step_n(DT, STEPS)
    close(sim.x[:3], end_by_scipy(1.0), 1e-6)
    ends = study_of(terrain_world()).run(len(STRENGTHS), seed=0).final["c.position"]
    close(ends, [end_by_scipy(strength) for strength in STRENGTHS], 1e-6)


def test_a_filter_updates_with_the_table_s_slope():
    ekf, position = EKF(terrain_world()), np.array(START["position"])
    ekf.reset(P=0.04)
    gradient = slopes(lambda d: depth_by_scipy(position + d), 3)[0]
    variance, result = 0.04 * gradient @ gradient + SIGMA**2, ekf.update("depth", depth_by_scipy(position)[0] + 0.1)
    close([np.ravel(result.innovation)[0], np.ravel(result.S)[0]], [0.1, variance], 1e-8)
    close(ekf.x[:3], position + 0.04 * gradient / variance * 0.1, 1e-8)


def test_a_filter_predicts_with_the_table_s_slope():
    ekf, dt = EKF(terrain_world()), 1e-6
    ekf.reset(P=np.r_[np.ones(3), np.zeros(9)])
    ekf.predict(dt)
    close(ekf.P[6:9, :3] / dt, slopes(lambda d: force_by_scipy(START["position"] + d) / 2, 3), 1e-5)


def test_a_fit_finds_the_strength_of_a_tabulated_force():
    truth = Sim(terrain_world(strength=1.3))
    depths = [truth.reading("depth") for _ in range(100) if truth.step(0.01)]
    found = Fit(terrain_world(), {"terrain.strength": Prior(10.0)}).solve(Window({}, z={"depth": depths}, dt=0.01))
    close(list(found.values.values()), 1.3, 1e-4)


def flights():
    """The bits that a simulator, a filter and a study give, and those that their pickles give."""
    world = terrain_world()
    made, bits = (Sim(world, seed=1), EKF(world), study_of(world, estimator=EKF(world))), []
    for sim, ekf, study in (pickle.loads(pickle.dumps(made)), made):
        sim.run(0.2, dt=DT, estimator=ekf)
        result = study.run(len(STRENGTHS), seed=0, threads=1)
        ends = np.hstack([*result.final.values(), *result.final_estimate.values()])
        assert set(result.status) == {"finished"}
        bits.append(np.r_[sim.x, ekf.x, ekf.P.ravel(), ends.ravel()].tobytes())
    return bits


@pytest.mark.parametrize("backend", ["avx2", "cranelift", "interpreter"])
def test_every_back_end_and_a_pickle_give_the_same_bits(backend, monkeypatch):
    expected = flights()[-1]
    monkeypatch.setenv("MANTA_BACKEND", backend)
    assert confined(flights, method="spawn") == [expected, expected]


def growth_in_tables():
    """By how many times the size of a table the memory grows, for all that is built over it or loaded beside it."""
    axis = np.linspace(-3, 3, 170)
    table = Table([axis] * 3, np.random.default_rng(0).normal(size=[len(axis)] * 3))
    stored = pickle.dumps(Sim(terrain_world(depths=table)))
    before, world = memory("VmRSS"), terrain_world(depths=table)
    kept = [Sim(world), ekf := EKF(world), study_of(world, estimator=ekf), pickle.loads(stored), pickle.loads(stored)]
    kept[-1].step(DT)
    return (memory("VmRSS") - before) / (8 * len(axis) ** 3)


@needs_linux
def test_models_share_the_memory_of_a_table():
    assert confined(growth_in_tables, method="spawn") < 0.9
