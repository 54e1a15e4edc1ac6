"""Events are located within their step, as `solve_ivp` locates them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.integrate import solve_ivp

from manta import EKF, Event, MonteCarlo, Sim, SimulationError
from manta.fields import GravityField
from manta.ir import WorldFrame
from manta.montecarlo import load
from manta.parts import PartUpdate, PositionSensor, State, Switch
from stored.make_version_1 import FOLDER
from support import NO_LOAD, G, close, custom, drone_world, push, refused, world_of


def height(x, t):
    return x["c"]["position"].z


GROUND = {"ground": Event(height, direction=-1, terminal=True)}
FLIGHT_TIME = 200 / 9.81


def thrown(*parts):
    return world_of(*parts, fields=[GravityField(G)], velocity=(100, 0, 100))


def test_a_terminal_event_ends_the_run_at_the_crossing():
    sim = Sim(thrown())
    flight = sim.run(30, dt=0.05, events=GROUND)
    assert abs(flight["position"][-1, 0] - 2038.74) < 0.005
    close(flight["position"][-1], (100 * FLIGHT_TIME, 0, 0), 1e-10)
    close([sim.time, flight.times[-1], flight.events["ground"].time], FLIGHT_TIME)
    assert_array_equal([sim.x[:3], flight.events["ground"].state["position"]], [flight["position"][-1]] * 2)
    assert sim.run(0.1, dt=0.05, events=GROUND).times[-1] == pytest.approx(FLIGHT_TIME + 0.1)


def test_a_study_has_its_end_its_metrics_and_its_estimate_at_the_crossing(tmp_path):
    world, climbs = thrown(PositionSensor("gps", position_noise_sigma=0.1)), np.array([10.0, 33.3, 100.0, 200.0])
    study = MonteCarlo(
        world,
        dt=0.05,
        duration=30,
        estimator=EKF(world),
        vary={"velocity": [(100, 0, climb) for climb in climbs]},
        metrics={"lowest": ("min", height), "range": ("final", lambda x, t: x["c"]["position"].x)},
        events=GROUND,
        noise=False,
    )
    study.run(4, seed=0, out=tmp_path)
    for result in (load(tmp_path), pickle.loads(pickle.dumps(study)).run(4, seed=0)):
        ground, times = result.events["ground"], 2 * climbs[:3] / 9.81
        assert list(result.status) == ["stopped"] * 3 + ["finished"]
        assert list(ground.count) == list(result.to_pandas()["events.ground.count"]) == [1, 1, 1, 0]
        close([result.end_time[:3], ground.time[:3], result.metrics["range"][:3] / 100], [times] * 3)
        close(result.metrics["lowest"], 0, 1e-10)
        close(result.final_estimate["position"][2], result.final["position"][2], 1e-9)
        assert np.isnan(np.r_[ground.time[3], ground.state["position"][3]]).all()


def test_a_filter_of_one_run_ends_at_the_crossing_too():
    sim, ekf = Sim(thrown()), EKF(thrown())
    sim.run(30, dt=0.05, estimator=ekf, events=GROUND)
    close([ekf.time, *ekf.x], [sim.time, *sim.x], 1e-10)


@pytest.mark.parametrize("direction", [-1, 0, 1, 2.5])
@pytest.mark.parametrize("level", [0.0, 0.3, 2.0])
def test_directions_and_counts_are_those_of_solve_ivp(direction, level):
    def crossing(t, y):
        return y[0] - level

    crossing.direction = direction
    (expected,) = solve_ivp(
        lambda t, y: [y[1], -y[0]], (0, 20), [0, 1], events=crossing, rtol=1e-11, atol=1e-12
    ).t_events
    spring = custom(lambda self, ctx: push((0, 0, -2 * ctx.position[WorldFrame].z)))
    event = Event(lambda x, t: height(x, t) - level, direction=direction)
    found = Sim(world_of(spring, velocity=(0, 0, 1))).run(20, dt=0.01, events={"e": event}).events["e"]
    assert found.count == len(expected)
    assert found.time == pytest.approx([*expected, np.nan][0], abs=1e-8, nan_ok=True)


def test_a_zero_on_the_grid_counts_once_and_resting_on_zero_never():
    events = {"due": Event(lambda x, t: t - 0.5), "resting": Event(height)}
    found = Sim(world_of()).run(1, dt=0.125, events=events).events
    assert (found["due"].count, found["due"].time, found["resting"].count) == (1, 0.5, 0)


def test_what_follows_a_terminal_event_in_its_step_does_not_happen():
    events = {f"at {at}": Event(lambda x, t, at=at: t - at, terminal=at == 0.5) for at in (0.7, 0.2, 0.5)}
    found = Sim(world_of()).run(5, dt=1.0, events=events).events
    assert [found[name].count for name in events] == [0, 1, 1]
    close([found["at 0.2"].time, found["at 0.5"].time], [0.2, 0.5])


@pytest.mark.parametrize("duration", [0.3, 1.0])
def test_a_state_that_jumps_across_is_caught_at_the_end_of_its_step(duration):
    counter = custom(lambda self, ctx: PartUpdate(NO_LOAD, {"n": self.n + 1}), n=State(0.0))
    events = {"third": Event(lambda x, t: x["c"]["p.n"] - 2.5, terminal=True)}
    result = MonteCarlo(world_of(counter), dt=0.1, duration=duration, events=events, record=["n"]).run(1, seed=0)
    assert (result.status[0], result.events["third"].state["n"][0, 0], result.history["n"][0, 3, 0]) == (
        "stopped",
        3,
        3,
    )
    close(result.end_time, 0.3)


def test_watching_changes_no_bit_of_a_noisy_flight():
    events = {"spin": Event(lambda x, t: x["drone"]["angular_velocity"].x * x["drone"]["velocity"].y - 1e-3)}
    events["tick"] = Event(lambda x, t: np.sin(40 * t + 1))
    plain, watched = (Sim(drone_world(), seed=3).run(2, dt=0.01, record="all", events=each) for each in (None, events))
    assert watched.events["tick"].count == 25
    for name in plain:
        assert_array_equal(plain[name], watched[name])


def test_a_sim_that_was_stored_with_only_its_tick_takes_events():
    sim = pickle.loads((FOLDER / "sim.pickle").read_bytes())
    end = sim.time + 0.137
    sim.run(1, dt=0.1, events={"end": Event(lambda x, t: t - end, terminal=True)})
    close(sim.time, end)


@pytest.mark.parametrize(
    ("events", "error", "match"),
    [
        ([Event(height)], TypeError, "names to Events"),
        ({"e": height}, TypeError, "manta.Event"),
        ({1: Event(height)}, TypeError, "name of an event"),
        ({"e": Event(lambda x, t: x["c"]["position"])}, ValueError, "the event e"),
    ],
)
def test_bad_events_are_refused(events, error, match):
    sim = Sim(thrown())
    with refused(sim, error, match):
        sim.run(1, dt=0.1, events=events)


@pytest.mark.parametrize(("direction", "count"), [(-1, 3), (0, 6), (1, 3)])
def test_a_flag_rises_and_falls(direction, count):
    event = Event(lambda x, t: np.sin(20 * t + 4) > 0, direction=direction)
    assert Sim(world_of()).run(1, dt=0.01, events={"e": event}).events["e"].count == count


@pytest.mark.parametrize(("direction", "count"), [(-1, 1), (0, 1), (1, 0)])
def test_a_state_that_a_switch_holds_at_zero_crosses_once(direction, count):
    def update(self, ctx):
        empty = Switch(self.fuel, {"fuel": 0.0, "lit": 0.0})
        return PartUpdate(NO_LOAD, derivatives={"fuel": -self.lit * (1 + ctx.t)}, switches=[empty])

    sim = Sim(world_of(custom(update, fuel=State(1.0), lit=State(1.0))))
    event = Event(lambda x, t: x["c"]["p.fuel"], direction=direction)
    assert sim.run(2, dt=0.1, events={"e": event}).events["e"].count == count


def test_a_divergence_names_its_slot_under_events_too():
    sim = Sim(
        world_of(custom(lambda self, ctx: PartUpdate(NO_LOAD, derivatives={"a": np.sqrt(0.55 - ctx.t)}), a=State(0.0)))
    )
    with refused(sim, SimulationError, r"'c\.p\.a' is not finite after the step from t = 0\.5"):
        sim.run(1, dt=0.1, events={"e": Event(lambda x, t: t - 9)})


def test_a_second_run_like_the_first_starts_its_events_afresh():
    sim, events = Sim(world_of()), {"e": Event(lambda x, t: np.sin(np.pi * t + 0.5))}
    found = [sim.run(1, dt=0.1, events=events).events["e"] for _ in range(4)]
    assert [each.count for each in found] == [1] * 4
    close([each.time for each in found], np.arange(1, 5) - 0.5 / np.pi)
