"""Arms that are typed in as screws, against the modern-robotics package and closed forms."""

import copy
import pickle

import modern_robotics as mr
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from manipulator.robots import CRANE, DATA, assert_close
from manta.manipulator import ManipulatorDynamics, SerialManipulator, URDFToSerialManipulator

EYE = np.eye(4)


def shifted(x, y=0.0, z=0.0):
    return mr.RpToTrans(np.eye(3), np.array([x, y, z]))


def random_lists(rng, n):
    """Mlist, Glist and Slist, with skew axes, some sliders, and inertias that are not about the centre of mass."""

    def pose():
        return mr.MatrixExp6(mr.VecTose3(rng.normal(size=6)))

    def screw():
        return mr.Adjoint(pose())[:, 5 if rng.random() < 0.3 else 2]

    def inertia():
        offset = mr.Adjoint(pose())
        return offset.T @ np.diag([*rng.uniform(0.5, 1, 3), *[rng.uniform(1, 3)] * 3]) @ offset

    return [pose() for _ in range(n + 1)], [inertia() for _ in range(n)], np.array([screw() for _ in range(n)]).T


def planar_arm(**changes):
    """Unit point masses at the ends of two unit links, which turn about z."""
    arguments = {
        "M_list": shifted(2),
        "omega_list": [[0, 0], [0, 0], [1, 1]],
        "r_list": [[0, 1], [0, 0], [0, 0]],
        "b_list": None,
        "S_list": None,
        "B_list": None,
        "Glist": [np.diag([0, 0, 0, 1, 1, 1])] * 2,
        "Mlist_per_link": [shifted(1), shifted(2)],
    }
    return ManipulatorDynamics(**arguments | changes)


PLANAR_S = np.array([[0, 0, 1, 0, 0, 0], [0, 0, 1, 0, -1, 0]]).T
PLANAR_B = np.array([[0, 0, 1, 0, 2, 0], [0, 0, 1, 0, 1, 0]]).T


@given(st.integers(0, 2**32), st.integers(1, 6))
def test_random_arms_agree_with_modern_robotics(seed, n):
    rng = np.random.default_rng(seed)
    Mlist, Glist, Slist = lists = random_lists(rng, n)
    arm, tip = ManipulatorDynamics.from_modern_robotics(*lists), np.linalg.multi_dot([EYE, *Mlist])
    (q, dq, x), g, wrench = rng.uniform(-3, 3, (3, n)), rng.normal(size=3), rng.normal(size=6)
    Blist, pose = mr.Adjoint(mr.TransInv(tip)) @ Slist, mr.FKinSpace(tip, Slist, q)

    assert_close(arm.B_list, Blist)
    for frame, jacobian in [("space", mr.JacobianSpace(Slist, q)), ("body", mr.JacobianBody(Blist, q))]:
        assert_close(arm.forward_kinematics(q, frame), pose)
        assert_close(arm.jacobian(q, frame), jacobian)
        assert_close(arm.end_effector_velocity(q, dq, frame), jacobian @ dq)
        assert_close(arm.joint_velocity(q, wrench, frame), np.linalg.lstsq(jacobian, wrench, rcond=1e-15)[0], 1e-7)
    assert_close(arm.mass_matrix(q), mr.MassMatrix(q, Mlist, Glist, Slist))
    tau, ddq = mr.InverseDynamics(q, dq, x, g, wrench, *lists), mr.ForwardDynamics(q, dq, x, g, wrench, *lists)
    for frame, Ftip in [("body", wrench), ("space", mr.Adjoint(mr.TransInv(pose)).T @ wrench)]:
        assert_close(arm.inverse_dynamics(q, dq, x, g, Ftip, frame=frame), tau)
        assert_close(arm.forward_dynamics(q, dq, x, g, Ftip, frame=frame), ddq)


@pytest.mark.parametrize(
    "geometry",
    [
        {},
        {"omega_list": [0, 0, 0, 0, 3, 1], "r_list": [0, 1, 0, 0, 5, 0]},
        {"r_list": None, "b_list": [[-2, -1], [0, 0], [0, 0]]},
        {"b_list": [-2, -1, 0, 0, 0, 7]},
        {"S_list": PLANAR_S, "omega_list": [1, 2], "r_list": "unused"},
        {"B_list": PLANAR_B, "omega_list": None, "r_list": None},
        {"S_list": PLANAR_S, "B_list": PLANAR_B, "M_list": [EYE, shifted(1), shifted(2)]},
    ],
)
def test_every_description_of_a_planar_arm_gives_its_closed_form(geometry):
    arm, q = planar_arm(**geometry), (0.4, 0.9)
    c, s = np.cos(q[1]), np.sin(q[1])
    assert_close(arm.S_list, PLANAR_S)
    assert_close(arm.B_list, PLANAR_B)
    assert_close(arm.end_effector_pose(q), [np.cos(0.4) + np.cos(1.3), np.sin(0.4) + np.sin(1.3), 0, 0, 0, 1.3])
    assert_close(arm.mass_matrix(q), [[3 + 2 * c, 1 + c], [1 + c, 1]])
    assert_close(arm.velocity_quadratic_forces(q, (2, 3)), [-21 * s, 4 * s])
    assert_close(arm.gravity_forces(q, (0, -1, 0)), [2 * np.cos(0.4) + np.cos(1.3), np.cos(1.3)])
    assert arm.partial_derivative(0, 0, 1, q) == pytest.approx(-2 * s, abs=1e-14)


