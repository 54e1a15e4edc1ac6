import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from loops import MASS, G, HoldHeight, hovering_quad, lifter
from manta import EKF, LQR, PID, Controller, FilterError, Sim, SimulationError
from manta.ir import Vec3, WorldFrame, sqrt, where
from manta.parts import Input, State

DT = 0.01


def test_it_is_the_loop_that_one_would_write_by_hand():
    world, model = lifter(mass=1.6, command_rate=25), lifter(command_rate=25)
    names = ["drone.position", "throttle", "gps.position"]
    sim, ekf = Sim(world, seed=3), EKF(model)
    flight = sim.run(1, dt=DT, controller=HoldHeight(), estimator=ekf, record=names)

    by_hand, own_ekf, trim, rows = Sim(world, seed=3), EKF(model), PID(0.0, 2.0, integral_limit=3.0), []
    for _ in range(100):
        seen = own_ekf.state_dict()["drone"]
        height, climb = seen["position"][2], seen["velocity"][2]
        command = MASS * G + 8 * (6 - height) - 5 * climb + trim.step(DT, setpoint=6.0, measurement=height)["command"]
        before = by_hand.x[:3], seen["position"], own_ekf.sigma("orientation")
        by_hand.step(DT, u={"throttle": command})
        own_ekf.step(DT, by_hand.readings(), u={"throttle": command})
        rows.append((*before, by_hand.reading("gps.position"), [command] * 3))

    ours = flight["drone.position"], flight.estimate["position"], flight.sigma["orientation"], flight["gps.position"]
    *theirs, commands = np.swapaxes(rows, 0, 1)
    assert_allclose([each[:-1] for each in ours], theirs, atol=1e-10)
    assert_allclose(flight["throttle"][:-1, 0], np.repeat(commands[::4, 0], 4), atol=1e-9)
    assert_allclose(flight.times, DT * np.arange(101), atol=1e-15)
    assert np.isnan([*flight["throttle"][-1], *flight["gps.position"][-1]]).all()
    assert_array_equal(flight["drone.position"][-1], sim.x[:3])
    assert_allclose(ekf.P, own_ekf.P, atol=1e-14)
    assert sim.time == ekf.time == 1.0


def test_by_default_it_records_every_state_of_a_free_fall():
    flight = Sim(lifter()).run(0.35, dt=0.1)
    assert flight.keys() == [f"drone.{slot}" for slot in ("position", "orientation", "velocity", "angular_velocity")]
    assert_allclose(flight["position"][:, 2], 5 - G / 2 * np.array([0, 0.1, 0.2, 0.3, 0.4]) ** 2)


def test_a_rate_thins_the_rows_and_a_stop_ends_them():
    sim = Sim(lifter())
    flight = sim.run(9, dt=DT, record="velocity", record_rate=4, stop=lambda x, t: x["drone"]["position"].z < 0)
    assert_allclose(flight.times, [0, 0.25, 0.5, 0.75, 1.0, 1.01])
    assert_allclose(flight["velocity"][:, 2], -G * flight.times)
    assert sim.time == flight.times[-1]


def test_two_runs_are_one_and_a_pickle_keeps_the_controllers_memory():
    whole, halves, controller = Sim(lifter(), seed=1), Sim(lifter(), seed=1), HoldHeight(rate=30)
    whole.run(1, dt=DT, controller=controller)
    halves.run(0.51, dt=DT, controller=controller)
    halves = pickle.loads(pickle.dumps(halves))
    halves.run(0.49, dt=DT, controller=controller)
    assert_array_equal(halves.x, whole.x)
    halves.reset()
    halves.run(1, dt=DT, controller=controller)
    assert_array_equal(halves.x, whole.x)
    assert controller.trim.state["integral"] == 0


class Counter(Controller):
    rate = 25
    count = State(0.0)

    def update(self, x, ctx):
        return {"throttle": self.count + 1000 * ctx.dt}, {"count": self.count + 1}


def test_a_controller_keeps_its_state_and_its_rate():
    commands = Sim(lifter()).run(0.12, dt=DT, controller=Counter(count=2), record="throttle")["throttle"]
    assert commands[:-1, 0].tolist() == [42] * 4 + [43] * 4 + [44] * 4
    assert Sim(lifter()).run(0.02, dt=DT, controller=Counter(rate=None), record="throttle")["throttle"][1] == 11


class Echo(Controller):
    def update(self, x, ctx):
        return {"throttle": (ctx.readings["gps.position"] - Vec3[WorldFrame](0, 0, 1)).z}


def test_a_controller_reads_the_latest_published_readings():
    flight = Sim(lifter(), seed=2).run(0.5, dt=DT, controller=Echo(), record=["throttle", "gps.position"])
    assert flight["throttle"][0] == 4
    assert_array_equal(flight["throttle"][1:-1, 0], flight["gps.position"][:-2, 2] - 1)


