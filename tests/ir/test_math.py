import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from manta import ir
from manta.ir import Graph, Scalar, Vec3, WorldFrame, interp, where
from support import close, slopes


def compiled(function, kind=Scalar):
    """The value and the Jacobian of `function`, as functions of numbers."""
    with Graph() as graph:
        graph.output(function(kind.input("x")), "y")
    value, jacobian = graph.compile(), graph.jacobian("y", "x")
    return lambda x: value(x=x)["y"], lambda x: jacobian(x=x)["jacobian"]


SMOOTH = {
    "sin": (np.sin, -50, 50),
    "cos": (np.cos, -50, 50),
    "tan": (np.tan, -1.4, 1.4),
    "asin": (np.arcsin, -0.99, 0.99),
    "acos": (np.arccos, -0.99, 0.99),
    "atan": (np.arctan, -50, 50),
    "tanh": (np.tanh, -30, 30),
    "exp": (np.exp, -20, 20),
    "log": (np.log, 0.01, 100),
    "sqrt": (np.sqrt, 0.01, 100),
}


@pytest.mark.parametrize("name", SMOOTH)
@given(data=st.data())
def test_a_function_and_its_ufunc_match_numpy_and_finite_differences(name, data):
    ufunc, low, high = SMOOTH[name]
    x = data.draw(st.floats(low, high))
    for function in (getattr(ir, name), ufunc):
        value, slope = compiled(function)
        close(value(x), ufunc(x), 1e-14)
        close(slope(x), slopes(lambda d: ufunc(x + d), 1).item(), 1e-7)


@pytest.mark.parametrize(
    ("name", "ufunc", "rest"),
    [
        ("sign", np.sign, ()),
        ("floor", np.floor, ()),
        ("minimum", np.minimum, (0.5,)),
        ("maximum", np.maximum, (0.5,)),
        ("clip", np.clip, (-1, 1)),
        ("atan2", np.arctan2, (-1.0,)),
    ],
)
def test_a_function_with_corners_matches_numpy(name, ufunc, rest):
    points = np.array([-2.5, -1, 0, 0.25, 1, 7.5])
    for function in (getattr(ir, name), ufunc):
        value, _ = compiled(lambda x, function=function: function(x, *rest))
        close([value(x) for x in points], ufunc(points, *rest))


@given(st.floats(-3, 8))
def test_interp_matches_numpy(x):
    table = [0, 1, 2.5, 6], [0, 3, 4, -1]
    close(compiled(lambda x: interp(x, *table))[0](x), np.interp(x, *table))


def test_interp_has_the_slope_of_its_segment():
    _, slope = compiled(lambda x: interp(x, [0, 1, 3], [0, 3, 4]))
    close([slope(x) for x in (-1, 0.5, 2, 4)], [0, 3, 0.5, 0])


@pytest.mark.parametrize(("xs", "ys"), [([], []), ([0, 1], [0]), ([1, 0], [0, 1]), ([0, np.nan], [0, 1])])
def test_interp_refuses_a_bad_table(xs, ys):
    with pytest.raises(ValueError, match="interp"):
        interp(0.5, xs, ys)


@pytest.mark.parametrize(
    "function",
    [lambda v: v.norm(), lambda v: v * v.norm(), lambda v: abs(v.x), lambda v: v.x * abs(v.x), lambda v: v.y**2],
)
def test_a_singular_point_has_zero_value_and_derivative(function):
    value, slope = compiled(function, Vec3[WorldFrame])
    assert not np.any(value((0, 0, 0)))
    assert not np.any(slope((0, 0, 0)))


def test_zero_normalises_to_zero_with_a_finite_derivative():
    value, slope = compiled(Vec3.normalize, Vec3[WorldFrame])
    close(value((0, 0, 0)), 0)
    assert np.isfinite(slope((0, 0, 0))).all()


@pytest.mark.parametrize("untaken", [ir.sqrt, ir.log, lambda x: 1 / (x + abs(x)), lambda x: x**0.5])
@pytest.mark.parametrize("x", [0.0, -1.0])
def test_the_branch_not_taken_leaks_no_nan(untaken, x):
    value, slope = compiled(lambda x: where(x > 0, untaken(x), 3 * x))
    assert (value(x), slope(x)) == (3 * x, 3)


@given(st.lists(st.floats(0.2, 2), min_size=3, max_size=3).map(np.array))
def test_the_jacobian_of_a_mixed_expression_matches_finite_differences(x):
    def function(v):
        turned = v.cross(Vec3[WorldFrame](1, v.x**v.y, -2)).normalize()
        return turned * ir.atan2(v.y, v.z) + v / v.norm() * ir.tanh(v.dot(turned) + v.z)

    value, slope = compiled(function, Vec3[WorldFrame])
    close(slope(x), slopes(lambda d: value(x + d), 3), 1e-7)


CANCELLING = {
    "square": lambda x, k: x * x,
    "power": lambda x, k: x**2,
    "cube": lambda x, k: x * x * x,
    "multiple": lambda x, k: 9.81 * x,
    "traced multiple": lambda x, k: k * x,
    "energy": lambda x, k: 0.35 * x * x,
    "traced energy": lambda x, k: k * x * x,
    "multiple of a square": lambda x, k: 0.5 * k * x**2,
    "drag": lambda x, k: x * abs(x),
}
SATURATIONS = {
    "clip": lambda b, a: ir.clip(b, -a, a),
    "where": lambda b, a: where(b > a, a, where(b < -a, -a, b)),
    "an equal input": lambda b, a: b,
}


@pytest.mark.parametrize("is_traced", [False, True])
@pytest.mark.parametrize("saturation", SATURATIONS)
@pytest.mark.parametrize("name", CANCELLING)
def test_equal_products_cancel_exactly(name, saturation, is_traced):
    product, limited = CANCELLING[name], SATURATIONS[saturation]
    for limit, side, order in itertools.product([0.7, 9.81, 0.1, 1 / 3, 1.0], [1, -1], [1, -1]):
        with Graph() as graph:
            a, b, k = map(Scalar.input, "abk")
            a = a if is_traced else limit
            # At the lower limit an odd function cancels in a sum.
            first, second = [product(side * a, k), product(limited(b, a), k)][::order]
            graph.output(ir.sqrt(first - second), "y")
        assert graph.compile()(a=limit, b=side * (limit if saturation == "an equal input" else 20.0), k=1.3)["y"] == 0


@pytest.mark.parametrize(
    "gap",
    [
        lambda v, c: v.x * v.x - (v.y * v.y + v.z * v.z),
        lambda v, c: v.x * (v.x + 1) - c * (c + 1),
        lambda v, c: v.x * v.y - c * ir.maximum(v.z, v.y),
    ],
)
@given(st.floats(0.1, 10))
def test_a_limit_is_met_exactly_within_a_longer_formula(gap, limit):
    value, _ = compiled(lambda v: gap(v, ir.minimum(2 * v.y, v.x)), Vec3[WorldFrame])
    assert value((limit, limit, 0)) == 0


def test_one_less_a_square_keeps_its_digits():
    assert compiled(lambda x: 1 - x * x)[0](1 - 2**-30) == 2**-29 - 2**-60
