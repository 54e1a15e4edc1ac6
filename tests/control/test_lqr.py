import pickle

import casadi
import numpy as np
import pytest
from numpy.testing import assert_allclose

from benches.peers import casadi_quad
from loops import HOVERING, MASS, G, hovering_quad, lifter, puck
from manta import EKF, LQR, Craft, ModelWarning, Sim, TargetNumpy, World
from manta.parts import Mass

DT = 0.01
RIGID_BODY = [f"quad.{slot}" for slot in ("position", "orientation", "velocity", "angular_velocity")]


def iterated_gain(A, B, Q, R):
    P = Q
    for _ in range(5000):
        K = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
        P = Q + K.T @ R @ K + (A - B @ K).T @ P @ (A - B @ K)
    return K, P


def test_a_double_integrator_has_its_closed_form():
    lqr = LQR(puck(), x_ref={"position": (1, 2, 3)}, Q=[4, 4, 4, 1, 1, 1], R=0.5, dt=DT)
    A, B = np.kron([[1, DT], [0, 1]], np.eye(3)), np.kron([[DT**2 / 4], [DT / 2]], np.eye(3))
    K, P = iterated_gain(A, B, np.diag([4.0, 4, 4, 1, 1, 1]), 0.5 * np.eye(3))
    assert lqr.regulated == ["puck.position", "puck.velocity"]
    for ours, theirs in ((lqr.A, A), (lqr.B, B), (lqr.K, K), (lqr.P, P)):
        assert_allclose(ours, theirs, atol=1e-8)
    commands = lqr.control({"puck": {"position": (0, 0, 0), "x.throttle": 9.0}})
    assert list(commands) == lqr.input_names == ["puck.x.throttle", "puck.y.throttle", "puck.z.throttle"]
    assert_allclose(list(commands.values()), K[:, :3] @ (1, 2, 3))


def test_the_quadcopters_gain_matches_one_from_casadi():
    x = np.r_[0, 0, 5, np.cos(0.3), 0, 0, np.sin(0.3), np.zeros(12)]
    hover = np.array(list(HOVERING.values()))
    error, push = casadi.SX.sym("error", 18), casadi.SX.sym("push", 4)
    step = casadi_quad.step_function("rk4")
    moved = casadi_quad.small_difference(step(casadi_quad.plus(casadi.SX(x), error), hover + push, DT)[0], casadi.SX(x))
    slopes = casadi.Function("slopes", [error, push], [casadi.jacobian(moved, error), casadi.jacobian(moved, push)])
    A, B = (matrix.full() for matrix in slopes(0, 0))

    lqr = LQR(hovering_quad(), x_ref=x, dt=DT)
    assert lqr.regulated == RIGID_BODY
    assert_allclose(lqr.A, A[:12, :12], atol=1e-9)
    assert_allclose(lqr.B, B[:12], atol=1e-9)
    assert_allclose(lqr.K, iterated_gain(A[:12, :12], B[:12], np.eye(12), np.eye(4))[0], atol=1e-6)
    assert np.abs(lqr.closed_loop_eigs).max() < 1


def test_it_holds_the_quadcopter_on_its_estimate():
    world = hovering_quad()
    lqr, sim = LQR(world, x_ref={"position": (1, -1, 6)}, Q=[10] * 3 + [1] * 9, dt=0.002), Sim(world, seed=1)
    sim.state = {"gyro_bias": (0.02, -0.01, 0.015), "accel_bias": (0.1, -0.05, 0.08)}
    flight = sim.run(15, dt=0.002, controller=lqr, estimator=EKF(world), record_rate=50)
    assert np.abs(flight["position"][flight.times > 8] - (1, -1, 6)).max() < 0.03


def test_the_traced_law_is_the_one_that_control_computes():
    world = hovering_quad()
    lqr, traced, stepped = LQR(world, x_ref={"position": (1, -1, 6)}), Sim(world), Sim(world)
    traced.run(1, dt=DT, controller=lqr)
    for _ in range(100):
        stepped.step(DT, u=lqr.control(stepped.state))
    assert_allclose(traced.x, stepped.x, atol=1e-11)


def test_retargeting_keeps_the_gain():
    lqr = LQR(hovering_quad(), x_ref={})
    gain = lqr.K.copy()
    lqr.retarget({"position": (3, 0, 5)})
    assert lqr.control({"position": (3, 0, 5)}) == pytest.approx({f"quad.{name}": u for name, u in HOVERING.items()})
    assert pickle.loads(pickle.dumps(lqr)).control({"position": (0, 0, 0)}) == lqr.control({"position": (0, 0, 0)})
    assert TargetNumpy(lqr).x_ref[0] == 0
    with pytest.warns(ModelWarning, match="attitude"):
        lqr.retarget({"orientation": (0, 0, 0, 1)})
    assert (gain == lqr.K).all()
    assert lqr.x_ref[0] == 3


def test_slots_are_used_in_spec_order_and_a_reference_that_drifts_warns():
    with pytest.warns(ModelWarning, match="no equilibrium.*puck.velocity"):
        lqr = LQR(puck(), x_ref={}, u_ref={"x.throttle": 1}, regulate=["velocity", "position"])
    assert lqr.regulated == ["puck.position", "puck.velocity"]
    assert lqr.u_ref.tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"Q": np.eye(5)}, ValueError, "Q must be"),
        ({"R": [1, 1]}, ValueError, "R must be"),
        ({"Q": np.triu(np.ones((6, 6)))}, ValueError, "symmetric"),
        ({"Q": -1}, ValueError, "positive-definite"),
        ({"R": [1, 1, 0]}, ValueError, "positive-definite"),
        ({"dt": 0}, ValueError, "dt must be"),
        ({"u_ref": {"w.throttle": 1}}, KeyError, "unknown input"),
        ({"x_ref": {"postion": (0, 0, 0)}}, KeyError, "unknown state"),
        (
            {"regulate": ["position", "velocity", "orientation"]},
            RuntimeError,
            "stabilizable.* of 'puck.orientation'\\.",
        ),
    ],
)
def test_a_bad_design_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        LQR(puck(), **{"x_ref": {}} | arguments)


def test_it_names_what_no_input_can_steer():
    with pytest.raises(RuntimeError, match=r"stabilizable.*'drone.position', 'drone.velocity'"):
        LQR(lifter(throttle=MASS * G), x_ref={})
    rock, world = Craft("rock"), World()
    rock.add(Mass("body"))
    world.add_craft(rock)
    with pytest.raises(ValueError, match="no Part Inputs"):
        LQR(world, x_ref={})
