"""The filter on the lanes, against the single EKF and against the statistics that it must have."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benches.workloads import quad_world
from examples.quadcopter import quadcopter
from loops import MASS, G, HoldHeight, hovering_quad, lifter
from manta import EKF, LQR, POSE, MonteCarlo, NoiseDriver, Sim
from manta.estimation.consistency import _starts, nees
from manta.ir import PartFrame, WorldFrame, Wrench, sqrt
from manta.parts import Output, Part, PartUpdate, PositionSensor, State, WhiteNoise
from support import NO_LOAD, custom, world_of

DT = 0.01


class Sonar(Part):
    """It is blind for a while, and then its model is NaN."""

    depth = Output()
    noise = WhiteNoise("R1")

    def update(self, ctx):
        window = abs(ctx.t - 0.25) - 0.1
        depth = ctx.position[WorldFrame].z * (1 + sqrt(window)) + self.noise
        return PartUpdate(Wrench.zero(PartFrame), outputs={"depth": depth}, valid={"depth": window > 0})


def with_settings(ekf, *, P=None, Q=None):
    ekf.reset({}, P=P)
    ekf.Q = Q
    return ekf


def two_quads():
    return quad_world(quadcopter("a"), quadcopter("b"))


LOOPS = {
    "shared noise": lambda: (
        hovering_quad(),
        EKF(hovering_quad()),
        LQR(hovering_quad(), x_ref={"position": (1, 0, 5)}),
    ),
    "rates": lambda: (lifter(command_rate=30), EKF(lifter(command_rate=30)), HoldHeight(rate=40)),
    "another model": lambda: (lifter(mass=1.7, command_rate=20), EKF(lifter(gps_rate=None)), HoldHeight()),
    "some sensors": lambda: (lifter(), EKF(lifter(), sensors=["gps.position"], track={"drone": POSE}), HoldHeight()),
    "no live inputs": lambda: (lifter(), EKF(lifter(throttle=9), inputs=[]), HoldHeight()),
    "a blind sensor": lambda: (world := lifter(extra=[Sonar("sonar", noise_sigma=0.05)]), EKF(world), HoldHeight()),
    "a given Q": lambda: (lifter(), with_settings(EKF(lifter()), Q=1e-5 * np.eye(12) + 1e-6), HoldHeight()),
    "gates": lambda: (lifter(), EKF(lifter(), gates={"gyro": 3.0, "accel": 3.0}), HoldHeight()),
    "history": lambda: (lifter(), EKF(lifter(), history=0.1), HoldHeight()),
    "two blocks": lambda: (two_quads(), EKF(two_quads()), None),
    "two blocks, tied": lambda: (two_quads(), with_settings(EKF(two_quads()), P=0.01 * np.eye(36) + 1e-3), None),
}


@pytest.mark.filterwarnings("ignore:the filter is overconfident")  # One is not told the throttle.
@pytest.mark.parametrize("name", LOOPS)
def test_it_agrees_with_the_single_filter(name):
    world, ekf, controller = LOOPS[name]()
    study = MonteCarlo(world, dt=DT, duration=0.5, controller=controller, estimator=ekf)
    replayed, result, sim = study.replay(6, seed=2), study.run(7, seed=2), Sim(world)
    sim.attach_driver(NoiseDriver(2, run=6))
    flight = sim.run(0.5, dt=DT, controller=controller, estimator=ekf)
    for slot in flight.estimate:
        assert_allclose(replayed[slot], flight[slot], atol=1e-9)
        assert_allclose(replayed.estimate[slot], flight.estimate[slot], atol=1e-9)
        assert_allclose(replayed.sigma[slot], flight.sigma[slot], rtol=1e-7)
    assert (sum(ekf.rejected.values()) > 10) == (name == "gates")
    error = np.concatenate([flight.error(slot)[-1] for slot in flight.estimate])
    assert result.nees[6, 0] == pytest.approx(error @ np.linalg.solve(ekf.P, error), rel=1e-6)


def test_only_the_truth_varies():
    world = lifter()
    vary = {"position": stats.norm(0, 1), "mass": stats.uniform(1, 1)}
    start = MonteCarlo(world, dt=DT, duration=DT, estimator=EKF(world), vary=vary).replay(3, seed=0)
    assert start.estimate["position"][0].tolist() == [0, 0, 5] != start["drone.position"][0].tolist()


def test_a_filter_that_starts_honest_stays_consistent():
    world = hovering_quad()
    ekf, start = with_settings(EKF(world), P=1e-4), Sim(world).initial_state()["quad"]
    vary = {
        slot.name: stats.norm(0 if slot.ambient_dim == 4 else start[slot.name[5:]], 0.01) for slot in ekf.spec.slots
    }
    study = MonteCarlo(
        world, dt=DT, duration=2, controller=LQR(world, x_ref={}), estimator=ekf, vary=vary, record_rate=1
    )
    low, high = stats.chi2(18 * 400).ppf([1e-4, 1 - 1e-4]) / 400
    assert all(low < mean < high for mean in study.run(400, seed=0).nees.mean(axis=0))


@pytest.mark.parametrize("arm", [(0.0, 0.0, 0.0), (0.3, 0.2, 0.1)], ids=["centred", "on_an_arm"])
def test_the_covariance_survives_100_000_very_precise_updates(arm):
    world = world_of(PositionSensor("gps", position_noise_sigma=1e-6, transform=arm))
    ekf = with_settings(EKF(world), P=1e6)
    study = MonteCarlo(world, dt=DT, duration=1000, estimator=ekf, noise=False)
    assert study.run(1, seed=0).status[0] == "finished"
    assert all((sigma > 0).all() for sigma in study.replay(0, seed=0).sigma.values())


def test_a_filter_that_fails_ends_its_run():
    study = MonteCarlo(lifter(), dt=DT, duration=1, estimator=EKF(lifter(mass=1e-300)), vary={"throttle": [1e10]})
    result = study.run(1, seed=0)
    assert (result.status[0], result.end_time[0]) == ("diverged", DT)
    assert np.isfinite(result.final["position"]).all()


def test_a_filter_too_large_to_unroll_is_refused():
    world = lifter(extra=[custom(lambda self, ctx: NO_LOAD, **{f"s{k}": State(0.0) for k in range(118)})])
    with pytest.raises(ValueError, match=r"130 states, more than the limit of 128.*Sim.run"):
        MonteCarlo(world, dt=DT, duration=1, estimator=EKF(world))


def test_nees_is_that_of_a_single_filter_from_the_same_start_with_the_same_inputs_and_basis():
    world, basis = lifter(), np.linalg.qr(np.random.default_rng(0).normal(size=(12, 5)))[0]

    def control(t):
        return {"throttle": MASS * G + np.sin(100 * t)}

    sim, ekf, scores = Sim(world, seed=4), EKF(world), []
    ekf.reset(P=0.02)
    ekf.reset(_starts(ekf, 1, 4)[0], P=0.02)
    for step in range(20):
        sim.step(DT, u=control(step * DT))
        ekf.step(DT, sim.readings(), u=control(step * DT))
        error = basis.T @ ekf.spec.boxminus_num(sim.x, ekf.x)
        scores.append(error @ np.linalg.solve(basis.T @ ekf.P @ basis, error))
    report = nees(world, dt=DT, steps=20, control=control, P0=0.02, observable_basis=basis, runs=1, seed=4, warmup=5)
    assert_allclose(report.anees, np.mean(scores[5:]), rtol=1e-8)
