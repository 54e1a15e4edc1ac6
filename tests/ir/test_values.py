import math
import operator
import pickle

import numpy as np
import pytest

from manta.ir import CraftFrame as B
from manta.ir import Frame, FrameError, Graph, Mat3, Quat, Scalar, Vec3, Wrench, clip, where
from manta.ir import PartFrame as C
from manta.ir import WorldFrame as A
from support import close, quaternion, rotation

U, V = np.array([1.0, -2.0, 3.0]), np.array([0.5, 4.0, -1.0])
M, N = np.array([[2.0, 1, 0], [-1, 3, 1], [0.5, 0, 4]]), np.arange(9.0).reshape(3, 3)
P, Q = quaternion((0.3, -0.5, 0.8)), quaternion((-1.0, 0.2, 0.4))
u, v, w = Vec3[A](U), Vec3[A](V), Vec3[B](V)
m, n, p, q = Mat3[A, B](M), Mat3[B, C](N), Quat[A, B](P), Quat[B, C](Q)


@pytest.mark.parametrize(
    ("make", "expected", "shape"),
    [
        (lambda: Scalar(2), 2, (1, 1)),
        (lambda: Scalar([[2]]), 2, (1, 1)),
        (lambda: Scalar.constant(np.float32(2)), 2, (1, 1)),
        (lambda: Scalar.from_mx(Scalar(2).mx), 2, (1, 1)),
        (lambda: Scalar.coerce(2), 2, (1, 1)),
        (lambda: Vec3(U.reshape(3, 1), A), U, (3, 1)),
        (lambda: Vec3[A](1, Scalar(-2), 3.0), U, (3, 1)),
        (lambda: Vec3[A]((1, Scalar(-2), 3.0)), U, (3, 1)),
        (lambda: Vec3[A].constant(U), U, (3, 1)),
        (lambda: Vec3[A].coerce([1, -2, 3]), U, (3, 1)),
        (lambda: Vec3[A].from_mx(m.mx.T @ u.mx), M.T @ U, (3, 1)),
        (lambda: Vec3[A].from_mx(np.vstack([u.mx[2:], v.mx[:2]])), [3, 0.5, 4], (3, 1)),
        (lambda: Mat3(M.ravel(), A, B), M, (3, 3)),
        (lambda: Mat3[A, B].from_mx(m.mx.T), M.T, (3, 3)),
        (lambda: Quat(P, A, B), P, (4, 1)),
        (lambda: Quat.identity(from_frame=A, to_frame=B), [1, 0, 0, 0], (4, 1)),
    ],
)
def test_a_value_of_constants_evaluates_without_a_graph(make, expected, shape):
    value = make()
    assert value.shape == value.mx.shape == shape
    assert value.mx.dtype == object
    assert np.asarray(value).shape == np.shape(expected)
    close(value, expected)


@pytest.mark.parametrize(
    ("value", "expected", "tags"),
    [
        (u + v, U + V, [A]),
        (u - v, U - V, [A]),
        (-u, -U, [A]),
        (u * 2, 2 * U, [A]),
        (np.float64(2) * u, 2 * U, [A]),
        (Scalar(2) * u, 2 * U, [A]),
        (u / Scalar(2), U / 2, [A]),
        (u.cross(v), np.cross(U, V), [A]),
        (u.normalize(), U / 14**0.5, [A]),
        (u.dot(v), U @ V, []),
        (u.norm(), 14**0.5, []),
        (Vec3[B](u.z, u.y, u.x), U[::-1], [B]),
        (Vec3[B](u[2], u[-2], u[0]), U[::-1], [B]),
        (m @ n, M @ N, [A, C]),
        (m @ w, M @ V, [A]),
        (m + m * 2 - m, 2 * M, [A, B]),
        (m.transpose(), M.T, [B, A]),
        (Mat3[A, A](M).inv(), np.linalg.inv(M), [A, A]),
        ((p * q).to_rotmat(), rotation(P) @ rotation(Q), [A, C]),
        (p.conjugate(), P * (1, -1, -1, -1), [B, A]),
        (p.apply(w), rotation(P) @ V, [A]),
        (Quat[A, B](3 * P).normalize(), P, [A, B]),
        (Quat[A, C](p.w, p.vx, p.vy, p.vz), P, [A, C]),
        (where(Scalar(0), u, v), V, [A]),
        (where(Scalar(1), p, Quat[A, B](Q)), P, [A, B]),
    ],
)
def test_an_operation_gives_what_numpy_does_and_carries_the_frames(value, expected, tags):
    close(value, expected)
    assert [getattr(value, name) for name in ("frame", "from_frame", "to_frame") if hasattr(value, name)] == tags


