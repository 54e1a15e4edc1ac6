"""Cameras against a pinhole model in NumPy, and as a filter's sensors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from manta import EKF, Sim, World
from manta.fields import OpticalField
from manta.ir import Scalar, Vec3, WorldFrame
from manta.parts import BBoxCamera, CentroidCamera, OpticalSource, ProcessNoise, ProjectiveCamera, WhiteNoise
from stock.rig import about, craft_of, first_readings, quaternion, world_of

EDGES = ("xmin", "ymin", "xmax", "ymax")


def look(camera, centre, semi_axes=(1, 1, 1), **options):
    """All that `camera` puts out for one ellipsoid, and the names of what is valid."""
    shapes = OpticalField().add_ellipsoid(centre, semi_axes, name="ball", **options)
    sim = first_readings(world_of(craft_of(camera), shapes))
    outputs = {name.partition("ball_")[2]: reading for name, reading in sim.outputs()["craft"].items()}
    return outputs, {name.partition("ball_")[2] for name in sim.readings()} - {"vis", "label"}


def test_intrinsics_follow_from_the_field_of_view():
    camera = CentroidCamera("camera", width=800, height=600, hfov_deg=90)
    assert_allclose([camera.fx, camera.fy, camera.cx, camera.cy], [400, 400, 400, 300])


def test_a_centroid_is_the_pinhole_image_of_the_centre():
    camera = CentroidCamera("camera", fx=500, fy=400, cx=300, cy=200, transform=(0, 0, 1))
    assert look(camera, (1, -2, 11), label=7) == ({"u": 350, "v": 120, "vis": 1, "label": 7}, {"u", "v"})


@pytest.mark.parametrize("centre", [(0, 0, -5), (0, 0, 0), (1, 1, 0), (9, 0, 5), (-9, 0, 5), (0, 9, 5), (0, -9, 5)])
def test_a_centroid_out_of_view_is_finite_and_not_valid(centre):
    outputs, valid = look(CentroidCamera("camera"), centre)
    assert (outputs["vis"], valid) == (0, set())
    assert np.isfinite(list(outputs.values())).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_box_bounds_points_sampled_on_the_ellipsoid(seed):
    rng = np.random.default_rng(seed)
    mount, attitude = Rotation.random(2, random_state=rng)
    semi_axes, offset = rng.uniform(0.3, 2.0, 3), rng.uniform(-1.5, 1.5, 3) + np.array([0, 0, 10])
    camera = BBoxCamera(
        "camera", fx=450, fy=380, cx=310, cy=250, mount_orientation=quaternion(mount), transform=(1, 2, 3)
    )
    outputs, valid = look(camera, mount.apply(offset) + camera.transform, semi_axes, orientation=quaternion(attitude))
    spokes = rng.normal(size=(200_000, 3))
    points = offset + (mount.inv() * attitude).apply(semi_axes * spokes / np.linalg.norm(spokes, axis=1)[:, None])
    pixels = points[:, :2] / points[:, 2:] * (450, 380) + (310, 250)
    margins = (np.r_[pixels.min(axis=0), pixels.max(axis=0)] - [outputs[edge] for edge in EDGES]) * (1, 1, -1, -1)
    assert ((margins >= 0) & (margins < 0.02)).all()
    assert valid == set(EDGES)


def test_the_box_of_a_small_far_target_keeps_its_size():
    outputs, _ = look(BBoxCamera("camera", fx=500), (3e6, 0, 1e7), (0.1, 0.1, 0.1))
    assert outputs["xmax"] - outputs["xmin"] == pytest.approx(500 * 0.2 / 1e7 * np.hypot(1, 0.3), rel=1e-6)


@pytest.mark.parametrize(
    ("centre", "vis", "valid"),
    [
        ((7, 0, 10), 1, {"xmin", "ymin", "ymax"}),
        ((0, -5, 10), 1, {"xmin", "xmax", "ymax"}),
        ((0, 0, 1.1), 1, set()),
        ((30, 0, 10), 1, set()),
        ((0, 0, -10), 0, set()),
        ((5, 0, 0.5), 0, set()),
        ((0, 0, 1), 0, set()),
    ],
)
def test_only_the_edges_inside_the_image_are_valid(centre, vis, valid):
    outputs, found = look(BBoxCamera("camera"), centre)
    assert (outputs["vis"], found) == (vis, valid)
    assert all(0 <= outputs[edge] <= (640 if edge[0] == "x" else 480) for edge in EDGES)


@pytest.mark.parametrize(("kind", "key"), [(CentroidCamera, "u"), (BBoxCamera, "xmin")])
def test_a_filter_that_believes_the_target_behind_the_camera_is_not_misled(kind, key):
    ekf = EKF(world_of(craft_of(kind("camera", noise_sigma=1.0)), OpticalField().add_ellipsoid((0, 0, -5), (1, 1, 1))))
    before = ekf.x
    assert ekf.update(f"SemanticEllipsoid_0_{key}", 100.0).S.item() == 1.0
    assert (ekf.x == before).all()


def test_each_component_has_its_own_noise_at_the_cameras_rate_and_the_flags_have_none():
    shapes = OpticalField().add_ellipsoid((0, 0, 10), (1, 1, 1), name="ball")
    sim = Sim(world_of(craft_of(BBoxCamera("camera", bbox_sigma=2.0, rate=50)), shapes), seed=1)
    frames = np.array([list(row.values()) for _ in range(4000) if (row := sim.step(0.01) and sim.readings())])
    assert len(frames) == 2000
    assert_allclose(np.cov(frames.T), np.diag([4, 4, 4, 4, 0, 0]), atol=0.4)
    assert (frames[:, 4:] == (1, 0)).all()


def two_balls():
    shapes = OpticalField().add_ellipsoid((0, 0, 10), (1, 1, 1), name="ball")
    return shapes.add_ellipsoid((1, 0, 10), (1, 1, 1), name="red_ball")


@pytest.mark.parametrize(
    ("camera", "expected"),
    [
        (BBoxCamera("c", bbox_sigma=2.0, red_ball_xmax_noise_sigma=5.0), [2, 2, 2, 2, 2, 2, 5, 2]),
        (BBoxCamera("c", bbox_sigma=2.0, ball_ymin_noise_sigma=0), [2, 0, 2, 2, 2, 2, 2, 2]),
        (CentroidCamera("c", ball_v_noise_sigma=3.0, red_ball_u_noise_sigma=0.5), [0, 3, 0.5, 0]),
    ],
)
def test_one_output_takes_a_sigma_of_its_own(camera, expected):
    sim = Sim(world_of(craft_of(camera), two_balls()), seed=1)
    names = [f"{target}_{key}" for target in ("ball", "red_ball") for key in camera._COMPONENTS]
    flight = sim.run(20, dt=0.01, record=names)
    assert_allclose([np.nanstd(flight[name]) for name in names], expected, rtol=0.06, atol=1e-9)


def test_a_filter_weighs_each_output_by_its_own_sigma_which_can_be_live():
    camera = CentroidCamera("c", pixel_sigma=1.0, ball_u_noise_sigma=3.0)
    ekf = EKF(world_of(craft_of(camera), two_balls()), parameters=["c.ball_u_noise_sigma"])
    ekf.reset(P=0.0)
    assert [ekf.update(f"c.ball_{key}", 300.0).S.item() for key in "uv"] == [9.0, 1.0]
    ekf.set_parameters({"c.ball_u_noise_sigma": 4.0})
    assert ekf.update("c.ball_u", 300.0).S.item() == 16.0


@pytest.mark.parametrize("key", ["ball_left", "ball_u", "ball_vis", "xmin", "_xmin"])
def test_the_sigma_of_an_edge_that_does_not_exist_is_refused(key):
    with pytest.raises(TypeError, match=f"'{key}_noise_sigma'.*components are xmin, ymin, xmax, ymax"):
        BBoxCamera("c", **{f"{key}_noise_sigma": 1.0})


@pytest.mark.parametrize("target", ["bal", "craft_hull"])
def test_the_sigma_of_a_target_that_the_camera_does_not_see_is_refused(target):
    craft = craft_of(CentroidCamera("c", **{f"{target}_u_noise_sigma": 1.0}), OpticalSource("hull"))
    with pytest.raises(ValueError, match=f"no target '{target}'; it has .*red_ball"):
        Sim(world_of(craft, two_balls()))


@pytest.mark.parametrize("sigma", [-1.0, np.nan, "wide", None])
def test_a_bad_sigma_of_one_output_is_refused(sigma):
    with pytest.raises((TypeError, ValueError), match="ball_u_noise_sigma"):
        CentroidCamera("c", ball_u_noise_sigma=sigma)


def test_a_subclass_keeps_the_keywords_of_its_own_noise():
    class Shaky(CentroidCamera):
        shake_noise = WhiteNoise("R1")

    assert Shaky("c", shake_noise_sigma=2.0).noise_R("shake_noise") == 4.0


def test_a_shared_craft_sees_each_worlds_own_ellipsoids_and_never_its_own():
    craft = craft_of(CentroidCamera("camera", pixel_sigma=1.0), OpticalSource("hull"))
    first = world_of(craft, OpticalField().add_ellipsoid((0, 0, 5), (1, 1, 1), name="rock"))
    second = world_of(craft)
    second.add_craft(craft_of(OpticalSource("hull"), name="other"), position=(0, 0, 5))
    for world, target in [(first, "rock"), (second, "other_hull"), (first, "rock")]:
        assert list(first_readings(world).readings()) == [
            f"craft.camera.{target}_{k}" for k in ("u", "v", "vis", "label")
        ]


def test_a_user_writes_a_camera():
    class RangeFinder(ProjectiveCamera):
        _COMPONENTS = ("range",)

        def _project(self, ctx, ellipsoid):
            return {"range": (Vec3[WorldFrame].coerce(ellipsoid.center) - ctx.position[WorldFrame]).norm()}, Scalar(1)

    assert look(RangeFinder("laser", noise_sigma=0.1), (3, 4, 0)) == ({"range": 5, "vis": 1, "label": 0}, {"range"})


def test_two_cameras_triangulate_a_craft_and_one_keeps_track_when_it_leaves_the_other():
    world = World()
    for name, x, tilt in [("left", -10, 0.2), ("right", 10, -0.2)]:
        camera = CentroidCamera("camera", pixel_sigma=1.0, hfov_deg=60, mount_orientation=about(0, tilt, 0))
        world.add_craft(craft_of(camera, name=name), position=(x, 0, 0), fixed=True)
    target = craft_of(OpticalSource("hull"), ProcessNoise("gusts", force_noise_sigma=0.3), name="target")
    world.add_craft(target, position=(0, 1, 25), velocity=(1.2, 0, 0))
    sim, ekf = Sim(world, seed=3), EKF(world)
    ekf.reset({"position": (1.5, -0.5, 27), "velocity": (0, 0, 0)}, P=4.0)
    log = []
    for _ in range(800):
        sim.step(0.02)
        ekf.step(0.02, sim.readings())
        views = sum(sim.reading(f"{side}.camera.target_hull_vis") for side in ("left", "right"))
        log.append((views, *(ekf.x[:3] - sim.x[:3]), *ekf.sigma("target.position")))
    views, errors, sigmas = np.split(np.array(log[100:]), [1, 4], axis=1)
    both, one = (views[:, 0] == count for count in (2, 1))
    assert min(both.sum(), one.sum()) > 150
    assert np.abs(errors[both]).max() < 0.08
    assert (np.abs(errors) < 4 * sigmas).all()
    # The range is now known only from the motion, but the bearing that is left still fixes the other two axes.
    sight = sim.x[:3] - (10, 0, 0)
    assert np.linalg.norm(np.cross(errors[-1], sight / np.linalg.norm(sight))) < 0.05
    assert sigmas[-1, 2] > 3 * sigmas[both][-1, 2]


@pytest.mark.parametrize("sigma_name", ["noise_sigma", "pixel_sigma"])
def test_a_subclass_sets_new_defaults_and_keywords_still_win(sigma_name):
    model = type("Model", (CentroidCamera,), {"width": 1280.0, "fx": 900.0, "cy": 200.0, sigma_name: 2.0})
    for camera, expected in [
        (model("a"), (1280, 480, 900, 900, 640, 200, 2)),
        (model("b", width=640, fx=500, pixel_sigma=0), (640, 480, 500, 500, 320, 200, 0)),
    ]:
        assert (camera.width, camera.height, camera.fx, camera.fy, camera.cx, camera.cy, camera.noise_sigma) == expected