def test_gravity_pulls_down_by_default():
    arm = planar_arm(omega_list=[[0, 0], [-1, -1], [0, 0]])
    assert_close(arm.gravity_forces((0, 0)), [3 * 9.81, 9.81])
    assert_close(arm.inverse_dynamics((0, 0), (0, 0), (0, 0)), [3 * 9.81, 9.81])
    assert_close(arm.forward_dynamics((0, 0), (0, 0), (3 * 9.81 + 2, 9.81 + 1)), [0, 1])


def test_the_mass_matrix_has_exact_derivatives():
    arm, q = ManipulatorDynamics.from_modern_robotics(*random_lists(np.random.default_rng(3), 4)), np.arange(4.0)
    expected = np.stack([arm.mass_matrix(q + h) - arm.mass_matrix(q - h) for h in 1e-5 * np.eye(4)], axis=-1) / 2e-5
    found = np.reshape([arm.partial_derivative(*index, q) for index in np.ndindex(4, 4, 4)], (4, 4, 4))
    assert_close(found, expected, 1e-8)


@pytest.mark.parametrize("pitch", [0.3, np.pi / 2, -np.pi / 2, np.pi / 2 - 1e-12])
def test_roll_pitch_and_yaw_give_the_rotation_back_even_in_gimbal_lock(pitch):
    arm = SerialManipulator(EYE, np.eye(3)[::-1], np.zeros((3, 3)))
    q = (2.5, pitch, -0.7)
    assert_close(
        Rotation.from_euler("xyz", arm.end_effector_pose(q)[3:]).as_matrix(), arm.forward_kinematics(q)[:3, :3]
    )


def test_numbers_typed_with_few_decimals_are_made_exact():
    half = np.sqrt(0.5)
    rough, exact = (
        SerialManipulator(
            [[x, -x, 0, 1], [x, x, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], None, S_list=np.c_[[x, x, 0, 0, 0, x]]
        )
        for x in (0.707, half)
    )
    assert_close(rough.forward_kinematics([1.0]), exact.forward_kinematics([1.0]), 1e-14)


def test_without_link_frames_all_mass_is_at_the_tip():
    with pytest.warns(DeprecationWarning, match="Mlist_per_link") as caught:
        arm = planar_arm(Mlist_per_link=None)
    assert caught[0].filename == __file__
    assert arm.Mlist_per_link is None
    assert_close(arm.mass_matrix((0, 0)), [[8, 2], [2, 1]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"M_list": np.eye(3)}, "M_list must be a 4×4"),
        ({"M_list": shifted(2).T}, "transposed"),
        ({"M_list": np.diag([1, 1, -1, 1])}, "rotation"),
        ({"M_list": shifted(np.nan)}, "M_list must be finite"),
        ({"r_list": None}, "needs S_list or B_list"),
        ({"r_list": np.zeros((3, 3))}, "r_list must be 3×2"),
        ({"omega_list": np.zeros((3, 2))}, "column 0 of omega_list"),
        ({"b_list": np.zeros((3, 2))}, "r_list and b_list disagree about joint 0"),
        ({"S_list": PLANAR_S.T}, "S_list must be 6×n"),
        ({"S_list": 2 * PLANAR_S}, "neither revolute"),
        ({"S_list": PLANAR_S + np.c_[[0, 0, 0, 0, 0, 0.1]]}, "neither revolute"),
        ({"S_list": PLANAR_S, "B_list": PLANAR_S}, "S_list and B_list disagree"),
        ({"S_list": PLANAR_S, "B_list": PLANAR_B[:, :1]}, "B_list has 1"),
        ({"Glist": [np.eye(6)]}, "Glist must hold"),
        ({"Glist": [np.eye(6), np.diag([5, 5, 5, 1, 2, 3])]}, r"Glist\[1\] is not the inertia of a rigid body"),
        ({"Glist": [-np.eye(6)] * 2}, "negative mass"),
        ({"Mlist_per_link": [EYE] * 3}, "Mlist_per_link must hold 2"),
    ],
)
def test_a_bad_description_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        planar_arm(**changes)