@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv", "pow", "lt", "le", "gt", "ge", "eq", "ne"])
@pytest.mark.parametrize(("a", "b"), [(1.5, 2.5), (2.0, 2.0), (3.0, -2.0)])
def test_scalar_operators_take_a_number_on_either_side(name, a, b):
    op = getattr(operator, name)
    with Graph() as graph:
        x, y = Scalar.input("x"), Scalar.input("y")
        for index, pair in enumerate([(x, y), (x, b), (a, y), (np.float64(a), y), (Scalar(a), Scalar(b))]):
            graph.output(op(*pair), str(index))
    close(list(graph.compile()(x=a, y=b).values()), [op(a, b)] * 5)


@pytest.mark.parametrize("a", [False, True])
@pytest.mark.parametrize("b", [False, True])
def test_conditions_combine(a, b):
    x, y = Scalar(a) > 0, Scalar(b) > 0
    assert [float(x & y), float(x | y), float(~x)] == [a and b, a or b, not a]


def test_wrenches_add_and_subtract():
    total = Wrench(u, v) + Wrench(v, v) - Wrench(u, u) + Wrench.zero(A)
    close([np.asarray(total.force), np.asarray(total.torque)], [V, 2 * V - U])
    assert total.frame is A


@pytest.mark.parametrize(
    "mix",
    [
        lambda: u + w,
        lambda: u - w,
        lambda: u.dot(w),
        lambda: u.cross(w),
        lambda: m @ u,
        lambda: m @ m,
        lambda: m + m.transpose(),
        lambda: m.inv(),
        lambda: p * p,
        lambda: p.apply(u),
        lambda: Vec3[A].coerce(w),
        lambda: Quat[A, A].coerce(p),
        lambda: where(1, u, w),
        lambda: Wrench(u, w),
        lambda: Wrench.zero(A) + Wrench.zero(B),
        lambda: Wrench.zero(A) - Wrench.zero(B),
    ],
)
def test_mixing_frames_is_an_error_at_the_users_line(mix):
    with pytest.raises(FrameError, match="frame mismatch") as caught:
        mix()
    error = caught.value
    assert {error.expected, error.got} == {A, B}
    assert error.source == f"{__file__}:{mix.__code__.co_firstlineno}"
    assert all(text in str(error) for text in (error.op, "WorldFrame", "CraftFrame", error.source))


def test_a_frame_error_is_a_type_error_that_can_cross_processes():
    error = pickle.loads(pickle.dumps(FrameError("add", expected=A, got=B)))
    assert isinstance(error, TypeError)
    assert (error.op, error.expected, error.got, error.source) == ("add", A, B, None)


