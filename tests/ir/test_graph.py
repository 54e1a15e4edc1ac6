import numpy as np
import pytest

from manta.ir import Graph, Mat3, Quat, Scalar, Vec3, WorldFrame
from support import close


@pytest.fixture
def graph():
    with Graph("scaling") as graph:
        k, v = Scalar.input("k"), Vec3[WorldFrame].input("v")
        graph.output(v * k, "scaled")
        graph.output(v.dot(v), "square")
    return graph


def test_a_compiled_graph_gives_floats_and_arrays(graph):
    results = graph.compile()(k=2, v=[1, 2, 3])
    assert type(results["square"]) is float
    assert (results["square"], results["scaled"].tolist()) == (14, [2, 4, 6])


def test_a_default_serves_until_the_input_is_given(graph):
    function = graph.compile(defaults={"k": 3})
    assert [function(v=(1, 0, 0), **k)["scaled"][0] for k in ({}, {"k": 5}, {})] == [3, 5, 3]


def test_a_jacobian_has_a_row_for_each_output_number(graph):
    result = graph.jacobian("scaled", "v")(k=2, v=(1, 2, 3))
    assert list(result) == ["jacobian"]
    close(result["jacobian"], 2 * np.eye(3))
    close(graph.jacobian(graph.outputs["square"], graph.inputs["v"])(k=2, v=(1, 2, 3))["jacobian"], [2, 4, 6])


def test_a_graph_lists_what_it_has(graph):
    assert (list(graph.inputs), list(graph.outputs), Graph().name) == (["k", "v"], ["scaled", "square"], "graph")
    assert all(word in graph.summary() for word in ("scaling", "k", "scaled", "square", "WorldFrame"))


def test_matrices_and_quaternions_keep_their_shapes():
    with Graph() as graph:
        graph.output(Mat3[WorldFrame, WorldFrame].input("m").transpose(), "t")
        graph.output(Quat[WorldFrame, WorldFrame].input("q").conjugate(), "c")
    results = graph.compile()(m=np.arange(9).reshape(3, 3), q=(1, 2, 3, 4))
    assert results["t"].tolist() == [[0, 3, 6], [1, 4, 7], [2, 5, 8]]
    assert results["c"].tolist() == [1, -2, -3, -4]


def test_graphs_nest_and_keep_their_values_apart():
    with Graph() as outer:
        a = Scalar.input("a")
        with Graph() as inner, pytest.raises(ValueError, match="another Graph"):
            Scalar.input("b") + a
        Scalar.input("c")
    assert (list(outer.inputs), list(inner.inputs)) == (["a", "c"], ["b"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: g.output(Scalar(1), "square"), "duplicate output"),
        (lambda g: Scalar.input("k"), "duplicate input"),
        (lambda g: Graph().compile(), "no outputs"),
        (lambda g: g.compile()(k=1), "missing input 'v'"),
        (lambda g: g.compile()(k=1, v=(1, 2, 3), w=1), "unknown input 'w'"),
        (lambda g: g.compile({"w": 1}), "unknown input 'w'"),
        (lambda g: g.compile()(k=1, v=(1, 2)), "'v'"),
        (lambda g: g.jacobian("scaled", "w"), "unknown input"),
        (lambda g: g.jacobian("w", "v"), "unknown output"),
    ],
)
def test_misuse_is_a_value_error(graph, call, message):
    with graph, pytest.raises(ValueError, match=message):
        call(graph)
