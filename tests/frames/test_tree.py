import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from frames.moving_trees import hang
from manta import frames, ir
from manta.frames import (
    ChainedFrameToFrame,
    EdgeFrameToFrame,
    Frame,
    FrameContainer,
    FrameDumpOptions,
    HomTran,
    OrientedChainedFrameToFrame,
    PrescribedFrameToFrame,
    SpatialVector,
)


@pytest.fixture
def rover():
    """world ─ body ─ (mast ─ camera, wheel), and a spare that is not attached."""
    container = FrameContainer.create("world")
    body = hang("body", container.root(), (10, 0, 0))
    hang("camera", hang("mast", body, (0, 0, 2)), (0.5, 0, 0))
    hang("wheel", body, (0, 1, 0))
    Frame.create("spare", container)
    return {frame.name(): frame for frame in container.frames()}


def test_a_container_lists_its_frames_and_edges(rover):
    container = rover["body"].container()
    twin = Frame("wheel", container)
    assert container.root() is rover["world"]
    assert [frame.id() for frame in container.frames()] == list(range(7))
    assert (container.lookup_frame("wheel"), container.lookup_frame("wing")) == ([rover["wheel"], twin], [])
    ends = [(edge.oframe().name(), edge.pframe().name()) for edge in container.edge_frame_to_frames()]
    assert ends == [("world", "body"), ("body", "mast"), ("mast", "camera"), ("body", "wheel")]
    assert (rover["world"].edge(), rover["spare"].edge()) == (None, None)
    assert container.get_ancestor(rover["camera"], rover["wheel"]) is rover["body"]
    assert FrameContainer(root_frame_name="sun").root().name() == "sun"


def test_an_edge_starts_at_rest_and_keeps_three_independent_values(rover):
    edge = PrescribedFrameToFrame.create(rover["mast"], rover["spare"])
    assert_array_equal(edge.rel_transform().matrix(), np.eye(4))
    assert not np.any([np.asarray(edge.rel_sp_vel()), np.asarray(edge.rel_sp_accel())])
    pose, velocity = HomTran((0.5, 0.5, -0.1, 0.7), (0.1, 0.2, 0.3)), np.arange(6) / 7
    edge.set_rel_sp_vel(velocity)
    edge.set_rel_sp_accel(SpatialVector((1, 2, 3), (4, 5, 6)))
    edge.set_rel_transform(pose)
    edge.rel_transform().vec[:] = 0
    assert repr(edge.rel_transform()) == repr(pose)
    assert_array_equal(edge.rel_sp_vel(), velocity)
    assert_array_equal(edge.rel_sp_accel(), [1, 2, 3, 4, 5, 6])


def test_a_chain_follows_later_edges_and_values(rover):
    chain = rover["wheel"].frame_to_frame(rover["spare"])
    assert type(chain) is ChainedFrameToFrame
    for query in (chain.rel_transform, chain.rel_sp_accel, lambda: rover["wheel"].get_ancestor(rover["spare"])):
        with pytest.raises(ValueError, match="'wheel' and 'spare' are not connected"):
            query()
    assert not rover["world"].is_ancestor_of(rover["spare"], False)
    edge = PrescribedFrameToFrame(rover["camera"], rover["spare"])
    assert chain.rel_transform().vec.tolist() == [0.5, -1, 2]
    edge.set_rel_transform(HomTran(vec=(1, 1, 1)))
    assert chain.rel_transform().vec.tolist() == [1.5, 0, 3]


def test_frames_apart_from_the_root_still_see_each_other(rover):
    assert hang("bolt", rover["spare"], (1, 2, 3)).frame_to_frame(rover["spare"]).rel_transform().vec[2] == -3