def test_frames_are_compared_by_identity():
    first, second = (type("Camera", (Frame,), {}) for _ in range(2))
    with pytest.raises(FrameError):
        Vec3[first](U) + Vec3[second](U)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: A(), TypeError, "frame tag"),
        (lambda: Vec3[int], TypeError, "Frame"),
        (lambda: Vec3(U, "world"), TypeError, "Frame"),
        (lambda: Mat3[A], TypeError, "Frame"),
        (lambda: Scalar([1, 2]), ValueError, "shape"),
        (lambda: Vec3[A](1, 2), ValueError, "shape"),
        (lambda: Vec3([[1, 2, 3]], A), ValueError, "shape"),
        (lambda: Mat3[A, B](np.eye(2)), ValueError, "shape"),
        (lambda: Quat[A, B](U), ValueError, "shape"),
        (lambda: Vec3[A]("abc"), TypeError, "numbers"),
        (lambda: Vec3[A].coerce(p), TypeError, "Vec3"),
        (lambda: Scalar.coerce(u), TypeError, "Scalar"),
        (lambda: u * v, TypeError, r"\.dot\(\)/\.cross\(\)"),
        (lambda: u[:2], TypeError, "slice"),
        (lambda: u[3], IndexError, "range"),
        (lambda: p * w, TypeError, "apply"),
        (lambda: Wrench(U, v), TypeError, "Vec3"),
        (lambda: setattr(u, "x", 1), AttributeError, "x|setter"),
        (lambda: Scalar.input("x"), RuntimeError, "No active Graph"),
        (lambda: Vec3[A].input("x"), RuntimeError, "No active Graph"),
    ],
)
def test_misuse_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_coerce_returns_its_own_type_as_it_is():
    assert all(kind.coerce(x) is x for kind, x in [(Scalar, Scalar(1)), (Vec3[A], u), (Mat3[A, B], m), (Quat[A, B], p)])


def test_editing_a_column_leaves_the_value_alone():
    u.mx[0, 0] = Scalar(9)
    close(u, U)


@pytest.mark.parametrize(
    ("use", "advice"),
    [
        (lambda x: 1 if x > 0 else 2, "where"),
        (lambda x: max(x, 0), "maximum"),
        (lambda x: 1 if u * x else 2, "where"),
        (lambda x: float(x), "manta.ir.math"),
        (lambda x: math.sin(x), "manta.ir.math"),
        (lambda x: np.asarray(u * x, float), "manta.ir.math"),
    ],
)
def test_a_traced_value_has_no_number_and_the_error_says_what_to_write(use, advice):
    with Graph(), pytest.raises(TypeError, match=advice) as caught:
        use(Scalar.input("x"))
    assert f"{__file__}:{use.__code__.co_firstlineno}" in str(caught.value)


@pytest.mark.parametrize(
    ("attempt", "error", "hint"),
    [
        (lambda: p.yaw, AttributeError, "to_euler"),
        (lambda: p.inverse(), AttributeError, "conjugate"),
        (lambda: Quat.from_euler, AttributeError, "manta.ir.from_euler"),
        (lambda: Quat[A, B].from_rpy, AttributeError, "manta.ir.from_euler"),
        (lambda: clip(u, -1, 1), TypeError, "by component"),
        (lambda: p @ w, TypeError, "apply"),
        (lambda: u.length(), AttributeError, r"norm\(\)"),
        (lambda: u.nonsense, AttributeError, "it has cross, dot"),
        (lambda: m.T, AttributeError, "transpose"),
        (lambda: u @ v, TypeError, "dot"),
        (lambda: abs(u), TypeError, r"norm\(\)"),
        (lambda: u[:2], TypeError, "v.x, v.y"),
        (lambda: operator.add(u, (1, 0, 0)), TypeError, r"Vec3\[WorldFrame\]\("),
        (lambda: np.sinh(u.x), TypeError, "np.sinh.*manta.ir.math"),
    ],
)
def test_the_habits_of_other_libraries_get_a_hint(attempt, error, hint):
    with pytest.raises(error, match=hint):
        attempt()


def test_the_hints_for_work_by_component_hold():
    close(Vec3[A](u.mx * v.mx), U * V)
    close(Vec3[A](abs(u.mx)), np.abs(U))


def test_plain_data_in_place_of_a_typed_value_is_told_what_to_write():
    swap, vector = np.eye(3)[::-1], Vec3[A](1, 2, 3)
    with pytest.raises(TypeError, match=r"Vec3\[F\]\(matrix @ v.mx\)"):
        swap @ vector
    assert np.array_equal(Vec3[A](swap @ vector.mx), (3, 2, 1))
    with pytest.raises(TypeError, match=r"Vec3\[CraftFrame\]\(\.\.\.\)"):
        Quat[A, B](1, 0, 0, 0).apply((0, 0, 1))
