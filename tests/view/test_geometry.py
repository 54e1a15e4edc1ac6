"""What a saved page draws is where the simulator, the frame tree and the filter say."""

import numpy as np
import pytest

from manta import EKF, Craft, Sim, World, vehicles
from manta._view.instances import GHOST
from manta._view.looks import _FLAME, _OWN
from manta._view.pen import DARK, METAL, SHELL, THRUST, TRIM
from manta.couplings import Tether
from manta.fields import Heightfield
from manta.frames import from_sim
from manta.parts import ControlSurface, Mass, PrismaticJoint, RevoluteJoint, Rotor, TetherEndpoint
from manta.planets import Earth, Orbit, Site
from support import NO_LOAD, close, craft_of, custom, quaternion
from view.pages import saved
from view.rig import RADIUS, ball, gps, the_ball, thrown

RED, GREEN, BLUE = (255, 0, 0), (0, 255, 0), (0, 0, 255)
INERTIAL = '<inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>'


def link(name, geometry, rgba, origin='xyz="0 0 0"', more=""):
    material = f'<material name="{name}"><color rgba="{rgba}"/></material>'
    visual = f"<visual><origin {origin}/><geometry>{geometry}</geometry>{material}</visual>"
    return f'<link name="{name}">{INERTIAL}{visual}{more}</link>'


def robot(folder, *elements):
    (folder / "robot.urdf").write_text(f'<robot name="r">{"".join(elements)}</robot>')
    return Craft.from_urdf(folder / "robot.urdf")


def place_of(sim, name):
    tree = from_sim(sim)
    return tree.root().frame_to_frame(tree.lookup_frame(name)[0]).rel_transform().apply((0, 0, 0))


def test_the_visuals_of_a_urdf_follow_the_frame_tree(tmp_path):
    sphere = '<sphere radius="0.1"/>'
    craft = robot(
        tmp_path,
        link("a", sphere, "1 0 0 1"),
        link("b", sphere, "0 1 0 1"),
        link("c", '<box size="0.2 0.4 0.6"/>', "0 0 1 1"),
        '<joint name="hinge" type="continuous"><parent link="a"/><child link="b"/>',
        '<origin xyz="0.3 0.1 0.2" rpy="0.3 0.5 -0.7"/><axis xyz="0.6 0 0.8"/></joint>',
        '<joint name="slider" type="prismatic"><parent link="b"/><child link="c"/>',
        '<origin xyz="0.1 0.5 0" rpy="1 0 0.4"/><axis xyz="0 1 0"/><limit effort="0" velocity="1"/></joint>',
    )
    world = World()
    start = {"orientation": quaternion((0.4, -0.2, 1)), "angular_velocity": (1, 0.5, 0), "velocity": (3, 0, 1)}
    world.add_craft(craft, **start, **{"hinge.rate": 3.0, "slider.rate": 1.0})
    sim = Sim(world)
    page = saved(Sim(world).run(0.4, dt=0.01, record_rate=5), tmp_path)
    for time in (0.0, 0.2, 0.4):
        scene = page.at(time)
        base, scale = scene.only(RED).middle(), scene.only(RED).radius() / 0.1
        for colour, name in ((GREEN, "r.b_link"), (BLUE, "r.c_link")):
            close((scene.only(colour).middle() - base) / scale, place_of(sim, name) - place_of(sim, "r.a_link"), 1e-4)
        close(scene.only(BLUE).radius() / scale, np.linalg.norm([0.1, 0.2, 0.3]), 1e-5)
        sim.step_n(0.01, 20)