@pytest.mark.parametrize("limits", [[(0, 1)], [(0, 1), (1, 0)], [(0, 1), (np.nan, 1)], [0, 1], [(0, 1, 2)] * 2])
def test_bad_limits_are_refused(limits):
    with pytest.raises(ValueError, match="joint_limits"):
        SerialManipulator(EYE, None, S_list=PLANAR_S, joint_limits=limits)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda arm: arm.mass_matrix([0, 0, 0]), r"thetalist must have shape \(2,\).*\(3,\)"),
        (lambda arm: arm.mass_matrix(np.zeros((2, 1))), "thetalist must have shape"),
        (lambda arm: arm.mass_matrix(np.zeros((1, 1, 2))), "thetalist must have shape"),
        (lambda arm: arm.mass_matrix([np.nan, 0]), "thetalist must be finite"),
        (lambda arm: arm.jacobian([0, 0], "world"), "frame must be"),
        (lambda arm: arm.forward_kinematics([0, 0], None), "frame must be"),
        (lambda arm: arm.inverse_dynamics([0, 0], [0, 0], [0, 0], frame="tip"), "frame must be"),
        (lambda arm: arm.inverse_dynamics([0, 0], [0, np.inf], [0, 0]), "dthetalist must be finite"),
        (lambda arm: arm.forward_dynamics([0, 0], [0, 0], [0, 0], None, np.zeros(3)), "Ftip must have shape"),
        (lambda arm: arm.gravity_forces([0, 0], -9.81), "g must have shape"),
        (lambda arm: arm.joint_velocity([0, 0], [np.nan] * 6), "V_ee must be finite"),
        (lambda arm: arm.partial_derivative(0, 0, 2, [0, 0]), "from 0 to 1"),
        (lambda arm: arm.forward_dynamics([0, 1], [1e200, 0], [0, 0]), "too large"),
        (lambda arm: arm.forward_dynamics([0, 1e20], [0, 0], [0, 0]), "too large"),
    ],
)
def test_a_bad_argument_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(planar_arm())


@pytest.mark.parametrize("method", ["forward_dynamics", "forward_dynamics_derivatives"])
def test_a_singular_mass_matrix_names_the_joint(method):
    on_its_axis = planar_arm(Mlist_per_link=[shifted(1), shifted(1)])
    with pytest.raises(ValueError, match=r"singular.*joint 1"):
        getattr(on_its_axis, method)([0.3, 0.4], [0, 0], [0, 0])

    # With mass only at the tip, it is singular only where the arm is stretched.
    tip_heavy = getattr(planar_arm(Glist=[np.zeros((6, 6)), np.diag([0, 0, 0, 1, 1, 1])]), method)
    assert np.isfinite(tip_heavy([0.3, 0.4], [0, 0], [1, 0])).all()
    with pytest.raises(ValueError, match=r"singular.*row 2.*joint 0"):
        tip_heavy([[0.3, 0.4], [0, 1], [0.3, 0]], [0, 0], [0, 0])


def test_an_arm_keeps_its_own_copy_of_the_description_and_refuses_edits():
    tip, Glist = shifted(2), np.array([np.eye(6)] * 2)
    arm = planar_arm(M_list=tip, Glist=Glist)
    tip[0, 3] = Glist[0, 0, 0] = 9
    assert arm.M_list[0, 3] == arm.forward_kinematics([0, 0])[0, 3] == 2
    assert arm.Glist[0, 0, 0] == 1
    with pytest.raises(AttributeError, match="Glist is compiled"):
        arm.Glist = Glist
    with pytest.raises(ValueError, match="read-only"):
        arm.S_list[0, 0] = 1


def test_results_are_fresh():
    arm = planar_arm()
    arm.mass_matrix([0, 0])[:] = 0
    assert_close(arm.mass_matrix([0, 0]), [[5, 2], [2, 1]])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda arm: pickle.loads(pickle.dumps(arm))])
def test_a_copy_gives_the_same_bits(duplicate):
    loaded = URDFToSerialManipulator(CRANE)
    twin, state = duplicate(loaded).dynamics, np.full((3, 3), 0.3)
    assert (twin.forward_dynamics(*state) == loaded.dynamics.forward_dynamics(*state)).all()
    assert twin.joint_limits == loaded.dynamics.joint_limits


def test_a_stored_arm_opens_and_a_later_format_is_refused():
    arm = pickle.loads((DATA / "planar_arm_v1.pickle").read_bytes())
    assert_close(arm.mass_matrix([0, 0]), [[5, 2], [2, 1]])
    with pytest.raises(ValueError, match="format version 2"):
        arm.__setstate__((2, {}))