def test_edits_of_the_state_and_the_inputs_reach_the_run_and_its_estimator():
    sim, ekf = Sim(lifter()), EKF(lifter())
    sim.step(DT, t=7, u={"throttle": MASS * G})
    sim.state["drone"]["position"][0] = 0.1
    flight = sim.run(2, dt=DT, estimator=ekf)
    assert_allclose(flight["position"][-1], (0.1, 0, 5), atol=1e-12)
    assert (np.abs(flight.error("position")[-1]) < 0.1 * flight.sigma["position"][-1]).all()
    assert ekf.time == pytest.approx(sim.time) == 9.01


def test_a_failure_undoes_the_whole_run():
    sim, ekf = Sim(lifter(), seed=1), EKF(lifter())
    before = sim.checkpoint()._data, ekf.checkpoint()._data
    with pytest.raises(SimulationError, match=r"command for 'drone.lift.throttle' is not finite at t = 0.51"):
        sim.run(1, dt=DT, estimator=ekf, controller=lambda x, t: {"throttle": sqrt(0.505 - t)})
    with pytest.raises((SimulationError, FilterError), match=r"t = 0\.5"):
        sim.run(1, dt=DT, estimator=ekf, controller=lambda x, t: {"throttle": where(t > 0.505, 1e308, 0)})
    assert (sim.checkpoint()._data, ekf.checkpoint()._data) == before


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"dt": 0}, ValueError, "dt must be positive"),
        ({"duration": np.inf}, ValueError, "duration must be finite"),
        ({"duration": 1e12}, MemoryError, "GB.*record_rate"),
        ({"record_rate": -1}, ValueError, "record_rate must be positive"),
        ({"record": ["position"]}, KeyError, "ambiguous"),
        ({"record": ["speed"]}, KeyError, "unknown state, input or output"),
        ({"controller": HoldHeight}, TypeError, "call the class"),
        ({"controller": Controller()}, NotImplementedError, "must define update"),
        ({"controller": lambda x, t: 1.0}, TypeError, "dict of commands"),
        ({"controller": lambda x, t: {"thrust": 1.0}}, KeyError, "unknown input"),
        ({"controller": lambda x, t: {"throttle": (1, 2)}}, ValueError, "must have size 1"),
        ({"controller": lambda x, t: {"throttle": 1, "lift.throttle": 2}}, ValueError, "twice"),
        ({"controller": lambda x, t: {"throttle": 1 if t > 1 else 0}}, TypeError, "where"),
        ({"controller": lambda x, t: {"throttle": x["dron"]}}, KeyError, "did you mean 'drone'"),
        ({"controller": lambda x, t: PID(1).reset()}, RuntimeError, "inside a controller"),
        ({"stop": lambda x, t: x["drone"]["position"]}, ValueError, "must have size 1"),
        ({"estimator": "ekf"}, TypeError, "must be an EKF"),
    ],
)
def test_a_bad_loop_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        Sim(lifter()).run(**{"duration": 1, "dt": DT} | arguments)


def test_what_was_built_for_another_craft_is_refused():
    with pytest.raises(ValueError, match="joined by name"):
        Sim(lifter()).run(1, dt=DT, estimator=EKF(hovering_quad()))
    with pytest.raises(KeyError, match=r"regulates 'quad.position'"):
        Sim(lifter()).run(1, dt=DT, controller=LQR(hovering_quad(), x_ref={}))


def test_a_controller_checks_its_declarations():
    with pytest.raises(TypeError, match="unknown parameter 'gian'"):
        HoldHeight(gian=1)
    with pytest.raises(ValueError, match="rate must be positive"):
        HoldHeight(rate=0)
    with pytest.raises(TypeError, match="only Parameters and States"):
        type("Piloted", (Controller,), {"stick": Input()})()


def test_a_trajectory_gives_errors_tables_and_plots():
    ekf = EKF(lifter())
    flight = pickle.loads(pickle.dumps(Sim(lifter(), seed=1).run(0.5, dt=DT, estimator=ekf)))
    truth, estimate = (np.hstack([each[name] for name in flight]) for each in (flight, flight.estimate))
    assert_allclose(flight.error("orientation")[30], ekf.spec.boxminus_num(truth[30], estimate[30])[3:6], atol=1e-15)
    table = flight.to_pandas()
    assert_array_equal(table["sigma.drone.velocity.z"], flight.sigma["velocity"][:, 2])
    assert_array_equal(table.index, flight.times)
    panel = flight.plot("position").axes[0]
    assert_array_equal(panel.lines[2].get_ydata(), flight.error("position")[:, 2])
    assert len(flight.plot().axes) == 4
