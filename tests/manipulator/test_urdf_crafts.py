import pickle

import numpy as np
import pytest

from manipulator.robots import CRANE, assert_close, joint, link, published_robot, written
from manta import Craft, ModelWarning, Sim, World
from manta.fields import GravityField
from manta.manipulator import URDFToSerialManipulator
from manta.parts import ArticulatedJoint, CompositePart, PositionSensor, PrismaticJoint


def joints_of(craft):
    return {part.name: part for part in craft.parts if isinstance(part, ArticulatedJoint)}


def test_joints_take_their_settings_from_the_file():
    craft = Craft.from_urdf(CRANE, limits=False, friction=False)
    joints = joints_of(craft)
    assert (craft.name, list(joints)) == ("crane", ["slew", "boom", "reach", "_2nd_arm"])
    assert (joints["slew"].mode, joints["slew"].stall_torque, joints["slew"].damping) == ("saturating", 40, 0.5)
    assert (type(joints["reach"]), joints["reach"].mode) == (PrismaticJoint, "passive")
    assert craft.total_mass == pytest.approx(19.7)
    assert (type(craft.link("hook")), craft.link("hook").name) == (CompositePart, "hook_link")
    with pytest.raises(KeyError, match="unknown link 'hand'"):
        craft.link("hand")


def test_a_copy_has_its_own_links():
    twin = pickle.loads(pickle.dumps(Craft.from_urdf(CRANE, limits=False, friction=False)))
    assert twin.link("hook") in twin.parts


def test_names_that_clash_get_a_number(tmp_path):
    joints = [joint("a-link", "a", "b"), joint("a_link", "b", "c")]
    craft = Craft.from_urdf(written(tmp_path, link("a"), link("b"), link("c"), *joints), name="mine")
    assert (craft.name, list(joints_of(craft)), craft.link("a").name) == ("mine", ["a_link_2", "a_link"], "a_link_3")


def test_a_floating_joint_at_the_root_is_the_free_base(tmp_path):
    free = joint("free", "world", "a", "floating", '<origin xyz="1 2 3"/>')
    file = written(tmp_path, '<link name="world"/>', link("a"), link("b"), free, joint("ab", "a", "b"))
    craft = Craft.from_urdf(file)
    assert (list(joints_of(craft)), craft.link("a").parent) == (["ab"], craft.root)
    assert not craft.aggregate_inertials()["com"].any()
    assert_close(URDFToSerialManipulator(file).dynamics.end_effector_pose([0])[:3], [1, 2, 3])


def test_a_mimic_joint_becomes_independent(tmp_path):
    joints = [joint("ab", "a", "b"), joint("ac", "a", "c", inside='<mimic joint="ab"/>')]
    with pytest.warns(ModelWarning, match="joint 'ac' will move independently"):
        craft = Craft.from_urdf(written(tmp_path, link("a"), link("b"), link("c"), *joints))
    assert list(joints_of(craft)) == ["ab", "ac"]


@pytest.mark.parametrize(("effort", "torque"), [("2", 2), ("0", 0), ("-1", 50), ("inf", 50)])
def test_a_command_is_limited_by_the_effort(effort, torque, tmp_path):
    hinge = joint("ab", "a", "b", inside=f'<limit effort="{effort}" lower="0" upper="0.1"/>')
    world = World()
    world.add_craft(Craft.from_urdf(written(tmp_path, link("a"), link("b"), hinge), limits=False), fixed=True)
    state = Sim(world).step(1.0, u={"torque_cmd": 50})
    assert state["robot"]["ab.angle"] == pytest.approx(torque / 0.1 / 2)


def test_a_tree_too_deep_for_a_craft_names_the_file(tmp_path):
    chain = [f'<link name="l{n}"/>' + joint(f"j{n}", f"l{n - 1}", f"l{n}") for n in range(1, 250)]
    last = joint("last", "l249", "end", "fixed")
    assert Craft.from_urdf(written(tmp_path, link("l0"), *chain, '<link name="end"/>', last)).link("end")
    with pytest.raises(ValueError, match=r"robot\.urdf: link 'end' .*limit of 500"):
        Craft.from_urdf(written(tmp_path, link("l0"), *chain, link("end"), last))


@pytest.mark.parametrize(("kind", "message"), [("fixed", "bad number"), ("revolute", "limit of 10,000 parts")])
def test_parts_are_counted_before_any_number_is_read(kind, message, tmp_path):
    leaves = [link(f"l{n}", mass="heavy") + joint(f"j{n}", "a", f"l{n}", "fixed") for n in range(4998)]
    with pytest.raises(ValueError, match=rf"robot\.urdf: .*{message}"):
        Craft.from_urdf(written(tmp_path, link("a"), link("b"), joint("ab", "a", "b", kind), *leaves))


def test_a_bolted_craft_moves_and_senses_as_the_serial_arm_says():
    loaded, craft = (
        URDFToSerialManipulator(published_robot("ur5_robot")),
        Craft.from_urdf(published_robot("ur5_robot"), limits=False),
    )
    craft.link("ee_link").add(PositionSensor("marker"))
    q, dq, tau = np.random.default_rng(0).uniform(-2, 2, (3, 6))
    world = World(integrator="euler").add_field(GravityField((0, 0, -9.81)))
    world.add_craft(craft, fixed=True)
    sim = Sim(world)
    for name, angle, rate in zip(loaded.joint_names, q, dq, strict=True):
        sim.state = {f"{name}.angle": angle, f"{name}.rate": rate}
    state = sim.step(1.0, u=tau)["ur5"]
    assert_close(sim.reading("marker.position"), loaded.dynamics.end_effector_pose(q)[:3])
    assert_close(
        [state[f"{name}.rate"] for name in loaded.joint_names] - dq, loaded.dynamics.forward_dynamics(q, dq, tau)
    )
