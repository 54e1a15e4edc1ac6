"""Every rate against finite differences of the pose, and every solver by a round trip."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from frames.moving_trees import (
    MovingTree,
    derivative,
    hang,
    random_transform,
    transform,
    trees_with_frames,
    velocity_of,
)
from manta.frames import FrameContainer, HomTran, SpatialVector


def assert_close(actual, expected, tolerance=1e-6):
    assert_allclose(np.asarray(actual), np.asarray(expected), rtol=0, atol=tolerance * (1 + np.abs(expected).max()))


def turned(rotation, six):
    return np.concatenate([rotation @ six[:3], rotation @ six[3:]])


@given(trees_with_frames(2))
def test_a_pose_is_the_product_of_the_edges(case):
    tree, o, p = case

    def from_root(frame):
        edges = (tree.frames()[each].edge().rel_transform().matrix() for each in tree.lineage(frame)[-2::-1])
        return np.linalg.multi_dot([np.eye(4), np.eye(4), *edges])

    assert_close(tree.pose(o, p)(0.0), np.linalg.solve(from_root(o), from_root(p)), 1e-13)


@given(trees_with_frames(2))
def test_rates_are_derivatives_of_the_pose(case):
    tree, o, p = case
    chain, pose, reverse = tree.chain(o, p), tree.pose(o, p), tree.pose(p, o)
    assert_close(chain.rel_sp_vel(), velocity_of(pose))
    assert_close(chain.rel_sp_accel(), derivative(lambda t: velocity_of(pose, t)))

    def in_p_axes(t):
        return turned(pose(t)[:3, :3].T, velocity_of(pose, t))

    position_rate = derivative(lambda t: pose(t)[:3, :3].T @ pose(t)[:3, 3])
    assert_close(chain.pframe_observed_rel_sp_vel(), [*in_p_axes(0.0)[:3], *position_rate])
    assert_close(chain.pframe_observed_rel_sp_accel(), derivative(in_p_axes))

    assert_close(chain.to_pframe_relative_sp_vel(chain.rel_sp_vel()), velocity_of(reverse))
    assert_close(chain.to_pframe_relative_sp_accel(chain.rel_sp_accel()), derivative(lambda t: velocity_of(reverse, t)))

    x, x_dot = tree.rng.normal(size=(2, 3))
    assert_close(chain.to_oframe_observed(x, x_dot), derivative(lambda t: pose(t)[:3, :3] @ (x + t * x_dot)))

    def rotation_vector(t):
        return Rotation.from_matrix(pose(t)[:3, :3]).as_rotvec()

    # Near half a turn the rotation vector jumps, and differences mean nothing.
    if np.linalg.norm(rotation_vector(0.0)) < 3.05:
        assert_close(chain.oframe_deriv_rel_rates(), [*derivative(rotation_vector), *velocity_of(pose)[3:]])


@given(trees_with_frames(2))
def test_reversal_takes_rates_that_the_chain_does_not_have(case):
    tree, o, p = case
    chain, (given_velocity, given_acceleration) = tree.chain(o, p), tree.rng.normal(size=(2, 6))
    (R, l), (W, V) = (tree.pose(o, p)(0.0)[:3, k] for k in (slice(3), 3)), given_velocity.reshape(2, 3)
    (w, v), (L, A) = np.asarray(chain.rel_sp_vel()).reshape(2, 3), given_acceleration.reshape(2, 3)
    assert_close(chain.to_pframe_relative_sp_vel(given_velocity), turned(-R.T, np.r_[W, V - np.cross(W, l)]), 1e-12)
    linear = A - np.cross(L, l) - 2 * np.cross(w, v) + np.cross(w, np.cross(w, l))
    assert_close(chain.to_pframe_relative_sp_accel(given_acceleration), turned(-R.T, np.r_[L, linear]), 1e-12)


@pytest.mark.parametrize("angle", [0.0, 1e-12, 1e-6, 0.0099, 0.0101, 1.0, np.pi - 1e-3])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_rotation_vector_has_a_rate_at_every_angle(angle, sign):
    start, w = Rotation.from_rotvec(angle * np.array([2, -1, 2]) / 3), np.array([0.3, 0.5, -0.4])
    edge = hang("p", FrameContainer("o").root(), q=sign * transform(start, (0, 0, 0)).q).edge()
    edge.set_rel_sp_vel([*w, 0, 0, 0])
    expected = derivative(lambda t: (Rotation.from_rotvec(w * t) * start).as_rotvec(), step=2e-4)
    assert_close(edge.oframe_deriv_rel_rates()[:3], expected, 1e-10)


def prescribe(tree, start, end, pose=None, velocity=None, acceleration=None):
    """Gives start→end a value, where the two are neighbours in either order."""
    piece, is_down = tree.chain(start, end), tree.lineage(end)[1:2] == [start]
    edge = tree.frames()[end if is_down else start].edge()
    if pose is not None:
        edge.set_rel_transform(pose if is_down else pose.inverse())
    if velocity is not None:
        edge.set_rel_sp_vel(velocity if is_down else piece.to_pframe_relative_sp_vel(velocity))
    if acceleration is not None:
        edge.set_rel_sp_accel(acceleration if is_down else piece.to_pframe_relative_sp_accel(acceleration))


@pytest.mark.parametrize("piece", ["first", "last"])
@given(trees_with_frames(2))
def test_setting_what_was_solved_reaches_the_target(piece, case):
    tree, a, c = case
    path, whole = tree.path(a, c), tree.chain(a, c)
    ends, rest = ((a, path[1]), (path[1], c)) if piece == "first" else ((path[-2], c), (a, path[-2]))
    sub, other = tree.chain(*ends), tree.chain(*rest)
    T, (V, A), before = random_transform(tree.rng), tree.rng.normal(size=(2, 6)), whole.rel_transform().matrix()

    pose = whole.solve_transform(sub, T)
    assert_array_equal(whole.rel_transform().matrix(), before)
    prescribe(tree, *ends, pose=pose)
    prescribe(tree, *ends, velocity=whole.solve_sp_vel(sub, other, V))
    prescribe(tree, *ends, acceleration=whole.solve_sp_accel(sub, other, SpatialVector(A[:3], A[3:])))
    assert_close(whole.rel_transform().matrix(), T.matrix(), 1e-12)
    assert_close(whole.rel_sp_vel(), V, 1e-11)
    assert_close(whole.rel_sp_accel(), A, 1e-10)


@given(trees_with_frames(2))
def test_solving_for_the_present_motion_gives_the_present_piece_at_every_cut(case):
    tree, a, c = case
    whole = tree.chain(a, c)
    for b in tree.path(a, c):
        for sub, other in itertools.permutations([tree.chain(a, b), tree.chain(b, c)]):
            assert_close(
                whole.solve_transform(sub, whole.rel_transform()).matrix(), sub.rel_transform().matrix(), 1e-12
            )
            assert_close(whole.solve_sp_vel(sub, other, whole.rel_sp_vel()), sub.rel_sp_vel(), 1e-11)
            assert_close(whole.solve_sp_accel(sub, other, whole.rel_sp_accel()), sub.rel_sp_accel(), 1e-10)


@pytest.mark.parametrize("sub", [(1, 2), (1, 0), (3, 2), (3, 0), (0, 4), (4, 3)], ids=str)
def test_only_a_first_or_last_piece_can_be_solved_for(sub):
    tree = MovingTree([0, 1, 2, 1], seed=0)
    with pytest.raises(ValueError, match="first or the last piece"):
        tree.chain(0, 3).solve_transform(tree.chain(*sub), HomTran())
    with pytest.raises(ValueError, match="first or the last piece"):
        tree.chain(0, 3).solve_sp_vel(tree.chain(*sub), tree.chain(sub[1], 3), np.zeros(6))


@pytest.mark.parametrize("other", [(2, 3), (3, 1), (0, 1), (0, 3)], ids=str)
def test_the_other_piece_must_be_the_rest(other):
    tree = MovingTree([0, 1, 2], seed=0)
    with pytest.raises(ValueError, match="remaining piece, from 'f1' to 'f3'"):
        tree.chain(0, 3).solve_sp_accel(tree.chain(0, 1), tree.chain(*other), np.zeros(6))


@given(trees_with_frames(2))
def test_subchain_orientation_compares_the_edges_of_two_paths(case):
    tree, o, p = case
    steps, seen = set(itertools.pairwise(tree.path(o, p))), set()
    for a, b in itertools.product(range(len(tree.frames())), repeat=2):
        along, against = (set(itertools.pairwise(tree.path(*ends))) for ends in ((a, b), (b, a)))
        expected = None if a == b else True if along <= steps else False if against <= steps else None
        assert tree.chain(o, p).subchain_orientation(tree.chain(a, b)) is expected
        seen.add(expected)
    assert seen == {True, False, None}
    assert tree.chain(o, p).subchain_orientation(MovingTree(tree.parents, 0).chain(o, p)) is None


@given(trees_with_frames(3))
def test_ancestors_are_those_of_the_list_of_parents(case):
    tree, a, _, b = case
    first, second = tree.frames()[a], tree.frames()[b]
    assert first.get_ancestor(second).id() == next(each for each in tree.lineage(a) if each in tree.lineage(b))
    assert first.is_ancestor_of(second, strict=False) == (a in tree.lineage(b))
    assert first.is_ancestor_of(second, strict=True) == (a in tree.lineage(b)[1:])


def test_a_millimetre_keeps_its_digits_far_from_the_root():
    turn = transform(Rotation.from_rotvec([0.3, -1.1, 0.7]), (0, 0, 0)).q
    ship = hang("ship", FrameContainer("sun").root(), (4.4e12, -1.2e12, 3e11), turn)
    ship.edge().set_rel_sp_vel([0.1, 0.2, 0.3, 5e3, -2e4, 1e3])
    chain = hang("a", ship).frame_to_frame(hang("b", ship, (1e-3, 0, 0)))
    assert chain.rel_transform().vec.tolist() == [1e-3, 0, 0]
    assert not np.asarray(chain.rel_sp_vel()).any()


def test_two_neighbours_that_each_hang_from_a_distant_root_keep_their_offsets():
    root, turn = FrameContainer("sun").root(), Rotation.from_rotvec([0.3, -1.1, 0.7])
    ships = [hang("ship", root, (4e12 + gap, 1e12, 0), transform(turn, (0, 0, 0)).q) for gap in (0, 2)]
    chain = hang("a", ships[0], (1e-7, 0, 0)).frame_to_frame(hang("b", ships[1], (0, 1e-7, 0)))
    assert_close(chain.rel_transform().vec, turn.inv().apply([2, 0, 0]) + np.array([-1e-7, 1e-7, 0]), 1e-15)