@pytest.mark.parametrize("fixed", [False, True])
def test_a_users_part_rides_on_joints_as_in_the_frame_tree(tmp_path, fixed):
    hinge = RevoluteJoint("hinge", axis=(0, 1, 1), transform=(0.5, 0, 0), mount_orientation=quaternion((1, 0, 0.3)))
    slider = hinge.add(PrismaticJoint("slider", axis=(1, 0, 0), transform=(0, 0.4, 0)))
    slider.add(Mass("weight", mass=1.0, moi=(0.01, 0.01, 0.01)))
    slider.add(custom(lambda self, ctx: NO_LOAD)).transform = (0.1, 0.2, 0.3)
    world = World()
    start = {"position": (5, 6, 7), "orientation": quaternion((0, 1, 1)), "hinge.rate": 2.0, "slider.rate": 0.5}
    world.add_craft(ball(hinge), fixed=fixed, **start)
    sim = Sim(world)
    scene = saved(sim.run(0.5, dt=0.01, record_rate=4), tmp_path).at()
    base = scene.painted(METAL.colour)[0]
    scale, expected = base.radius() / RADIUS, place_of(sim, "ball.p") - place_of(sim, "ball")
    close((scene.only(_OWN.colour).middle() - base.middle()) / scale, expected, 1e-4)
    close((scene.path()[-1] - base.middle()) / scale, expected * fixed, 1e-4)


def test_the_ellipsoid_tilts_with_the_covariance(tmp_path):
    world = thrown(gps((30.0, 30.0, 30.0)))
    ekf, root = EKF(world), np.array([[0.3, 0.0, 0.0], [0.25, 0.1, 0.0], [-0.1, 0.05, 0.04]])
    P = 1e-6 * np.eye(len(ekf.P))
    P[:3, :3] = root @ root.T
    ekf.reset(P=P)
    scene = saved(Sim(world, seed=1).run(0.3, dt=0.1, estimator=ekf), tmp_path).at()
    shell, scale = scene.only(GHOST.colour, 0.1), the_ball(scene).radius() / RADIUS
    offsets = (shell.points() - shell.middle()) / scale
    assert np.einsum("ki,ij,kj->k", offsets, np.linalg.inv(ekf.P[:3, :3]), offsets) == pytest.approx(9, rel=0.03)


def test_the_ghost_is_at_the_estimate_inside_three_sigmas(tmp_path):
    world = thrown(gps((0.3, 0.1, 0.02)))
    ekf = EKF(world)
    ekf.reset(sigma={"position": 1.0})
    flight = Sim(world, seed=1).run(0.3, dt=0.1, estimator=ekf)
    scene = saved(flight, tmp_path).at()
    truth, shell = the_ball(scene), scene.only(GHOST.colour, 0.1)
    scale, error = truth.radius() / RADIUS, ekf.x[:3] - flight["position"][-1]
    assert np.abs(error).max() > 0.01
    close((scene.only(*GHOST).middle() - truth.middle()) / scale, error, 1e-5)
    close((shell.middle() - truth.middle()) / scale, error, 1e-5)
    assert np.ptp(shell.points(), axis=0) / 2 / scale == pytest.approx(3 * np.sqrt(np.diag(ekf.P)[:3]), rel=0.01)


@pytest.mark.parametrize("radius", [1e-4, 0.1, 1e3])
def test_a_craft_of_any_size_fills_the_view_and_leaves_its_path(tmp_path, radius):
    flight = Sim(thrown(radius=radius, gravity=(0, 0, -100 * radius))).run(1.2, dt=0.04)
    scene = saved(flight, tmp_path).at()
    close([*the_ball(scene).middle(), the_ball(scene).radius()], [0, 0, 0, 1], 0.01)
    path = (flight["position"] - flight["position"][-1]) * the_ball(scene).radius() / radius + the_ball(scene).middle()
    close(np.vstack([scene.path()[::2], scene.path()[-1:]]), path, 1e-4)
    close(scene.of_kind("Grid")[0].pose[2, 3], -flight["position"][-1, 2] / radius, 0.01)


def test_up_is_against_gravity(tmp_path):
    scene = saved(Sim(thrown(gravity=(0, 0, 10))).run(0.3, dt=0.1), tmp_path).at()
    close(scene.path()[0, 2] / the_ball(scene).radius() * RADIUS, 0.45, 1e-3)


