import mujoco
import numpy as np
import pytest

from benches.legged import go1
from benches.peers.mujoco_robots import specification
from manipulator.robots import joint, link, published_robots, written
from manta import Craft, ModelWarning, Sim, World
from manta.fields import GravityField
from manta.manipulator import URDFToSerialManipulator
from manta.parts import ArticulatedJoint, ContactPoint
from mechanics.ground import G, slope
from support import close

# These three have links so light that their damping diverges if it is explicit.
LIGHT = ("xarm7.urdf", "z1.urdf", "allegro_right_hand.urdf")
ROD = link("rod", 1, (1e-4, 1 / 48, 1 / 48), '<origin xyz="0.25 0 0"/>')


def bolted(craft, integrator="rk4"):
    world = World(integrator=integrator).add_field(GravityField((0, 0, -G)))
    world.add_craft(craft, fixed=True)
    return Sim(world)


def hinged_rod(folder, inside='<limit lower="-0.5" upper="0.5"/><dynamics friction="0.1"/>'):
    return written(folder, link("post"), ROD, joint("j", "post", "rod", inside=f'<axis xyz="0 1 0"/>{inside}'))


def beyond(coordinates, limits):
    """The most by which any joint is beyond its limits."""
    low, high = np.transpose(limits)
    return max(0, (low - coordinates).max(), (coordinates - high).max())


