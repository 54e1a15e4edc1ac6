"""A batch gives the bits that its states give one by one."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from manipulator.robots import CRANE, assert_close, published_robot
from manta.manipulator import URDFToSerialManipulator

ARM = URDFToSerialManipulator(CRANE).dynamics
CALLS = {
    "pose": (ARM.forward_kinematics, [3]),
    "coordinates": (ARM.end_effector_pose, [3]),
    "jacobian": (lambda q: ARM.jacobian(q, "body"), [3]),
    "twist": (ARM.end_effector_velocity, [3, 3]),
    "mass matrix": (ARM.mass_matrix, [3]),
    "its derivative": (lambda q: ARM.partial_derivative(0, 1, 2, q), [3]),
    "velocity forces": (ARM.velocity_quadratic_forces, [3, 3]),
    "gravity": (ARM.gravity_forces, [3, 3]),
    "inverse": (ARM.inverse_dynamics, [3, 3, 3]),
    "inverse with a load": (ARM.inverse_dynamics, [3, 3, 3, 3, 6]),
    "forward with a load": (ARM.forward_dynamics, [3, 3, 3, 3, 6]),
    "derivatives": (lambda *state: np.stack(ARM.forward_dynamics_derivatives(*state), axis=-1), [3, 3, 3]),
}


@pytest.mark.parametrize("count", [0, 1, 3, 4, 9])
@pytest.mark.parametrize("name", CALLS)
def test_each_row_is_the_single_result(name, count):
    method, sizes = CALLS[name]
    rng = np.random.default_rng(count)
    arguments = [rng.normal(size=(count, size)) for size in sizes]
    batch = method(*arguments)
    assert batch.shape == (count, *np.shape(method(*map(np.zeros, sizes))))
    for result, *state in zip(batch, *arguments, strict=True):
        assert_array_equal(result, method(*state))


def test_an_argument_without_a_batch_axis_is_shared():
    q, dq, rows = np.random.default_rng(0).normal(size=(3, 6, 3))
    assert_array_equal(ARM.inverse_dynamics(q[0], dq, rows[0]), [ARM.inverse_dynamics(q[0], x, rows[0]) for x in dq])
    assert_close(ARM.joint_velocity(q, np.ones(6)), [ARM.joint_velocity(x, np.ones(6)) for x in q])


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        lambda q: q.astype(">f4"),
        lambda q: q.astype(int),
        lambda q: q[::-1, ::-1].copy()[::-1, ::-1],
    ],
)
def test_the_layout_and_type_of_an_argument_do_not_matter(form):
    q = np.arange(15.0).reshape(5, 3)
    assert_array_equal(ARM.jacobian(form(q)), ARM.jacobian(q))
    assert_array_equal(ARM.jacobian(form(q)[1]), ARM.jacobian(q[1]))


def test_batches_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="dthetalist is a batch of 4 states, but thetalist is one of 5"):
        ARM.velocity_quadratic_forces(np.zeros((5, 3)), np.zeros((4, 3)))
    with pytest.raises(ValueError, match="thetalist has 5 and V_ee has 4"):
        ARM.joint_velocity(np.zeros((5, 3)), np.zeros((4, 6)))


@pytest.fixture(scope="module")
def large():
    return URDFToSerialManipulator(published_robot("ur5_robot")).dynamics, np.random.default_rng(0).normal(
        size=(3, 20_001, 6)
    )


def test_threads_change_neither_results_nor_errors(large):
    arm, states = large
    spoiled = states.copy()
    spoiled[2, [7_002, 19_000], 4] = np.nan
    results = []
    for arm.threads in (1, 3, None):
        results.append(arm.forward_dynamics(*states))
        with pytest.raises(ValueError, match=r"taulist must be finite.*row 7002"):
            arm.forward_dynamics(*spoiled)
    assert_array_equal(results[1:], results[:2])
    assert_array_equal(results[0][-1], arm.forward_dynamics(*states[:, -1]))
    with pytest.raises(ValueError, match="at least 1"):
        arm.threads = 0


def test_python_threads_may_share_an_arm_from_its_first_use(large):
    arm, states = URDFToSerialManipulator(published_robot("ur5_robot")).dynamics, large[1]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(arm.inverse_dynamics, *(np.array_split(column, 8) for column in states)))
    assert_array_equal(np.vstack(results), large[0].inverse_dynamics(*states))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
def test_a_forked_process_can_run_a_batch(large):
    arm, states = large
    expected = arm.forward_dynamics(*states)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: assert_array_equal(arm.forward_dynamics(*states), expected), daemon=True
    )
    child.start()
    child.join(30)
    assert child.exitcode == 0
