"""Tables agree with SciPy in value and in slope, on plain numbers and as machine code."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.interpolate import RegularGridInterpolator

from manta.ir import Graph, Scalar, Table, Vec3, WorldFrame, interp
from support import close

SPACINGS = {
    "even": lambda rng, count: np.linspace(-1.3, 2.9, count),
    "from zero": lambda rng, count: np.arange(count) * 0.1,
    "nearly even": lambda rng, count: np.arange(count) + rng.uniform(-0.12, 0.12, count),
    "jittered": lambda rng, count: np.arange(count) + rng.uniform(-0.4, 0.4, count),
    "far from zero": lambda rng, count: 1.7e9 + np.arange(count) * 1e-3,
    "random": lambda rng, count: np.sort(rng.uniform(-3, 3, count)),
    "whole numbers": lambda rng, count: np.sort(rng.choice(2 * count, count, replace=False)).astype(float),
    "crowded": lambda rng, count: np.geomspace(1e-9, 1e3, count),
    "beyond measure": lambda rng, count: np.r_[-1e308, np.arange(count - 1), 1e308],
}


def compiled(function, count=1):
    """`function` of `count` traced numbers as machine code: from a point to the flat result and its Jacobian."""
    names = [f"x{index}" for index in range(count)]
    with Graph() as graph:
        graph.output(function(*map(Scalar.input, names)), "y")
    value, slopes = graph.compile(), [graph.jacobian("y", name) for name in names]

    def evaluate(*point):
        given = dict(zip(names, point, strict=True))
        return np.ravel(value(**given)["y"]), np.column_stack([np.ravel(each(**given)["jacobian"]) for each in slopes])

    return evaluate


def by_scipy(axes, values, beyond, point):
    """The value and the Jacobian. Within a cell the function is linear along each axis, so its chord is its slope."""
    oracle = RegularGridInterpolator(axes, values, bounds_error=False, fill_value=None)
    held = np.array([np.clip(x, axis[0], axis[-1]) for x, axis in zip(point, axes, strict=True)])
    at, slopes = held if beyond == "hold" else np.array(point), []
    for index, axis in enumerate(axes):
        cell = np.clip(np.searchsorted(axis, at[index], "right") - 1, 0, len(axis) - 2)
        ends = np.array([at, at])
        ends[:, index] = axis[cell : cell + 2]
        chord = np.diff(oracle(ends), axis=0).ravel() / (axis[cell + 1] - axis[cell])
        slopes.append(chord * (at[index] == point[index]))
    return oracle([at]).ravel(), np.column_stack(slopes)


@pytest.mark.parametrize("beyond", ["hold", "extend"])
@pytest.mark.parametrize("count", range(1, 7))
@pytest.mark.parametrize("seed", range(4))
def test_a_random_grid_agrees_with_scipy_in_value_and_slope(count, beyond, seed):
    rng, longest = np.random.default_rng([count, seed]), [400, 90, 25, 14, 11, 11][count - 1]
    kinds = rng.choice(["even", "nearly even", "jittered", "whole numbers"], count)
    axes = [SPACINGS[kind](rng, rng.integers(2, longest + 1)) for kind in kinds]
    values = rng.normal(size=[*map(len, axes), *[(), (3,), (), (2, 2)][seed]])
    table = Table(axes, values, beyond=beyond)
    traced = compiled(table, count)
    for _ in range(25):
        # Within the axis, on a knot, at an end, or beyond one.
        options = [
            (rng.uniform(a[0], a[-1]), rng.choice(a), a[0], a[-1], 1.5 * a[0] - a[1] / 2, a[-1] + 0.1) for a in axes
        ]
        point = [rng.choice(each, p=[0.5, 0.2, 0.05, 0.05, 0.1, 0.1]) for each in options]
        (value, slope), (expected, expected_slope) = traced(*point), by_scipy(axes, values, beyond, point)
        close(value, expected, 1e-11)
        close(slope, expected_slope, 1e-10)
        close(np.ravel(table(*point)), expected, 1e-11)


@pytest.mark.parametrize("count", [2, 9, 10, 66, 700])
@pytest.mark.parametrize("kind", SPACINGS)
def test_the_cell_changes_exactly_at_each_knot(kind, count):
    rng = np.random.default_rng(count)
    knots = SPACINGS[kind](rng, count)
    values = rng.normal(size=len(knots))
    table, chords = Table([knots], values), np.r_[0, np.diff(values) / np.diff(knots), 0]
    traced = compiled(table)
    assert_array_equal(table(knots), values)
    for index, knot in enumerate(knots):
        below, at, above = (
            traced(x) for x in (knot - max(abs(np.spacing(knot)), 1e-300), knot, np.nextafter(knot, np.inf))
        )
        assert at[0] == values[index]
        expected = chords[[index, min(index + 1, len(knots) - 1), index + 1]]
        close(np.ravel([below[1], at[1], above[1]]), expected, 1e-14)


@given(st.lists(st.integers(0, 40), min_size=1, max_size=90).map(sorted), st.sampled_from(["hold", "extend"]))
def test_a_repeated_breakpoint_is_a_step(knots, beyond):
    values = np.random.default_rng(0).normal(size=len(knots))
    table = Table([knots], values, beyond=beyond)
    traced = compiled(table)
    for x in np.arange(knots[0], knots[-1], 0.5):
        low = np.searchsorted(knots, x, "right") - 1
        slope = (values[low + 1] - values[low]) / (knots[low + 1] - knots[low])
        expected = values[low] + slope * (x - knots[low])
        close([table(x), *map(np.ndarray.item, traced(x))], [expected, expected, slope])
    assert table(knots[-1]) == traced(knots[-1])[0] == values[-1]


@pytest.mark.parametrize("beyond", ["hold", "extend"])
def test_an_end_that_is_a_step_is_level(beyond):
    traced = compiled(Table([[0, 0, 2, 2]], [7, 1, 5, -3], beyond=beyond))
    found = [[each.item() for each in traced(x)] for x in (-1, 0, 1, 2, 3)]
    assert found == [[7, 0], [1, 2], [3, 2], [-3, 0], [-3, 0]]


@pytest.mark.parametrize("beyond", ["hold", "extend"])
def test_an_axis_of_one_breakpoint_is_level(beyond):
    table = Table([[4.0], [0, 2]], [[1, 5]], beyond=beyond)
    for x in (-9, 4, 9):
        value, slope = compiled(table, 2)(x, 0.5)
        assert (table(x, 0.5), value.item(), slope.tolist()) == (2, 2, [[0, 2]])


def test_a_level_stretch_and_a_held_end_are_exact():
    traced = compiled(Table([[0, 0.3, 0.7]], [1e20 / 3, 1e20 / 3, 0.1]))
    assert [[each.item() for each in traced(x)] for x in (0.1, 0.2, 5)] == [[1e20 / 3, 0], [1e20 / 3, 0], [0.1, 0]]


@pytest.mark.parametrize("beyond", ["hold", "extend"])
@pytest.mark.parametrize("knots", [[1], [1, 1], [0, 0, 1, 1], np.arange(30), np.arange(30) ** 1.5], ids=len)
def test_nan_gives_nan_and_infinity_is_held(knots, beyond):
    values = np.arange(len(knots)) + 2.0
    table = Table([knots], values, beyond=beyond)
    # The arguments of compiled functions must be finite, so the odd ones are made within.
    for function in (table, lambda x: interp(x, knots, values)):
        assert np.isnan(float(function(np.nan)))
        assert np.isnan(compiled(lambda x, function=function: function(x**0.5))(-1)[0])
    if beyond == "hold":
        huge = compiled(lambda x: table(x * abs(x)))
        assert [table(-np.inf), table(np.inf)] == [huge(-1e200)[0], huge(1e200)[0]] == [values[0], values[-1]]


def test_interp_has_the_slope_to_the_right_of_each_point():
    traced = compiled(lambda x: interp(x, [0, 1, 1, 3], [0, 3, 5, 4]))
    assert [[each.item() for each in traced(x)] for x in (0, 1, 3)] == [[0, 3], [5, -0.5], [4, 0]]
    assert isinstance(interp(0.5, [0, 1], [1, 2]), Scalar)


def plane():
    """(x + 10 y, x y, 1), which is linear along each axis."""
    x, y = np.meshgrid([0, 1, 3], [0, 2], indexing="ij")
    return Table([(0, 1, 3), (0, 2)], np.stack([x + 10 * y, x * y, np.ones_like(x)], axis=-1), beyond="extend")


def test_arrays_broadcast_and_the_result_s_own_dimensions_come_last():
    x, y = np.array([[0.5], [4.0]]), [-1, 1, 2, 3]
    close(plane()(x, y), np.stack(np.broadcast_arrays(x + 10 * np.array(y), x * y, 1), axis=-1))
    assert plane()(np.zeros((0, 2)), 1).shape == (0, 2, 3)
    assert type(Table([(0, 1)], (0, 2))(np.float32(0.25))) is float


def test_scalars_give_scalars_and_mix_with_plain_numbers():
    assert isinstance(Table([(0, 1)], (0, 2))(Scalar(0.25)), Scalar)
    value, slope = compiled(lambda x: Vec3[WorldFrame](plane()(x, 1.5)))(2.0)
    assert (value.tolist(), slope.ravel().tolist()) == ([17, 3, 1], [1, 1.5, 0])
    close(compiled(lambda x: plane()(np.array([x, 2 * x], object), 1.0))(1.0)[0], [11, 1, 1, 12, 2, 1])


def test_the_code_grows_with_the_logarithm_of_an_uneven_axis_and_not_with_an_even_one():
    def operations(kind, count):
        knots = SPACINGS[kind](np.random.default_rng(0), count)
        with Graph() as graph:
            return graph._tape([Table([knots], np.sin(knots))(Scalar.input("x"))]).operation_count

    assert operations("even", 100_000) == operations("even", 20) < 50
    assert operations("crowded", 100_000) < 2.5 * operations("crowded", 300)


def test_a_table_is_immutable_and_pickles_and_copies():
    knots, values = np.array([0.0, 1.0]), np.array([[1.0, 2.0], [3.0, 6.0]])
    table = Table([knots], values, beyond="extend")
    knots[1] = values[0, 0] = table.values[0, 1] = table.axes[0][1] = 9.0
    for each in (table, copy.copy(table), copy.deepcopy(table), pickle.loads(pickle.dumps(table))):
        assert (each(2.0).tolist(), each.axes[0].tolist(), each.beyond) == ([5, 10], [0, 1], "extend")


@pytest.mark.parametrize(
    ("axes", "values", "message"),
    [
        ([(0, 1), (0, 2, 1)], np.ones((2, 3)), "axis 1 must be increasing, but 1.0 comes after 2.0"),
        ([(1, 0)], (1, 2), "axis 0 must be increasing"),
        ([(0, 1), (0, np.nan)], np.ones((2, 2)), "axis 1 must be finite"),
        ([(0, np.inf)], (1, 2), "axis 0 must be finite"),
        ([(-1e308, 1e308)], (1, 2), "axis 0 .* overflows"),
        ([(0, 1), (0, 1, 2)], np.ones((2, 2)), r"axis 1 has 3 .* shape \(2, 2\)"),
        ([(0, 1), (0, 1, 2)], np.ones((3, 2)), "axis 0 has 2"),
        ([(0, 1), (0, 1)], np.ones(2), "axis 1 has 2"),
        ([(0, 1), ()], np.ones((2, 0)), "axis 1 must not be empty"),
        ([np.ones((2, 2))], np.ones(4), "axis 0 must be flat"),
        ((0, 1), (1, 2), r"axis 0 must be flat.*\[breakpoints\]"),
        ([(0, 1), (0, 1)], [(1, 2), (np.nan, 4)], r"values must be finite, but the number at \[1, 0\] is nan"),
        ([(0, 1)], np.ones((2, 0)), "not 0"),
        ([], 1.0, "1 to 6 axes"),
    ],
)
def test_a_bad_table_is_refused_by_name(axes, values, message):
    with pytest.raises(ValueError, match=message):
        Table(axes, values)


def test_a_bad_call_is_refused():
    with pytest.raises(ValueError, match="'hold', 'extend'"):
        Table([(0, 1)], (0, 1), beyond="clip")
    with pytest.raises(TypeError, match="takes 2 coordinate"):
        plane()(1.0)
    with pytest.raises(TypeError, match=r"axis 1 .* not a Vec3"):
        plane()(1.0, Vec3[WorldFrame](1, 2, 3))
    with pytest.raises(ValueError, match="fit together"):
        plane()(np.ones(2), np.ones(3))
