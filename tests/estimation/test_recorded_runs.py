"""A recorded run serves as a log: for a filter, and for a fit."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from boat import boat
from manta import EKF, Fit, MonteCarlo, Sim, Trajectory, Window
from manta.ir import sin
from manta.parts import Output, PartUpdate
from support import NO_LOAD, close, custom, world_of

DT = 0.02


def weave(x, t):
    return {"throttle": 1 + sin(3 * t)}


def voyage(duration=4.0, record="all", estimator=None, **options):
    return Sim(boat(**options), seed=1).run(duration, dt=DT, controller=weave, estimator=estimator, record=record)


def windows_of(log, **options):
    arguments = {"inputs": log.inputs(), "states": log, "duration": 1.0, "dt": DT} | options
    return Window.from_log(log.readings(), **arguments)


def test_the_readings_are_those_that_each_step_published():
    def update(self, ctx):
        return PartUpdate(NO_LOAD, outputs={"flag": 1.0}, rates={"flag": 15}, valid={"flag": sin(9 * ctx.t) > 0})

    world = boat(custom(update, flag=Output()))
    sim, expected = Sim(world, seed=1), {}
    for step in range(50):
        sim.step(DT)
        for name, z in sim.readings().items():
            expected.setdefault(name, []).append(np.r_[step * DT, z])
    found = pickle.loads(pickle.dumps(Sim(world, seed=1).run(1.0, dt=DT, record="all"))).readings()
    assert found.keys() == expected.keys()
    assert 0 < len(expected["c.p.flag"]) < 15
    for name, rows in expected.items():
        close(np.column_stack(found[name]), rows)


def test_a_replay_gives_what_the_filter_in_the_loop_did():
    live, later = EKF(boat()), EKF(boat())
    log = voyage(estimator=live)
    later.run(log.readings(), inputs=log.inputs())
    later.predict(DT)
    close(later.x, live.x, 1e-9)
    close(later.P, live.P, 1e-9)


def test_windows_of_a_run_without_noise_give_its_parameters_exactly():
    log = Sim(boat(gain=5.0, offset=0.1, turn=2.0)).run(3.5, dt=DT, controller=weave, record="all")
    windows = windows_of(log)
    close([(window.t0, len(window.z["c.gps.position"])) for window in windows], [(0, 50), (1, 50), (2, 50), (3, 25)])
    result = Fit(boat(), {"gain": None, "offset": None}).solve(windows)
    close([result.values["gain"], result.values["offset"], result.objective], [5.0, 0.1, 0], 1e-8)


def test_windows_can_start_from_an_estimate():
    log = voyage(8.0, record=["throttle", "heading", "gps.position"], gain=4.4, gusts=0.01)
    estimate = EKF(boat(gusts=5.0)).run(log.readings(), inputs=log.inputs())
    result = Fit(boat(), {"gain": None}).solve(windows_of(log, states=estimate, duration=3.0)[1:])
    close(result.values["gain"], 4.4, 0.03)


def test_irregular_samples_go_to_the_nearest_step():
    states = Trajectory(1e9 + np.arange(9.0), {"level": np.arange(9.0)[:, None]})
    readings = {"depth": (1e9 + np.array([3.9, 0.0, 1.2, 2.7, 3.1, 4.2]), [4, 0, 1, 27, 31, np.nan])}
    inputs = {"throttle": (1e9 + np.array([0.9, 2.2, 3.6]), [5, 6, 7])}
    first, second = Window.from_log(readings, inputs=inputs, states=states, duration=3, dt=1)
    assert (first.t0 - 1e9, first.x0["level"], second.t0 - 1e9, second.x0["level"]) == (1, 1, 4, 4)
    assert_array_equal(np.hstack([first.z["depth"], first.u["throttle"]]), [[1, 5], [np.nan, 6], [31, 6]])
    assert_array_equal(np.hstack([second.z["depth"], second.u["throttle"]]), [[4, 7]])


def test_what_a_record_lacks_is_named():
    with pytest.raises(ValueError, match="no output was recorded"):
        voyage(record=None).readings()
    with pytest.warns(RuntimeWarning, match="lacks the input 'c.motor.throttle'"):
        voyage(record=None).inputs()
    with pytest.raises(ValueError, match=r"lacks the state 'c\.position'"):
        windows_of(voyage(record=["throttle", "heading"]))
    with pytest.raises(ValueError, match=r"only a trajectory from Sim\.run"):
        MonteCarlo(boat(), dt=DT, duration=0.1).replay(0, seed=0).readings()
    with pytest.raises(TypeError, match=r"readings\(\)"):
        EKF(boat()).run(voyage())


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"dt": 0}, ValueError, "dt must be positive"),
        ({"dt": 1e-15}, ValueError, "the windows would take"),
        ({"states": {}}, TypeError, "states must be a Trajectory"),
        ({"states": Trajectory(np.array([50.0, 51.0]))}, ValueError, "no sample to start from"),
        ({"inputs": {"throttle": 1.0}}, TypeError, r"pair \(times, values\)"),
        ({"inputs": {"throttle": ([0, 1], [[1], [1, 2]])}}, ValueError, "the values of 'throttle'"),
    ],
)
def test_bad_arguments_are_refused(options, error, match):
    with pytest.raises(error, match=match):
        windows_of(voyage(1.0), **options)


def test_a_window_without_dt_warns():
    with pytest.warns(RuntimeWarning, match="pass dt=") as caught:
        assert Window({}).dt == 0.01
    assert caught[0].filename == __file__


def test_panels_come_in_reading_order_with_units():
    names = ["c.velocity", "c.motor.throttle", "c.orientation", "c.gps.position", "c.position"]
    axes = voyage(1.0, estimator=EKF(boat())).plot(*names).axes
    axes.sort(key=lambda panel: panel.get_subplotspec().num1)
    assert [panel.get_title("left") for panel in axes] == names
    errors = [f"error and 3σ ({unit})" for unit in ("m/s", "rad", "m")]
    assert [panel.get_ylabel() for panel in axes] == [errors[0], "", errors[1], "m", errors[2]]


def test_a_plot_shows_only_errors_or_only_values():
    log = voyage(1.0, estimator=EKF(boat()))
    assert [panel.get_title("left") for panel in log.plot(errors=True).axes] == list(log.estimate)
    lines = log.plot("level", errors=False).axes[0].lines
    assert_array_equal([line.get_ydata() for line in lines], [log.estimate["level"][:, 0], log["level"][:, 0]])
    with pytest.raises(ValueError, match=r"'c\.motor\.throttle' lacks"):
        log.plot("throttle", errors=True)
    with pytest.raises(ValueError, match="every state lacks"):
        Sim(world_of()).run(0.1, dt=DT).plot(errors=True)
