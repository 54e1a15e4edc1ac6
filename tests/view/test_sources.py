"""Every source of a trajectory or a result is drawn as far as it can be, and the page says what is missing."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from manta import EKF, MonteCarlo, Sim, Trajectory, World, logs, montecarlo, parts, vehicles
from manta._view import cloud, flight, pacing, sketch, trails
from manta._view.assembly import figure_of
from manta._view.instances import GHOST
from manta._view.pen import METAL, SHELL
from manta.planets import Site
from manta.realtime import Loop
from stock.test_every_part import KINDS
from stock.test_every_part import scene as scene_with
from support import close
from view.pages import Page, saved
from view.rig import MARKUP, RADIUS, Shell, ball, gps, the_ball, throw, thrown

TESTS = Path(__file__).parents[1]
SPREAD = {"ball.velocity": stats.norm((3, 0, 0), 1)}
RANGE = {"range": ("final", lambda x, t: x["ball"]["position"].x)}


def study(**options):
    return MonteCarlo(thrown(), **{"dt": 0.1, "duration": 0.3, "vary": SPREAD, "metrics": RANGE} | options)


def replayed():
    return pickle.loads(pickle.dumps(study(vary={}))).replay(0, seed=0)


def recorded_by_a_loop():
    return Loop(Sim(thrown()), rate=10, speed=1e3, record=True).run(0.3).trajectory


@pytest.mark.parametrize(
    "make",
    [
        lambda: pickle.loads(pickle.dumps(throw())),
        lambda: pickle.loads(pickle.dumps(Sim(thrown()))).run(0.3, dt=0.1),
        # It holds the first version of the sketch.
        lambda: pickle.loads((TESTS / "view" / "sim_with_sketch_1.pickle").read_bytes()).run(0.3, dt=0.1),
        replayed,
        recorded_by_a_loop,
    ],
)
def test_the_parts_go_wherever_a_run_goes(tmp_path, make):
    assert make().view(tmp_path / "page.html").notes == ()
    scene = Page(tmp_path / "page.html").at()
    close(scene.path()[0] / the_ball(scene).radius() * RADIUS, (-0.9, 0, 0.45), 1e-3)


def test_what_was_stored_without_its_parts_is_a_marker(tmp_path):
    old = throw()
    del old._sketch
    stored = Sim(thrown()).__getstate__()
    del stored["model"]["sketch"]
    (sim := Sim.__new__(Sim)).__setstate__(stored)
    for run in (pickle.loads(pickle.dumps(old)), sim.run(0.3, dt=0.1)):
        page = saved(run, tmp_path)
        assert "The parts of 'ball' are not known" in page.caption
        start = page.at().path()[0] - page.at().path()[-1]
        close(start / start[2], (-2, 0, 1), 1e-5)


def test_a_sketch_from_a_later_release_is_refused(tmp_path):
    run = throw()
    run._sketch = run._sketch | {"version": sketch.VERSION + 1}
    with pytest.raises(ValueError, match="format version"):
        run.view(tmp_path / "page.html")


def test_a_replayed_log_is_drawn_at_its_estimate(tmp_path):
    world = thrown(gps())
    log = Sim(world, seed=1).run(0.4, dt=0.1, record="all")
    page = saved(replay := EKF(world).run(log.readings()), tmp_path)
    assert "drawn at its estimate" in page.caption
    scene = page.at()
    assert not scene.painted(*GHOST)
    radii = np.ptp(scene.only(GHOST.colour, 0.1).points(), axis=0) / 2 / the_ball(scene).radius() * RADIUS
    assert radii == pytest.approx(3 * replay.sigma["position"][-1], rel=0.01)


@pytest.mark.parametrize("axes", ["enu", "ned"])
def test_a_navigated_log_is_an_upright_dart_in_any_axes(tmp_path, axes):
    times = np.arange(0, 3, 0.02)
    at_rest = {"imu.gyro": (0, 0, 0), "imu.accel": (0, 0, 9.8), "gnss.position": (0, 0, 0)}
    readings = {name: (times, np.tile(value, (len(times), 1))) for name, value in at_rest.items()}
    page = saved(logs.navigate(logs.Log(readings, site=Site(47, 8, axes=axes))), tmp_path, between=(2.9, 3))
    assert "so a marker stands for it" in page.caption
    close(page.at().only(SHELL.colour).pose[:3, 2], (0, 0, 1), 0.01)


def test_names_that_were_not_recorded_are_told(tmp_path):
    hinge = parts.RevoluteJoint("hinge")
    hinge.add(parts.Mass("arm", mass=1.0, moi=(1, 1, 1)))
    world = thrown(hinge)
    world.add_craft(ball(name="other"))
    viewer = Sim(world).run(0.1, dt=0.1, record=["ball.position"]).view(tmp_path / "page.html")
    left_out, still = viewer.notes
    assert left_out.startswith("'other.position' was not recorded")
    assert "'ball.orientation'" in still
    assert "'ball.hinge.angle'" in still
    assert still in Page(tmp_path / "page.html").caption
    with pytest.raises(ValueError, match=r"'ball\.position' was neither recorded nor estimated"):
        throw(record=["velocity"]).view(tmp_path / "none.html")
    assert not (tmp_path / "none.html").exists()


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_samples_that_cannot_be_drawn_are_skipped(tmp_path, bad):
    positions = np.array([[bad, 0, 0], [0, 0, 0], [1, 0, 0], [bad, 0, 0], [2, 0, 0], [bad, 0, 0]])
    values = {"c.position": positions, "c.orientation": np.full((6, 4), bad)}
    for follow in (True, False):
        scene = saved(Trajectory(np.arange(6.0), values), tmp_path, follow=follow).at()
        assert np.isfinite(scene.path()).all()
        assert all(np.isfinite(node.pose).all() for node in scene)
    with pytest.raises(ValueError, match="never finite"):
        Trajectory(np.zeros(1), {"c.position": positions[:1]}).view(tmp_path / "page.html")


def test_names_stay_text(tmp_path):
    own = Trajectory(np.arange(2.0), {f"{name}.position": np.eye(3)[:2] for name in (MARKUP, "\0\ud800")})
    for page in (saved(own, tmp_path), saved(Sim(thrown(name=MARKUP)).run(0.1, dt=0.1), tmp_path)):
        assert "<img src=x" not in page.text
        assert "&lt;img src=x" in page.text
    page = saved(own, tmp_path)
    assert MARKUP in page.caption
    assert MARKUP in [node.props["text"] for node in page.at().of_kind("Label")]
    assert not any("script" in message.get("name", "") for _, message in page.messages)
    result = study(metrics={MARKUP: RANGE["range"]}).run(2, seed=0)
    assert "<img src=x" not in saved(result, tmp_path, metric=MARKUP).text


@pytest.mark.parametrize("make", [getattr(vehicles, name) for name in vehicles.__all__])
def test_every_stock_vehicle_has_a_finite_figure_that_holds_its_parts(make):
    world = World()
    world.add_craft(craft := make())
    (drawn,) = sketch.sketch_of("w", world._placements)["crafts"]
    points = np.vstack(list(figure_of(drawn, {}, frozenset(), []).points({})))
    # A rocket's fins and nose have their origins at their fronts, and every other part is about its own.
    origins = np.array([part.transform for part in craft.parts])
    slack = 0.02 * np.ptp(points, axis=0).max()
    assert (points.min(axis=0) - slack < origins.min(axis=0)).all()
    assert (points.max(axis=0) + slack > origins.max(axis=0)).all()
    assert np.ptp(points, axis=0).max() < 3 * max(np.ptp(origins, axis=0).max(), 0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_every_stock_part_can_be_drawn_and_names_only_what_its_model_has(kind):
    world = scene_with(kind, 0).finalize()
    drawn = sketch.sketch_of("w", world._placements, world._slots(), world.fields, world.planets, world.couplings)
    values = {slot.name: slot.initial for slot in world._slots() + world._inputs()}
    for craft in drawn["crafts"]:
        figure = figure_of(craft, drawn["start"], frozenset(values), [])
        assert all(node.drive.amount(values) is not None for node in figure.nodes[1:])
        assert np.isfinite(np.vstack(list(figure.points(values)))).all()


def test_a_subclass_may_mean_something_else_by_a_name_that_shapes_its_drawing(tmp_path):
    class Odd(Shell):
        area = property(lambda self: self.only_in_a_trace)

        def __init__(self):
            parts.Part.__init__(self, "odd")

    class Worded(parts.Fins):
        count = parts.Parameter("four")
        update, _check_values = Shell.update, parts.Part._check_values

    assert Sim(thrown(Odd(), Worded("fins"))).run(0.1, dt=0.1).view(tmp_path / "page.html").notes == ()


def test_a_long_flight_has_few_frames_and_plays_within_a_minute(tmp_path, monkeypatch):
    times = np.linspace(0, 86_400, 1_000_001)
    chosen = pacing.Pacing.checked(times, None, None, 10**9)
    assert (chosen.speed, chosen.rows[0], chosen.rows[-1]) == (2000, 0, 1_000_000)
    assert 1000 < len(chosen.rows) <= len(pacing.Pacing.checked(times, None, 1.0, 10**9).rows) == pacing.MOST_FRAMES
    monkeypatch.setattr(flight, "MOST_MOVES", 80)
    page = saved(Trajectory(times, {"c.position": np.outer(times, (1, 0, 0))}), tmp_path)
    assert (len(page.frames), page.frames[-1]) == (20, pytest.approx(43.2))
    assert "2000 times real speed" in page.caption


def test_an_endless_path_keeps_only_its_newest_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(trails, "_FRAMES_IN_A_PIECE", 2)
    monkeypatch.setattr(trails, "_MOST_PIECES", 3)
    times = np.arange(11.0)
    path = saved(Trajectory(times, {"c.position": np.outer(times, (1, 0, 0))}), tmp_path).at().path()[:, 0]
    close(np.unique((6 * (path - path.min()) / np.ptp(path)).round(4)), np.arange(7))


def test_a_part_of_a_flight_plays_at_the_speed_that_is_asked(tmp_path):
    page = saved(throw(), tmp_path, between=(0.05, 0.25), speed=0.5)
    assert page.frames == pytest.approx([0, 0.2])
    assert [page.at(time).of_kind("Label")[0].props["text"] for time in page.frames] == ["t = 0.1 s", "t = 0.2 s"]
    with pytest.raises(ValueError, match=r"holds none of the samples, which are from 0 to 0\.3 s"):
        throw().view(tmp_path / "page.html", between=(1, 2))


def test_follow_chooses_the_craft_in_the_middle(tmp_path):
    world = thrown()
    world.add_craft(ball(name="big", radius=0.3), position=(100, 0, 0))
    run = Sim(world).run(0.1, dt=0.1)
    close(saved(run, tmp_path, follow="big").at().painted(METAL.colour)[1].middle(), 0, 0.01)
    with pytest.raises(KeyError, match="craft to follow 'bog'"):
        run.view(tmp_path / "page.html", follow="bog")


def test_a_cloud_has_the_paths_of_its_runs_and_the_extremes_of_its_metric(tmp_path, monkeypatch):
    monkeypatch.setattr(cloud, "MOST_PATHS", 5)
    result = study(record=["position"]).run(30, seed=0)
    page = saved(pickle.loads(pickle.dumps(result)), tmp_path, metric="range")
    assert "The paths of 5 and the ends of 30 of 30 runs" in page.caption
    (lines,), (ends, dots) = page.at().of_kind("LineSegments"), page.at(0.1).of_kind("PointCloud")
    paths, ranges = lines.points().reshape(5, 3, 2, 3), result.metrics["range"]
    expected = result.history["position"][[ranges.argmin(), ranges.argmax()]]
    scale = (paths[0, -1, 1, 2] - paths[0, 0, 0, 2]) / (expected[0, -1, 2] - expected[0, 0, 2])
    close((paths[:2, :, 1] - paths[0, 0, 0]) / scale, expected[:, 1:] - expected[0, 0], 1e-5)
    close(dots.points(), paths[:, 0, 1], 1e-6)
    close(np.sort(ends.points()[:, 0] - paths[0, 0, 0, 0]) / scale, np.sort(ranges), 1e-5)
    least, greatest = lines.props["colors"].reshape(5, -1, 3)[:2, 0]
    assert (least.argmax(), greatest.argmax()) == (2, 0)


def test_a_cloud_without_paths_shows_the_ends_even_from_a_folder(tmp_path):
    study().run(7, seed=0, out=tmp_path / "runs")
    page = saved(montecarlo.load(tmp_path / "runs"), tmp_path)
    assert "'ball.position' was not recorded" in page.caption
    assert len(page.at().of_kind("PointCloud")[0].points()) == 7


def test_a_cloud_leaves_out_invalid_runs_and_needs_a_craft_that_moves(tmp_path):
    result = study(vary={"body.mass": np.array([1.0, -1.0, 2.0])}, record=["position"]).run(3, seed=0)
    assert "The paths of 2 and the ends of 2 of 3 runs" in saved(result, tmp_path, metric="range").caption
    still = copy.copy(result)
    still._sketch = result._sketch | {"crafts": [result._sketch["crafts"][0] | {"fixed": True}]}
    with pytest.raises(ValueError, match="every craft is fixed"):
        still.view(tmp_path / "page.html")