def test_an_orbit_keeps_its_millimetres(tmp_path):
    world, start = World().add_planet(Earth()), Orbit(7e6, inclination=1.0).start()
    world.add_craft(ball(), **start)
    world.add_craft(ball(name="other"), **start | {"position": np.add(start["position"], (0.301, 0.2, 0.1))})
    flight = Sim(world).run(300, dt=10.0)
    scene = saved(flight, tmp_path).at()
    own, other = scene.painted(METAL.colour)
    scale, here = own.radius() / RADIUS, flight["ball.position"][-1]
    gap, up = flight["other.position"][-1] - here, here / np.linalg.norm(here)
    drawn = (other.middle() - own.middle()) / scale
    close([np.linalg.norm(drawn), drawn[2]], [np.linalg.norm(gap), gap @ up], 1e-5)
    for each in (own, other):
        assert np.linalg.norm(scene.path() - each.middle(), axis=1).min() / scale < 1e-5
    # The planet is straight below, and as wide as it would look.
    planet = max(scene.of_kind("Mesh"), key=lambda node: len(node.props["faces"]))
    close(planet.middle() / planet.radius(), [0, 0, -np.linalg.norm(here) / Earth.R_EQ], 1e-4)


def test_the_ground_of_a_turning_planet_does_not_slide(tmp_path):
    earth = Earth(rotation_rate=Earth.SIDEREAL, gravity_mu=0.0)
    world = World().add_planet(earth)
    world.add_craft(ball(), position=earth.position(Earth.R_EQ + 2, 0, 0), velocity=earth.velocity(0, 0.5, 0))
    scene = saved(Sim(world).run(1.0, dt=0.1), tmp_path).at()
    scale = the_ball(scene).radius() / RADIUS
    # Without gravity it rises from the ground, by ω²R·t²/2.
    rise = Earth.SIDEREAL**2 * Earth.R_EQ / 2
    close(np.linalg.norm(scene.path()[0]) / scale, np.hypot(0.5, rise), 1e-3)
    assert np.linalg.norm(scene.path()[-1] - the_ball(scene).middle()) / scale < 1e-5
    close(scene.of_kind("Grid")[0].pose[2, 3] / scale, -2 - rise, 1e-3)


def test_an_overview_holds_the_whole_flight(tmp_path):
    page = saved(Sim(thrown()).run(3.0, dt=0.5), tmp_path, follow=False)
    path = page.at().path()
    assert 0.9 < np.linalg.norm(path, axis=1).max() <= 1
    close(the_ball(page.at(0)).middle(), path[0], 1e-5)
    close(the_ball(page.at()).radius(), 0.06, 1e-3)
    assert "times as large" in page.caption


def test_blades_turn_the_way_that_they_spin_and_thrust_grows_with_the_square_of_speed(tmp_path):
    lengths = []
    for spin, speed in ((1, 400.0), (-1, 800.0)):
        world = Site(47, 8).world()
        world.add_craft(craft_of(Rotor("r", spin=spin, radius=0.1)), fixed=True, speed=speed, throttle=speed / 1000)
        page = saved(Sim(world).run(0.1, dt=0.05), tmp_path)
        before, after = (page.at(time).painted(DARK.colour)[-1].pose[:3, 0] for time in (0, 0.05))
        assert np.sign(np.cross(before, after)[2]) == spin
        arrow = page.at().only(THRUST.colour).points()
        lengths.append(np.ptp(arrow[:, 2]) / np.ptp(arrow[:, 0]))
    assert lengths[1] / lengths[0] == pytest.approx(4, rel=0.05)


def test_more_lift_takes_a_flap_down(tmp_path):
    world = Site(47, 8).world()
    world.add_craft(craft_of(ControlSurface("s", area=1.0, chord=0.5)), fixed=True, command=0.3, deflection=0.3)
    flap = saved(Sim(world).run(0.01, dt=0.01), tmp_path).at().only(TRIM.colour)
    close(flap.pose[:3, 0], [np.cos(0.3), 0, np.sin(0.3)], 1e-4)


