import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from frames.moving_trees import random_transform, transform
from manta.frames import HomTran, SpatialVector


@given(st.integers(0, 2**32))
def test_transforms_behave_as_their_matrices(seed):
    rng = np.random.default_rng(seed)
    a, b, points = random_transform(rng), random_transform(rng), rng.normal(size=(4, 3))
    rotation = Rotation.from_quat(np.roll(a.q, -1))
    assert_allclose(a.matrix()[:3], np.c_[rotation.as_matrix(), a.vec], atol=1e-14)
    assert_allclose((a * b).matrix(), a.matrix() @ b.matrix(), atol=1e-14)
    assert_allclose(a.inverse().matrix(), np.linalg.inv(a.matrix()), atol=1e-14)
    assert_allclose(a.apply(points), rotation.apply(points) + a.vec, atol=1e-14)
    assert_allclose(a.apply(points[0].tolist()), rotation.apply(points[0]) + a.vec, atol=1e-14)
    assert_allclose(HomTran.from_matrix(a.matrix()).matrix(), a.matrix(), atol=1e-14)


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0.6, 0, -0.8)])
def test_half_a_turn_survives_its_matrix(axis):
    matrix = transform(Rotation.from_rotvec(np.pi * np.array(axis)), (1, 2, 3)).matrix()
    assert_allclose(HomTran.from_matrix(matrix).matrix(), matrix, atol=1e-15)


def test_values_start_as_nothing_and_own_their_numbers():
    assert_array_equal(HomTran().matrix(), np.eye(4))
    assert_array_equal(SpatialVector(), np.zeros(6))
    numbers = np.arange(6.0)
    pose, rate = HomTran((0, 0, 1.005, 0), numbers[::2]), SpatialVector(numbers[:3], v=numbers[3:])
    numbers[:] = 9
    assert repr(pickle.loads(pickle.dumps(pose))) == "HomTran(q=[0.0, 0.0, 1.0, 0.0], vec=[0.0, 2.0, 4.0])"
    assert np.asarray(pickle.loads(pickle.dumps(rate))).tolist() == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: HomTran((0, 0, 0, 0)), ValueError, "unit quaternion"),
        (lambda: HomTran((1, 0, 0)), ValueError, "length-4"),
        (lambda: HomTran(vec=(0, np.nan, 0)), ValueError, "vec must be finite"),
        (lambda: HomTran(vec="abc"), TypeError, "vec"),
        (lambda: HomTran() * (1, 2, 3), TypeError, "use apply"),
        (lambda: HomTran().apply((1, 2)), ValueError, "length-3"),
        (lambda: HomTran.from_matrix(np.eye(3)), ValueError, "4×4"),
        (lambda: HomTran.from_matrix(np.diag([1, 1, -1, 1])), ValueError, "must be a rotation"),
        (lambda: HomTran.from_matrix(np.diag([1, 2, 1, 1])), ValueError, "must be a rotation"),
        (lambda: HomTran.from_matrix(HomTran(vec=(1, 0, 0)).matrix().T), ValueError, "last row"),
        (lambda: SpatialVector(np.zeros(6)), ValueError, "length-3"),
        (lambda: SpatialVector(v=(0, 0, np.inf)), ValueError, "v must be finite"),
    ],
)
def test_bad_values_are_refused(make, error, message):
    with pytest.raises(error, match=message):
        make()
