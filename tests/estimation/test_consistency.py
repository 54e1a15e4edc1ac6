import numpy as np
import pytest
from scipy.stats import chi2

from benches.workloads import quad_world
from boat import boat
from manta import EKF, FilterError, MonteCarlo, Sim
from manta.estimation import NEESReport, observability
from manta.estimation.consistency import nees
from manta.parts import PartUpdate, PositionSensor, ProcessNoise, State, Thruster, WhiteNoise
from support import NO_LOAD, close, custom, drone_world, world_of


def puck():
    """A mass of 2 kg under a random acceleration with σ = 1.5 m/s². Nothing reveals its attitude."""
    return world_of(ProcessNoise("gusts", force_noise_sigma=3.0), PositionSensor("gps", position_noise_sigma=0.05))


def test_the_reference_quadcopter_is_consistent():
    report = nees(quad_world(), dt=0.002, steps=1000, P0=1e-3, runs=200)
    assert (report.verdict, report.consistent, report.dof) == ("consistent", True, 18)
    assert (report.runs, report.samples) == (200, 200 * 800)
    close([report.lower, report.upper], chi2.ppf([0.025, 0.975], 200 * 18) / 200)
    assert "is consistent" in str(report)
    assert [panel.get_yscale() for panel in report.plot().axes] == ["log", "linear"]


def test_a_start_that_is_too_far_off_to_linearise_shows_until_the_filter_has_settled():
    verdicts = [nees(quad_world(), dt=0.002, steps=steps).verdict for steps in (500, 5000)]
    assert verdicts == ["overconfident", "consistent"]


@pytest.mark.parametrize(("Q", "verdict"), [(1e-12, "overconfident"), (1e-4, "conservative")])
def test_a_wrong_q_is_caught_on_the_quadcopter(Q, verdict):
    report = nees(quad_world(), dt=0.002, steps=500, P0=1e-3, Q=Q)
    assert (report.verdict, report.consistent) == (verdict, False)
    assert verdict in report.plot().axes[0].get_title()


@pytest.mark.parametrize(("factor", "verdict"), [(0.7, "overconfident"), (1, "consistent"), (1.4, "conservative")])
def test_a_q_that_is_a_little_wrong_is_caught_in_the_observable_directions(factor, verdict):
    push = np.kron([0.1**2 / 2, 0, 0.1, 0], np.eye(3))
    basis = observability(EKF(puck())).basis
    Q = factor * 1.5**2 * push.T @ push
    report = nees(puck(), dt=0.1, steps=100, Q=Q, observable_basis=basis, runs=400, seed=3)
    assert (report.verdict, report.dof) == (verdict, 6)


def test_each_run_starts_with_a_draw_from_p0():
    # With neither noise nor sensors the NEES keeps its first value, which is χ² only if the draw has all of P0.
    mixing = np.random.default_rng(0).normal(size=(12, 12)) * np.repeat([1e2, 1e-4, 1, 1e-5], 3)[:, None]
    report = nees(world_of(), dt=0.01, steps=2, P0=mixing @ mixing.T, runs=5000, alpha=0.01)
    assert report.consistent
    assert report.upper - report.lower < 0.4


def test_the_filter_is_told_the_commands_and_takes_the_chosen_sensors():
    def report(**options):
        return nees(drone_world(), dt=0.01, steps=100, P0=1e-4, runs=40, **options)

    steered = report(control=lambda t: {"throttle": 40 * np.sin(9 * t)}, sensors=["gyro", "position"])
    assert steered.consistent
    others = [report(), report(seed=1), report(control={"throttle": 3}), report(sensors=["gyro"]), report(warmup=0)]
    assert len({each.anees for each in [steered, *others]}) == 6
    assert report().anees == others[0].anees
    assert report(control={"drone": {"lift.throttle": 3}}).anees == others[2].anees


@pytest.mark.parametrize("control", [{"throttle": 0}, {"throttle": 1}, lambda t: {"throttle": np.sin(3 * t)}])
def test_a_lag_without_noise_stops_counting_once_its_variance_is_gone(control):
    report = nees(boat(), dt=0.02, steps=900, control=control, P0=1e-6, runs=100, alpha=0.01)
    assert (report.verdict, report.dof) == ("consistent", 12)
    assert "c.motor.level" not in report.by_slot
    close(list(report.by_slot.values()), np.ones(4), 0.2)


def test_the_degrees_of_freedom_are_a_mean_while_they_change():
    # The lag's σ starts at 1e-3, and is 0.6 of what it was after each step. It counts down to 2e-12.
    counted = int(np.log(2e-12 / 1e-3) / np.log(0.6))
    report = nees(boat(), dt=0.02, steps=100, P0=1e-6, warmup=0, runs=100)
    assert report.consistent
    assert report.dof == pytest.approx(12 + counted / 100, abs=0.011)


