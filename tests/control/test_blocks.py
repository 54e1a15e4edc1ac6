import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from manta import PID, RecurrenceBlock, SimulationError, TargetNumpy
from manta.ir import R3Manifold, ScalarManifold, SO3Manifold


class Gyro(RecurrenceBlock):
    """Integrates a rate in world axes, and tells the time."""

    def __init__(self, **changes):
        def recurrence(x, u, dt, t):
            turned = SO3Manifold().boxplus_sym(x["q"], u["rate"] * dt)
            return {"q": turned, "angle": x["angle"] + u["rate"] * dt}, {"q": turned, "t": t}

        state = [("q", SO3Manifold()), ("angle", R3Manifold()), ("held", ScalarManifold())]
        ports = {"inputs": [("rate", 3)], "outputs": [("q", 4), ("t", 1)]}
        self._build_recurrence(
            **{"name": "gyro", "state": state, "x0": {"held": 7}, "recurrence": recurrence} | ports | changes
        )


def test_a_block_follows_its_closed_form():
    block = Gyro()
    outputs = block.run(0.01, rate=np.tile((0, 0, 2.0), (100, 1)))
    assert_allclose(outputs["q"][-1], (np.cos(1), 0, 0, np.sin(1)), atol=1e-14)
    assert_allclose(outputs["t"][:, 0], 0.01 * np.arange(100), atol=1e-15)
    assert block.state["held"] == 7.0
    assert block.step(0.01, t=40, rate=(0, 0, 0))["t"] == 40.0
    block.reset()
    assert (block.time, block.state["angle"].tolist()) == (0.0, [0, 0, 0])


def test_run_equals_steps_bit_for_bit():
    rng = np.random.default_rng(0)
    rates, steps = rng.normal(size=(3, 50)).T.astype(np.float32), rng.uniform(0.001, 0.02, 50)
    stepped, whole = Gyro(), Gyro()
    assert_array_equal(
        whole.run(steps, rate=rates)["q"], [stepped.step(dt, rate=w)["q"] for dt, w in zip(steps, rates, strict=True)]
    )
    assert whole.time == stepped.time
    assert whole.run(0.1, rate=np.empty((0, 3)))["q"].shape == (0, 4)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda block: pickle.loads(pickle.dumps(block))])
def test_a_copy_goes_on_alone(duplicate):
    block = Gyro()
    block.step(0.1, rate=(1, 2, 3))
    twin = duplicate(block)
    assert_array_equal(twin.step(0.1, rate=(3, 2, 1))["q"], block.step(0.1, rate=(3, 2, 1))["q"])
    assert twin.time == block.time == 0.2
    assert TargetNumpy(block).state["q"].tolist() == [1, 0, 0, 0]
    assert block.time == 0.2


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda pid: pid.step(0.1, setpoint=1.0), KeyError, "missing input 'measurement'"),
        (lambda pid: pid.step(0.1, setpoint=1.0, measurment=0.0), KeyError, "did you mean 'measurement'"),
        (lambda pid: pid.step(0.0, setpoint=1.0, measurement=0.0), ValueError, "dt must be"),
        (lambda pid: pid.step(0.1, t=np.nan, setpoint=1.0, measurement=0.0), ValueError, "t must be"),
        (lambda pid: pid.step(0.1, setpoint=np.nan, measurement=0.0), ValueError, "'setpoint' must be finite"),
        (lambda pid: pid.step(0.1, setpoint=(1, 2), measurement=0.0), ValueError, "'setpoint' must be a number"),
        (lambda pid: pid.run(0.1, setpoint=[1, 1], measurement=[0, np.nan]), ValueError, "row 1"),
        (lambda pid: pid.run(0.1, setpoint=[1, 1], measurement=[0]), ValueError, "same length"),
        (lambda pid: pid.run([0.1, -0.1], setpoint=[1, 1], measurement=[0, 0]), ValueError, "dt must be"),
        (lambda pid: pid.run(0.1, setpoint=[1, 1e308], measurement=[0, -1e308]), SimulationError, "not finite"),
    ],
)
def test_a_refused_call_changes_nothing(call, error, message):
    pid = PID(1, 1, 1)
    pid.step(0.1, setpoint=1.0, measurement=0.5)
    before = pid.state, pid.time
    with pytest.raises(error, match=message):
        call(pid)
    assert (pid.state, pid.time) == before


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"x0": {"hold": 1}}, KeyError, "unknown slot"),
        ({"x0": {"q": (2, 0, 0, 0)}}, ValueError, "unit quaternion"),
        ({"inputs": [("rate", 3), ("dt", 1)]}, ValueError, "cannot be called 'dt'"),
        ({"inputs": [("rate", 3), ("rate", 3)]}, ValueError, "duplicate input"),
        ({"outputs": [("q", 3), ("t", 1)]}, ValueError, "must have size 3"),
        ({"outputs": [("q", 4), ("t", 1), ("more", 1)]}, KeyError, "missing output 'more'"),
        ({"recurrence": lambda x, u, dt, t: x}, TypeError, "two dicts"),
    ],
)
def test_a_wrong_declaration_is_named(changes, error, message):
    with pytest.raises(error, match=message):
        Gyro(**changes)


def test_a_pid_is_the_sum_of_its_terms():
    rng = np.random.default_rng(1)
    setpoint, measurement = rng.normal(size=(2, 40))
    error, slope = setpoint - measurement, np.diff(measurement, prepend=measurement[0]) / 0.1
    command = PID(2, 3, 5).run(0.1, setpoint=setpoint, measurement=measurement)["command"]
    assert_allclose(command[:, 0], 2 * error + 3 * 0.1 * np.cumsum(error) - 5 * slope, atol=1e-12)


def test_a_pid_limits_its_integral():
    pid = PID(0, 2, integral_limit=0.25)
    assert pid.run(0.1, setpoint=np.ones(9), measurement=np.zeros(9))["command"][-1] == 0.5
    assert pid.step(0.1, setpoint=-1, measurement=0)["command"] == pytest.approx(0.3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_saturated_pid_does_not_wind_up(sign):
    pid = PID(sign * 1, sign * 1, output_limit=2)
    assert_array_equal(pid.run(0.1, setpoint=np.full(99, 5), measurement=np.zeros(99))["command"], sign * 2)
    assert pid.state["integral"] == 0
    assert pid.run(0.3, setpoint=np.ones(99), measurement=np.zeros(99))["command"][-1] == sign * 2
    assert pid.step(0.1, setpoint=-1, measurement=0)["command"] == pytest.approx(sign * -0.1)


@given(st.lists(st.floats(-50, 50), min_size=1, max_size=30), st.floats(0, 3), st.floats(0, 3))
def test_a_pid_keeps_within_its_limits(errors, most_integral, most_output):
    pid = PID(1, 4, 0.1, integral_limit=most_integral, output_limit=most_output)
    for error in errors:
        assert abs(pid.step(0.1, setpoint=0.0, measurement=error)["command"]) <= most_output
        assert abs(pid.state["integral"]) <= most_integral
