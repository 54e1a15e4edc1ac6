import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from loops import HOVERING, MASS, G, hovering_quad, lifter, puck
from manta import EKF, LQR, Craft, ModelWarning, Sim, TargetNumpy, World
from manta.fields import FluidField
from manta.parts import DragSurface, Mass, Thruster
from support import quaternion, rotation, world_of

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
    import casadi

    from benches.peers import casadi_quad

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
        ({"Q": {"position": (1, 1)}}, ValueError, r"Q\['puck.position'\] must be"),
        ({"Q": {"orientation": 1}}, KeyError, "is a state that is not regulated"),
        ({"Q": {"x.throttle": 1}}, KeyError, "is an input"),
        ({"R": {"x.throttle": 0}}, ValueError, "positive-definite"),
        ({"regulate": ["x.throttle"]}, KeyError, "is an input"),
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


def test_weights_by_name_are_blocks_and_the_rest_are_one():
    block = np.array([[2, 1, 0], [1, 2, 0], [0, 0, 3]])
    named = LQR(puck(), x_ref={}, Q={"puck": {"velocity": block, "orientation": 0}}, R={"y.throttle": 5})
    Q = np.eye(6)
    Q[3:, 3:] = block
    assert_allclose(named.K, iterated_gain(named.A, named.B, Q, np.diag([1, 5, 1]))[0], atol=1e-8)


@pytest.mark.parametrize("yaw", [0.0, 0.7])
def test_a_cruise_holds_its_line_and_its_speed_and_does_not_warn(yaw):
    along = rotation(quaternion((0, 0, yaw)))[:, 0]
    Q = np.eye(6)
    Q[:3, :3] -= np.outer(along, along)
    lqr = LQR(puck(), x_ref={"velocity": 3 * along}, Q=Q, dt=0.05)
    assert_allclose(lqr.K, iterated_gain(lqr.A, lqr.B, Q, np.eye(3))[0], atol=1e-8)
    sim = Sim(puck())
    sim.state["puck"]["position"] = (0, 2, 1)
    flight = sim.run(60, dt=0.05, controller=lqr)
    assert_allclose(flight["velocity"][-1], 3 * along, atol=1e-8)
    assert_allclose(np.cross(flight["position"][-1], along), 0, atol=1e-8)


def test_a_cruise_with_a_weight_on_its_position_is_told_to_drop_it():
    with pytest.warns(ModelWarning, match="'puck.position' by 3.*cruise.*weight of 0"):
        LQR(puck(), x_ref={"velocity": (3, 0, 0)})


def test_what_cannot_be_steered_needs_only_to_have_no_weight():
    lqr = LQR(lifter(throttle=MASS * G), x_ref={}, Q={"position": (0, 0, 4), "velocity": (0, 0, 1)})
    A, B = np.array([[1, DT], [0, 1]]), np.array([[DT**2 / 2], [DT]]) / MASS
    assert_allclose(lqr.K, np.kron(iterated_gain(A, B, np.diag([4.0, 1]), np.eye(1))[0], (0, 0, 1)), atol=1e-8)


def towed(**thruster):
    return world_of(Thruster("screw", **thruster), DragSurface("drag", force=(-1, -1, -1)), fields=[FluidField(1.0)])


@pytest.mark.parametrize(
    ("thruster", "arguments", "message"),
    [
        ({"force": (1, 0, 0), "time_constant": 1}, {}, "K is zero for.*only through 'c.screw.level'"),
        ({"force_quad": (1, 0, 0)}, {}, "K is zero.*no slope"),
        ({"force": (1, 0, 0)}, {"Q": 0}, "K is zero"),
    ],
)
def test_a_gain_of_zero_warns(thruster, arguments, message):
    with pytest.warns(ModelWarning, match=message):
        assert not LQR(towed(**thruster), x_ref={}, regulate=["velocity"], **arguments).K.any()


def test_a_reference_for_a_frozen_slot_warns_unless_it_sets_the_design():
    with pytest.warns(ModelWarning, match=r"x_ref gives 'puck.position' to no effect"):
        lqr = LQR(puck(), x_ref={"position": (9, 0, 0)}, regulate=["velocity"])
    with pytest.warns(ModelWarning, match=r"retarget gives 'puck.position' to no effect"):
        lqr.retarget({"position": (1, 0, 0)})
    lqr.retarget(Sim(puck()).state)
    turned = LQR(puck(), x_ref={"orientation": (0, 0, 0, 1)}, regulate=["velocity"])
    assert_allclose(turned.K, np.diag([-1, -1, 1]) @ lqr.K, atol=1e-12)
