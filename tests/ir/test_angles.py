import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from manta.ir import CraftFrame, Graph, Quat, Scalar, WorldFrame, from_euler, to_euler
from support import close, rotation, slopes

ANGLES = np.random.default_rng(1).uniform(-1, 1, (50, 3)) * (np.pi, np.pi / 2, np.pi)
QUATERNIONS = np.roll(Rotation.from_euler("ZYX", ANGLES[:, ::-1]).as_quat(), 1, axis=1)


def test_arrays_of_any_shape_agree_with_scipy():
    close(np.abs((from_euler(*ANGLES.T) * QUATERNIONS).sum(axis=1)), 1)
    for scale in (1, -1, 3):
        close(to_euler(scale * QUATERNIONS.reshape(5, 10, 4)), ANGLES.T.reshape(3, 5, 10))
    assert from_euler(yaw=np.zeros((5, 2))).shape == (5, 2, 4)
    assert to_euler((0, 0, 0, 1)) == to_euler((0, 0, 0, -1)) == (0, 0, np.pi)
    assert np.isnan(to_euler([(1, 0, 0, 0), [np.nan] * 4])).tolist() == [[False, True]] * 3


@pytest.mark.parametrize("pitch", [np.pi / 2, -np.pi / 2, np.pi / 2 - 1e-9])
def test_a_vertical_nose_keeps_its_rotation(pitch):
    q = from_euler(0.4, pitch, -1.1)
    close(rotation(from_euler(*to_euler(q))), rotation(q))


def test_traced_angles_have_the_same_values_and_the_right_slopes():
    with Graph() as graph:
        roll, pitch, yaw = to_euler(Quat[WorldFrame, CraftFrame].input("q"))
        graph.output(yaw, "yaw")
        graph.output(Quat[WorldFrame, CraftFrame](from_euler(roll, pitch)), "unturned")
    for q in (QUATERNIONS[0], np.array([1.0, 0, 0, 0])):
        results, angles = graph.compile()(q=q), to_euler(q)
        close(results["yaw"], angles[2])
        close(results["unturned"], from_euler(*angles[:2]))
        expected = slopes(lambda d, q=q: to_euler(q + d)[2], 4)
        close(np.ravel(graph.jacobian("yaw", "q")(q=q)["jacobian"]), expected[0], 1e-7)


@pytest.mark.parametrize("bad", [(1, 0, 0), (0, 0, 0, 0), (np.inf, 0, 0, 0), 1.0])
def test_what_is_no_rotation_is_refused(bad):
    with pytest.raises(ValueError, match="the orientation must"):
        to_euler(bad)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: a % b,
        lambda a, b: a // b,
        lambda a, b: 7.5 % b + 7.5 // b + a % 2,
        np.mod,
        np.hypot,
        lambda a, b: np.degrees(a) + np.radians(b) + np.rad2deg(b) + np.deg2rad(a),
    ],
)
def test_arithmetic_on_angles_is_that_of_floats(function):
    with Graph() as graph:
        graph.output(function(Scalar.input("a"), Scalar.input("b")), "y")
    for a, b in [(7.0, 2.5), (-7.0, 2.5), (7.0, -2.5), (-5.0, 2.5), (0.0, 1.0)]:
        close(graph.compile()(a=a, b=b)["y"], function(a, b))