def test_a_state_that_follows_from_another_does_not_count():
    def update(self, ctx):
        return PartUpdate(NO_LOAD, new_state={"twice": 2.3 * self.once})

    report = nees(world_of(custom(update, once=State(1.0), twice=State(2.3))), dt=0.1, steps=5, P0=1e-4, runs=2000)
    assert (report.verdict, report.dof) == ("consistent", 13)


def test_a_studys_nees_is_that_of_the_states_with_a_variance():
    sim, ekf = Sim(boat(), seed=2), EKF(boat())
    scores = MonteCarlo(boat(), dt=0.02, duration=20, estimator=ekf, record_rate=5).run(8, seed=2).nees
    assert ((scores >= 0) & (scores < 1e3)).all()
    sim.run(20, dt=0.02, estimator=ekf)
    error = ekf.spec.boxminus_num(sim.x, ekf.x)[:12]
    close(scores[0, -1], error @ np.linalg.solve(ekf.P[:12, :12], error), 1e-5)


def test_a_filter_that_is_certain_and_wrong_is_not_let_off():
    study = MonteCarlo(boat(), dt=0.02, duration=20, estimator=EKF(boat(), inputs=[]), vary={"throttle": [1, 1.001]})
    right, wrong = study.run(2, seed=0).nees[:, -1]
    assert right < 100
    assert 1e12 < wrong < np.inf


def test_the_slot_to_blame_is_named_first():
    Q = np.r_[np.zeros(6), np.full(3, (0.2 / 2 * 0.02) ** 2), np.zeros(4)]
    report = nees(boat(), dt=0.02, steps=50, P0=np.r_[np.full(9, 1e-4), np.full(4, 1e-8)], Q=Q, runs=100)
    assert report.verdict == "overconfident"
    assert report.by_slot["angular_velocity"] > 50
    close(report.by_slot["position"], 1, 0.3)
    assert report.summary().splitlines()[3].split()[0] == "c.angular_velocity"


def test_many_runs_are_done_in_batches(monkeypatch):
    whole = nees(puck(), dt=0.1, steps=10, runs=600)
    monkeypatch.setattr("manta.estimation.consistency._SCORES_AT_A_TIME", 1)
    close(nees(puck(), dt=0.1, steps=10, runs=600).anees, whole.anees)


def test_a_report_can_be_made_from_its_figures():
    reports = [NEESReport(3, anees, 2.0, 4.0, 20, 100) for anees in (1.0, 3.0, 5.0)]
    assert [report.verdict for report in reports] == ["conservative", "consistent", "overconfident"]
    assert len(reports[0].plot().axes) == 1


def test_a_run_that_diverges_is_reported():
    with pytest.raises(FilterError, match="run 0 diverged"):
        nees(world_of(Thruster("push", force_quad=(1, 0, 0))), dt=0.1, steps=5, control={"throttle": 1e200})


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"runs": 0}, ValueError, "runs must be at least 1"),
        ({"warmup": 10}, ValueError, "warmup must be less"),
        ({"alpha": 1}, ValueError, "alpha"),
        ({"P0": -1}, ValueError, "P0 must be positive semi-definite"),
        ({"P0": 0, "Q": 0, "sensors": [], "observable_basis": np.eye(12)[:, 3:6]}, FilterError, "P is zero"),
        ({"sensors": ["sonar"]}, KeyError, "unknown sensor"),
        ({"observable_basis": np.eye(3)}, ValueError, "12 rows"),
        ({"observable_basis": np.ones((12, 2))}, ValueError, "independent"),
    ],
)
def test_bad_arguments_are_refused(options, error, match):
    with pytest.raises(error, match=match):
        nees(puck(), **{"dt": 0.1, "steps": 10} | options)


@pytest.mark.parametrize("common", [1e2, 1e3])
def test_a_wrong_difference_of_two_very_uncertain_states_is_not_let_off(common):
    def pair(own):
        def update(self, ctx):
            return PartUpdate(NO_LOAD, {"a": self.a + self.common, "b": self.b + self.common + self.own})

        noise = {"common": WhiteNoise("R1", sigma=common), "own": WhiteNoise("R1", sigma=own)}
        return world_of(custom(update, a=State(0.0), b=State(0.0), **noise))

    ekf = EKF(pair(0.01))
    ekf.reset(P=0)
    right, wrong = (MonteCarlo(pair(own), dt=0.1, duration=1, estimator=ekf).run(100, seed=1) for own in (0.01, 1))
    assert right.nees.mean() < 3
    assert wrong.nees.mean() > 500
