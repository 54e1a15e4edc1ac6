import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from manipulator.robots import CRANE, published_robot
from manta.manipulator import SerialManipulator, URDFToSerialManipulator

PANDA, UR5, LIMITED_UR5 = map(published_robot, ("panda", "ur5_robot", "ur5_joint_limited_robot"))


def random_poses(arm, count, seed):
    low, high = np.nan_to_num(np.array(arm.joint_limits, float).T, nan=0.0)
    return np.random.default_rng(seed).uniform(low, high, (count, len(low)))


def reached(arm, q, targets, tolerance):
    poses = arm.forward_kinematics(q)
    angles = Rotation.from_matrix(poses[:, :3, :3].swapaxes(1, 2) @ targets[:, :3, :3]).magnitude()
    distances = np.linalg.norm(poses[:, :3, 3] - targets[:, :3, 3], axis=1)
    low, high = np.array(arm.joint_limits, float).T
    assert not ((q < low) | (q > high)).any()
    return (angles <= tolerance) & (distances <= tolerance)


@pytest.mark.parametrize("file", [UR5, LIMITED_UR5, PANDA, CRANE], ids=lambda file: file.stem)
def test_reachable_poses_are_solved_inside_the_limits(file):
    arm = URDFToSerialManipulator(file).serial_manipulator
    targets = arm.forward_kinematics(random_poses(arm, 1000, seed=0))
    for (q, success, *_), tolerance in [
        (arm.iterative_inverse_kinematics(targets, random_poses(arm, 1000, seed=1)), 1e-6),
        (arm.iterative_inverse_kinematics(targets, np.zeros(len(arm.joint_limits))), 1e-6),
        (arm.robust_inverse_kinematics(targets), 2e-3),
    ]:
        assert_array_equal(success, reached(arm, q, targets, tolerance))
        assert success.mean() >= 0.99


@pytest.fixture
def ur5():
    return URDFToSerialManipulator(UR5).dynamics


BENT = np.array([0.3, -1.0, 1.2, -0.6, 0.9, 0.4])


def test_a_near_start_leads_to_the_near_solution_in_a_few_steps(ur5):
    q, success, iterations = ur5.iterative_inverse_kinematics(ur5.forward_kinematics(BENT), BENT + 0.1)
    assert success is True
    assert 0 < iterations < 10
    assert_allclose(q, BENT, atol=1e-5)
    assert ur5.iterative_inverse_kinematics(ur5.forward_kinematics(BENT), BENT)[1:] == (True, 0)


def test_a_pose_out_of_reach_gives_the_nearest():
    arm = SerialManipulator(
        [[1, 0, 0, 2], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], [0, 0, 0, 0, 1, 1], [0, 1, 0, 0, 0, 0]
    )
    target = arm.forward_kinematics([1.0, 0.0])
    target[:3, 3] *= 1.5
    q, success, iterations = arm.iterative_inverse_kinematics(target, [0.2, 0.5], max_iterations=300)
    assert (success, iterations) == (False, 300)
    assert_allclose(q, [1, 0], atol=1e-3)
    assert arm.robust_inverse_kinematics(target, max_attempts=3, max_iterations=50)[1:3] == (False, 150)


def test_limits_can_be_changed(ur5):
    target = ur5.forward_kinematics(BENT)
    ur5.joint_limits[2] = (None, 0.0)
    q, success, _ = ur5.iterative_inverse_kinematics(target, BENT)
    assert success
    assert q[2] <= 0


def test_a_wide_angle_leaves_the_orientation_free():
    arm = URDFToSerialManipulator(CRANE).serial_manipulator
    target = arm.forward_kinematics([0.5, 0.3, 0.2])
    target[:3, :3] = np.eye(3)
    assert not arm.robust_inverse_kinematics(target, max_iterations=200)[1]
    q, success, *_ = arm.robust_inverse_kinematics(target, eomg=np.pi, ev=1e-9)
    assert success
    assert_allclose(arm.end_effector_pose(q)[:3], target[:3, 3], rtol=0, atol=1e-9)


def test_the_starts_are_repeatable_and_named(ur5):
    targets = ur5.forward_kinematics(random_poses(ur5, 40, seed=2))
    batch = ur5.robust_inverse_kinematics(targets, max_iterations=12)
    assert {"midpoint", "scattered_1"} <= set(batch[3])
    for target, *expected in zip(targets, *batch, strict=True):
        np.testing.assert_equal(list(ur5.robust_inverse_kinematics(target, max_iterations=12)), expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(3), BENT), "T_desired must be a 4×4"),
        ((np.diag([2, 1, 1, 1]), BENT), "T_desired is not a pose"),
        ((np.eye(4), BENT[:5]), "thetalist0 must have shape"),
        ((np.eye(4), BENT * np.nan), "thetalist0 must be finite"),
        (([np.eye(4)] * 2, [BENT] * 3), "batches differ"),
        ((np.eye(4), BENT, 0.0), "eomg must be positive"),
        ((np.eye(4), BENT, 1e-6, 1e-6, -1), "max_iterations"),
    ],
)
def test_a_bad_argument_is_named(ur5, arguments, message):
    with pytest.raises(ValueError, match=message):
        ur5.iterative_inverse_kinematics(*arguments)


def test_limits_may_be_an_iterator_and_bad_ones_change_nothing():
    arm = SerialManipulator(np.eye(4), [0, 0, 1], [1, 0, 0], joint_limits=zip([-1], [0.5], strict=True))
    with pytest.raises(ValueError, match="must run from low to high"):
        arm.joint_limits = [(1, -1)]
    assert arm.joint_limits == [(-1, 0.5)]
    q, success, _ = arm.iterative_inverse_kinematics(arm.forward_kinematics([0.7]), [0], max_iterations=100)
    assert (q.tolist(), success) == ([0.5], False)