def test_an_oriented_chain_only_runs_down(rover):
    chain = rover["body"].oriented_frame_to_frame(rover["camera"])
    assert type(chain) is OrientedChainedFrameToFrame
    assert chain.rel_transform().vec.tolist() == [0.5, 0, 2]
    for end in ("body", "wheel", "spare"):
        with pytest.raises(ValueError, match="descend"):
            rover["mast"].oriented_frame_to_frame(rover[end])


@pytest.mark.parametrize(
    ("parent", "child", "message"),
    [
        ("wheel", "camera", "already has the parent 'mast'"),
        ("camera", "world", "cycle"),
        ("spare", "spare", "cycle"),
        ("bolt", "spare", "cycle"),
        ("spare", "world", "root cannot have a parent"),
        ("stranger", "spare", "different containers"),
    ],
)
def test_an_edge_that_would_break_the_tree_changes_nothing(rover, parent, child, message):
    rover |= {"bolt": hang("bolt", rover["spare"]), "stranger": FrameContainer("stranger").root()}
    edges = rover["world"].container().edge_frame_to_frames()
    with pytest.raises(ValueError, match=message):
        PrescribedFrameToFrame(rover[parent], rover[child])
    assert rover["world"].container().edge_frame_to_frames() == edges
    assert rover["world"].frame_to_frame(rover["camera"]).rel_transform().vec.tolist() == [10.5, 0, 2]


def test_a_nan_is_refused_and_changes_nothing(rover):
    edge, container, bad = rover["mast"].edge(), rover["mast"].container(), [1, 2, 3, 4, 5, np.nan]
    pose, rate, whole = HomTran((0, 1, 0, 0)), SpatialVector((1, 1, 1)), rover["world"].frame_to_frame(rover["mast"])
    pose.vec[1] = rate.v[2] = np.nan
    for call in [
        lambda: edge.set_rel_transform(pose),
        lambda: edge.set_rel_sp_vel(bad),
        lambda: edge.set_rel_sp_accel(rate),
        lambda: edge.to_oframe_observed(bad[:3], bad[3:]),
        lambda: edge.to_pframe_relative_sp_vel(bad),
        lambda: whole.solve_transform(edge, pose),
        lambda: whole.solve_sp_accel(edge, rover["body"].edge(), bad),
        lambda: container.set_ephemeris_time(np.nan),
    ]:
        with pytest.raises(ValueError, match="must be finite"):
            call()
    assert_array_equal(edge.rel_transform().matrix(), HomTran(vec=(0, 0, 2)).matrix())
    assert not np.any([np.asarray(edge.rel_sp_vel()), np.asarray(edge.rel_sp_accel())])
    assert container.get_ephemeris_time() == 0


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda f: Frame(3, f.container()), TypeError, "must be a string"),
        (lambda f: Frame("a", f), TypeError, "must be a FrameContainer"),
        (lambda f: FrameContainer(), TypeError, "name of its root"),
        (lambda f: f.frame_to_frame(ir.WorldFrame), TypeError, "manta.frames.Frame"),
        (lambda f: EdgeFrameToFrame(f, f), TypeError, "only a base"),
        (lambda f: f.edge().set_rel_transform(np.eye(4)), TypeError, "from_matrix"),
        (lambda f: f.edge().set_rel_sp_vel((1, 2, 3)), ValueError, "length-6"),
        (lambda f: f.edge().subchain_orientation(f), TypeError, "must be a FrameToFrame"),
        (lambda f: FrameContainer("other").get_ancestor(f, f), ValueError, "another container"),
        (lambda f: f.dump_frame_tree(FrameDumpOptions()), TypeError, "prefix"),
        (lambda f: FrameDumpOptions(ref_count=True), TypeError, "ref_count"),
    ],
)
def test_misuse_is_named(rover, call, error, message):
    with pytest.raises(error, match=message):
        call(rover["mast"])
    assert len(rover["mast"].container().frames()) == len(rover)


