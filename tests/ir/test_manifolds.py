import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from manta.ir import CraftFrame as B
from manta.ir import FrameError, Graph, Manifold, Quat, R3Manifold, Scalar, ScalarManifold, SO3Manifold, Vec3
from manta.ir import WorldFrame as A
from manta.ir.manifold import manifold_from_shortcut
from support import Circle, close, quaternion, rotation, slopes

SO3 = SO3Manifold(A, B)
MANIFOLDS = [ScalarManifold(), R3Manifold(A), SO3, Circle()]
IDENTITY, ZERO = Quat[A, B](1, 0, 0, 0), Vec3[A](0, 0, 0)
tangents = st.lists(st.floats(-1.7, 1.7), min_size=3, max_size=3).map(np.array)


@pytest.mark.parametrize("manifold", MANIFOLDS, ids=lambda m: m.kind)
@given(tangents, tangents, tangents)
def test_the_laws_hold(manifold, a, b, delta):
    plus, minus, size = manifold.boxplus_num, manifold.boxminus_num, manifold.tangent_dim
    x, y, delta = plus(manifold.default_value(), a[:size]), plus(manifold.default_value(), b[:size]), delta[:size]
    close(plus(x, 0 * delta), x)
    close(minus(x, x), 0)
    close(minus(plus(x, delta), x), delta)
    close(minus(plus(x, minus(y, x)), y), 0)


@pytest.mark.parametrize("manifold", MANIFOLDS, ids=lambda m: m.kind)
@given(tangents, tangents)
def test_traced_operations_and_their_jacobians_match_the_numeric_ones(manifold, a, delta):
    size, origin = manifold.tangent_dim, manifold.default_value()
    x, delta = manifold.boxplus_num(origin, a[:size] / 2), delta[:size] / 2

    def numeric(d):
        return manifold.boxminus_num(manifold.boxplus_num(x, delta + d), origin)

    with Graph() as graph:
        point, step = manifold.ir_input("x"), (Vec3[A] if size == 3 else Scalar).input("delta")
        graph.output(manifold.boxminus(manifold.boxplus(point, step), manifold.ir_zero()), "typed")
        graph.output(manifold.boxminus(manifold.ir_add(point, step.mx), manifold.ir_zero()), "added")
        columns = [np.reshape(np.asarray(each, object), (-1, 1)) for each in (point, manifold.ir_zero())]
        graph.output(manifold.boxminus_sym(manifold.boxplus_sym(columns[0], step.mx), columns[1]), "columns")
    for name, value in graph.compile()(x=x, delta=delta).items():
        close(np.ravel(value), numeric(0))
        jacobian = graph.jacobian(name, "delta")(x=x, delta=delta)["jacobian"]
        close(np.reshape(jacobian, (size, size)), slopes(numeric, size), 1e-7)


@given(tangents, tangents)
def test_a_rotation_is_perturbed_on_the_left_and_its_sign_does_not_matter(a, delta):
    q = quaternion(a)
    moved = SO3.boxplus_num(q, delta)
    close(rotation(moved), rotation(quaternion(delta)) @ rotation(q))
    close(np.linalg.norm(moved), 1)
    close(SO3.boxminus_num(-moved, q), delta)


def test_a_difference_goes_the_short_way_round():
    close(SO3.boxminus_num(quaternion((0, 0, 3)), quaternion((0, 0, -3))), (0, 0, 6 - 2 * np.pi))


@pytest.mark.parametrize("size", [0, 1e-300, 1e-12, 1e-6, 1e-3, 0.1, 1, np.pi - 1e-6])
def test_log_of_exp_differentiates_to_the_identity(size):
    with Graph() as graph:
        graph.output(SO3.boxminus(SO3.boxplus(IDENTITY, Vec3[A].input("d")), IDENTITY), "back")
    close(graph.jacobian("back", "d")(d=size * np.array([2, -3, 6]) / 7)["jacobian"], np.eye(3))


@pytest.mark.parametrize(
    ("manifold", "facts", "default"),
    [
        (ScalarManifold(), ("scalar", 1, 1, (1,)), 0.0),
        (R3Manifold(), ("vec", 3, 3, (3,)), [0, 0, 0]),
        (SO3Manifold(), ("quat", 4, 3, (4,)), [1, 0, 0, 0]),
    ],
)
def test_a_stock_manifold_is_a_frozen_description(manifold, facts, default):
    assert (manifold.kind, manifold.ambient_dim, manifold.tangent_dim, manifold.storage_shape) == facts
    assert np.array_equal(manifold.default_value(), default)
    assert {manifold} == {type(manifold)()}
    with pytest.raises(dataclasses.FrozenInstanceError):
        manifold.kind = "other"


def test_tags_come_from_the_operands_or_the_manifold_or_the_default():
    assert R3Manifold().boxplus(ZERO, ZERO).frame is SO3Manifold().boxminus(IDENTITY, IDENTITY).frame is A
    assert SO3Manifold().boxplus(IDENTITY, ZERO).to_frame is B
    assert R3Manifold(A).ir_zero(default_frame=B).frame is R3Manifold().ir_zero(default_frame=A).frame is A
    assert R3Manifold().ir_add(ZERO, ZERO.mx, default_frame=A).frame is A


def test_shortcuts_name_manifolds():
    assert manifold_from_shortcut("R1") == ScalarManifold()
    assert manifold_from_shortcut("R3", frame=A) == R3Manifold(A)
    assert manifold_from_shortcut(SO3) is SO3


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Manifold(), TypeError, "abstract"),
        (lambda: ScalarManifold().boxplus(ZERO, ZERO), TypeError, "Scalar"),
        (lambda: R3Manifold().boxminus(ZERO, IDENTITY), TypeError, "Vec3"),
        (lambda: SO3.boxplus(ZERO, ZERO), TypeError, "Quat"),
        (lambda: SO3.boxplus(IDENTITY, Vec3[B](0, 0, 0)), FrameError, "mismatch"),
        (lambda: SO3Manifold().boxminus(IDENTITY, IDENTITY.conjugate()), FrameError, "mismatch"),
        (lambda: SO3.ir_add(IDENTITY.conjugate(), ZERO.mx), FrameError, "mismatch"),
        (lambda: R3Manifold().boxplus(ZERO, Vec3[B](0, 0, 0)), FrameError, "mismatch"),
        (lambda: R3Manifold(B).ir_add(ZERO, ZERO.mx), FrameError, "mismatch"),
        (lambda: R3Manifold().ir_add(ZERO, ZERO.mx), ValueError, "frame"),
        (lambda: R3Manifold().ir_zero(), ValueError, "frame"),
        (lambda: R3Manifold().ir_input("x"), ValueError, "frame"),
        (lambda: SO3.boxplus_num((1, 0, 0), (0, 0, 0)), ValueError, "length-4"),
        (lambda: manifold_from_shortcut("R2"), ValueError, "R2"),
    ],
)
def test_misuse_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