@pytest.mark.filterwarnings("ignore::manta.ModelWarning")
@pytest.mark.parametrize(
    "file",
    [
        pytest.param(file, marks=[] if file.name in LIGHT else pytest.mark.long, id=file.name)
        for file in published_robots()
    ],
)
def test_a_published_robot_collapses_within_its_limits_as_it_does_in_mujoco(file, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    try:
        model = specification(file).compile()
    except ValueError:
        pytest.skip("MuJoCo does not load it")
    data = mujoco.MjData(model)
    theirs = np.array([mujoco.mj_step(model, data) or data.qpos.copy() for _ in range(1500)])
    if data.warning.number.any() or not 0 < model.nq == model.njnt:
        pytest.skip("it has no joints, or MuJoCo does not run it")
    craft = Craft.from_urdf(file, name="c", limits=True, friction=True)
    joints, flight = (
        [part for part in craft.parts if isinstance(part, ArticulatedJoint)],
        bolted(craft).run(3, dt=0.002),
    )
    ours = np.hstack([flight[f"c.{each.name}.{each._COORDINATE}"] for each in joints])
    limits = [(-np.inf, np.inf) if each.limits[0] is None else each.limits for each in joints]
    their_limits = np.where(model.jnt_limited[:, None], model.jnt_range, [-np.inf, np.inf])
    # Some start beyond their limits, and have half a second to come back.
    assert beyond(ours[250:], limits) < beyond(theirs[250:], their_limits) + 0.01


@pytest.mark.parametrize(("integrator", "dt"), [("rk4", 0.002), ("euler", 0.01)])
def test_the_go1_stands_still(integrator, dt):
    sim = Sim(go1(integrator))
    sim.step_n(dt, round(3 / dt))
    settled = sim.x
    sim.step_n(dt, round(10 / dt))
    close(sim.x, settled, 1e-4)
    assert 0.26 < settled[2] < 0.29


def test_limits_and_friction_count_if_asked_for_and_are_not_left_out_in_silence(tmp_path):
    file = hinged_rod(tmp_path)
    with pytest.warns(
        ModelWarning, match="leaves out the limits and the friction.*limits=True, friction=True"
    ) as given:
        swing = bolted(Craft.from_urdf(file)).run(1, dt=0.002)["angle"]
    assert (len(given), swing.max() > 2.8) == (1, True)
    close(bolted(Craft.from_urdf(file, limits=False, friction=False)).run(1, dt=0.002)["angle"], swing, 0)
    with pytest.warns(ModelWarning, match="leaves out the friction of"):
        assert 0.5 < bolted(Craft.from_urdf(file, limits=True)).run(1, dt=0.002)["angle"].max() < 0.55
    rate = bolted(Craft.from_urdf(file, limits=True, friction=True, armature=0.05)).derivatives()
    close(rate[1], (G * 0.25 - 0.1) / (1 / 12 + 0.05), 1e-3)


def test_a_bad_friction_is_refused_only_where_it_is_needed(tmp_path):
    file = hinged_rod(tmp_path, '<dynamics friction="0,1"/>')
    assert Craft.from_urdf(file, friction=False).link("rod")
    with pytest.raises(ValueError, match=r"robot\.urdf: joint 'j'.*decimal comma"):
        Craft.from_urdf(file, friction=True)


def shaped(folder, *shapes, tag="collision", more=""):
    inside = "".join(f"<{tag}>{shape}</{tag}>" for shape in shapes)
    return written(folder, link("body").replace("</link>", f"{inside}</link>"), more)


@pytest.mark.parametrize(
    ("shape", "count", "height"),
    [
        ('<geometry><sphere radius="0.2"/></geometry>', 1, 0.2),
        ('<origin xyz="0 0 -0.1"/><geometry><box size="1 2 0.5"/></geometry>', 8, 0.35),
        ('<origin rpy="1.5707963267949 0 0"/><geometry><box size="1 0.2 3"/></geometry>', 8, 0.1),
        ('<geometry><cylinder radius="0.4" length="0.3"/></geometry>', 16, 0.15),
    ],
)
def test_a_link_rests_on_its_collision_shape(shape, count, height, tmp_path):
    craft, world = Craft.from_urdf(shaped(tmp_path, shape), contacts=True), slope(0)
    world.add_craft(craft, position=(0, 0, 0.5))
    assert sum(isinstance(part, ContactPoint) for part in craft.parts) == count
    close(Sim(world).step_n(0.005, 400)["robot"]["position"], (0, 0, height), 2e-4)


def test_shapes_that_give_no_contacts_are_named(tmp_path):
    file = shaped(tmp_path, '<geometry><mesh filename="hull.stl"/></geometry>')
    with pytest.warns(ModelWarning, match="mesh of link 'body' gives no contacts"):
        Craft.from_urdf(file, contacts=True)
    with pytest.raises(ValueError, match="link 'body' has no sphere"):
        Craft.from_urdf(file, contacts=["body"])
    with pytest.raises(ValueError, match="unknown link 'foot'"):
        Craft.from_urdf(file, contacts="foot")


@pytest.mark.parametrize("radius", ['"${r}"', '"&r;"', '"-1"', '"1" radius="2"'])
def test_a_bad_shape_is_refused_only_where_it_is_needed(radius, tmp_path):
    file = shaped(tmp_path, f"<geometry><sphere radius={radius}/></geometry>")
    assert Craft.from_urdf(file).total_mass == 1
    with pytest.raises(ValueError, match=r"robot\.urdf: a <collision> of link 'body'"):
        Craft.from_urdf(file, contacts=True)


def test_visual_geometry_is_kept(tmp_path):
    mesh = '<origin xyz="1 2 3"/><geometry><mesh filename="a.stl" scale="2 2 2"/></geometry><material name="red"/>'
    box = '<geometry><box size="1 2 3"/></geometry><material name="own"><color rgba="0 0 1 1"/></material>'
    file = shaped(tmp_path, mesh, box, tag="visual", more='<material name="red"><color rgba="1 0 0 1"/></material>')
    shapes = Craft.from_urdf(file)._shapes.read("visual")
    assert [(s.link, s.kind, s.origin.position, s.size, s.mesh, s.rgba) for s in shapes] == [
        ("body", "mesh", (1, 2, 3), (2, 2, 2), "a.stl", (1, 0, 0, 1)),
        ("body", "box", (0, 0, 0), (1, 2, 3), None, (0, 0, 1, 1)),
    ]


def test_a_file_without_inertia_warns_when_its_dynamics_are_asked_for(tmp_path):
    robot = URDFToSerialManipulator(written(tmp_path, '<link name="a"/><link name="b"/>', joint("j", "a", "b")))
    close(robot.serial_manipulator.forward_kinematics([0]), np.eye(4))
    with pytest.warns(ModelWarning, match="no link of the arm has an <inertial>"):
        close(robot.dynamics.mass_matrix([0]), 0)


def test_the_default_tip_is_the_palm_if_all_fingers_mimic(tmp_path):
    fingers = [
        link(name) + joint(f"to_{name}", "palm", name, inside='<mimic joint="j"/>') for name in ("left", "right")
    ]
    robot = URDFToSerialManipulator(written(tmp_path, link("base"), link("palm"), joint("j", "base", "palm"), *fingers))
    assert (robot.end_effector_name, robot.joint_names) == ("palm", ["j"])