@pytest.mark.parametrize("order", [1, -1], ids=["from the top", "from the bottom"])
def test_a_chain_100_000_frames_deep_works(order):
    count, container = 100_000, FrameContainer("root")
    links = [container.root(), *(Frame("link", container) for _ in range(count))]
    # Unit steps that each turn a little: half of a regular polygon.
    step = HomTran((np.cos(np.pi / count / 2), 0, 0, np.sin(np.pi / count / 2)), (1, 0, 0))
    for index in range(count)[::order]:
        PrescribedFrameToFrame(links[index], links[index + 1]).set_rel_transform(step)
    links[1].edge().set_rel_sp_vel((0, 0, 0, 0, 0, 1))
    chain = container.root().oriented_frame_to_frame(links[-1])
    assert_allclose(chain.rel_transform().vec, (1, 1 / np.tan(np.pi / count / 2), 0), atol=1e-5)
    assert_allclose(np.asarray(chain.rel_sp_vel()), (0, 0, 0, 0, 0, 1))
    assert chain.subchain_orientation(links[-2].frame_to_frame(links[5])) is False
    assert links[-1].get_ancestor(links[7]) is links[7]


def test_the_dump_of_a_long_chain_stays_narrow(capsys):
    frame = root = FrameContainer("root").root()
    for _ in range(3000):
        frame = hang("link", frame)
    root.dump_frame_tree(options=FrameDumpOptions(healthy_status=True))
    lines = capsys.readouterr().out.splitlines()
    assert (len(lines), lines[-1]) == (3001, " " * 80 + "(depth 3000) link [Frame, healthy]")


def test_the_dump_shows_the_tree_below_a_frame(rover, capsys):
    hang("two\nlines", rover["wheel"])
    assert rover["body"].dump_frame_tree("# ") is None
    assert capsys.readouterr().out.splitlines() == [
        "# body [Frame]",
        "#   mast [Frame]",
        "#     camera [Frame]",
        "#   wheel [Frame]",
        r"#     'two\nlines' [Frame]",
    ]


def test_the_dump_tells_types_ids_and_health(rover, capsys):
    hang("bolt", rover["spare"])
    for top in ("camera", "spare"):
        rover[top].dump_frame_tree(options=FrameDumpOptions(False, edge_type=True, healthy_status=True, id=True))
    assert capsys.readouterr().out.splitlines() == [
        "camera [id=3, edge=PrescribedFrameToFrame, healthy]",
        "spare [id=5, unhealthy]",
        "  bolt [id=6, edge=PrescribedFrameToFrame, unhealthy]",
    ]


def test_the_dump_counts_the_chains_that_are_alive(rover, capsys):
    options = FrameDumpOptions(type_string=False)
    options.ref_count = options.edge_ref_count = True
    chains = [rover[o].frame_to_frame(rover["camera"]) for o in ("wheel", "mast", "spare", "world")]
    del chains[-1]
    rover["world"].dump_frame_tree(options=options)
    assert capsys.readouterr().out.splitlines() == [
        "world [ref_count=0]",
        "  body [ref_count=1, edge_ref_count=0]",
        "    mast [ref_count=2, edge_ref_count=1]",
        "      camera [ref_count=3, edge_ref_count=2]",
        "    wheel [ref_count=1, edge_ref_count=1]",
    ]


def test_every_method_has_its_camel_case_alias():
    classes = [each for name in frames.__all__ if isinstance(each := getattr(frames, name), type)]
    methods = [(cls, name) for cls in classes for name in dir(cls) if "_" in name[1:-2] and name[0] != "_"]
    methods = [(cls, name) for cls, name in methods if cls is not FrameDumpOptions]
    assert len(methods) > 50
    for cls, name in methods:
        first, *rest = name.split("_")
        assert getattr(cls, first + "".join(map(str.title, rest))) == getattr(cls, name)


def test_importing_manta_leaves_spice_and_the_web_server_alone():
    code = "import sys, manta; manta.frames.Frame; print({'spiceypy', 'http.server'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