def test_a_rocket_has_its_length_its_flame_and_its_parachutes_in_turn(tmp_path):
    site = Site(47, 8)
    world = site.world()
    world.add_craft(vehicles.rocket(feet=False), ignite=1.0)
    flight = Sim(world).run(100, dt=0.025, record_rate=1)
    page = saved(flight, tmp_path, speed=200)
    tube = page.at(0).painted(SHELL.colour)[0].points()
    close(np.ptp(tube[:, 2]) / np.ptp(tube[:, 0]), 1.3 / 0.08, 1e-3)
    opened = [flight.times[flight[f"{name}.stage"][:, 0] == 3][0] for name in ("drogue", "main")]
    (drogue,), (main,) = (page.at((time + 7) / 200).painted(SHELL.colour)[1:] for time in opened)
    close(np.ptp(main.points()[:, 0]) / np.ptp(drogue.points()[:, 0]), np.sqrt(1.8 / 0.15), 1e-3)
    burn = saved(flight, tmp_path, between=(0, 3))
    assert [len(burn.at(time).painted(*_FLAME)) for time in range(4)] == [0, 1, 1, 0]


def test_a_tether_joins_its_ends_and_terrain_has_its_heights(tmp_path):
    terrain = Heightfield([0, 1, 2], [0, 1], [[0, 0], [0, 0], [0, 0.5]], origin=(0, 0, -1))
    world, ends = Site(47, 8).world(terrain), [ball(TetherEndpoint("e", transform=(0, 0, 0.2)), name=x) for x in "ab"]
    world.add_craft(ends[0], fixed=True)
    world.add_craft(ends[1], position=(0.5, 0, 0), orientation=quaternion((np.pi, 0, 0)))
    world.add_coupling(Tether(ends[0], "e", ends[1], "e", stiffness=0.0))
    scene = saved(Sim(world).run(1e-4, dt=1e-4), tmp_path, follow="a", between=(0, 0)).at()
    first = scene.painted(METAL.colour)[0]
    scale = first.radius() / RADIUS
    close((scene.path() - first.middle()) / scale, [(0, 0, 0.2), (0.5, 0, -0.2)], 1e-5)
    land = next(node for node in scene.of_kind("Mesh") if len(node.points()) == 6).points()
    close((land[land[:, 2].argmax()] - first.middle()) / scale, (2, 1, -0.5), 1e-5)


TRIANGLE = "solid s\nfacet normal 0 0 1\nouter loop\n{}endloop\nendfacet\nendsolid s\n".format(
    "".join(f"vertex {corner}\n" for corner in ("0 0 0", "1 0 0", "0 1 0"))
)


@pytest.mark.parametrize("name", ["meshes/t.stl", "package://{package}/meshes/t.stl", "file://{folder}/meshes/t.stl"])
def test_a_mesh_file_is_found_and_scaled(tmp_path, name):
    (tmp_path / "meshes").mkdir()
    (tmp_path / "meshes" / "t.stl").write_text(TRIANGLE)
    mesh = f'<mesh filename="{name.format(package=tmp_path.name, folder=tmp_path)}" scale="1 3 1"/>'
    world = World()
    world.add_craft(robot(tmp_path, link("a", mesh, "1 0 0 1")))
    extent = np.ptp(saved(Sim(world).run(0.1, dt=0.1), tmp_path).at().only(RED).points(), axis=0)
    close(extent / extent[0], (1, 3, 0), 1e-6)


@pytest.mark.parametrize(
    ("name", "why"),
    [("absent.stl", "was not found"), ("broken.glb", "cannot be read"), ("robot.urdf", "is not one of stl")],
)
def test_a_link_whose_mesh_fails_is_drawn_by_its_collision_shape(tmp_path, name, why):
    (tmp_path / "broken.glb").write_bytes(b"glTF\x02")
    solid = '<collision><geometry><box size="1 2 3"/></geometry></collision>'
    world = World()
    world.add_craft(robot(tmp_path, link("a", f'<mesh filename="{name}"/>', "1 0 0 1", more=solid)))
    page = saved(Sim(world).run(0.1, dt=0.1), tmp_path)
    extent = np.ptp(page.at().of_kind("Mesh")[0].points(), axis=0)
    close(extent / extent[0], (1, 2, 3), 1e-6)
    assert f"{name!r} {why}" in page.caption
