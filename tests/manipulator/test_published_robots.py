"""Every robot of the example-robot-data package, and a crane with every kind of joint, against Pinocchio."""

import re

import numpy as np
import pinocchio as pin
import pytest

from manipulator.robots import CRANE, assert_close, published_robot, published_robots
from manta import Craft, Sim, World
from manta.fields import GravityField
from manta.manipulator import URDFToSerialManipulator
from manta.parts import ArticulatedJoint

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*is unphysical:manta.ModelWarning"),
    pytest.mark.filterwarnings("ignore:.*has no mimic joints:manta.ModelWarning"),
    pytest.mark.filterwarnings("ignore:.*gripper_joint.*moves no inertia:manta.ModelWarning"),
]
EMPTY = published_robot("ur3")
each_robot = pytest.mark.parametrize(
    "file", [CRANE, *(f for f in published_robots() if f != EMPTY)], ids=lambda file: file.stem
)
ANGULAR_FIRST = [3, 4, 5, 0, 1, 2]


def conditioned(mass_matrix):
    return max(1e-9, 1e-15 * np.linalg.cond(mass_matrix))


@pytest.mark.parametrize("load", [URDFToSerialManipulator, Craft.from_urdf])
def test_the_empty_file_is_refused(load):
    with pytest.raises(ValueError, match=r"ur3\.urdf.*no links"):
        load(EMPTY)


def test_the_ur5_has_its_known_mass_matrix():
    diagonal = np.diag(
        URDFToSerialManipulator(published_robot("ur5_robot")).dynamics.mass_matrix([0.1, 0.2, 0.3, 0, 0, 0])
    )
    np.testing.assert_allclose(diagonal, [3.9151, 3.9007, 0.8368, 0.2412, 0.2532, 0.0171], atol=5e-5)


@each_robot
def test_the_serial_arm_agrees(file):
    loaded, whole = URDFToSerialManipulator(file), pin.buildModelFromUrdf(str(file))
    locked = [whole.getJointId(name) for name in whole.names[1:] if name not in loaded.joint_names]
    # Pinocchio cannot reduce a model in which a link and a joint share a name.
    for frame in whole.frames:
        frame.name += " link" * (frame.type == pin.BODY)
    model = pin.buildReducedModel(whole, locked, pin.neutral(whole))
    assert list(model.names[1:]) == loaded.joint_names
    arm, data, tip = loaded.dynamics, model.createData(), model.getFrameId(f"{loaded.end_effector_name} link")

    rng = np.random.default_rng(0)
    (q, dq, ddq), g = rng.uniform(-2, 2, (3, loaded.num_dofs)), rng.uniform(-10, 10, 3)
    model.gravity.linear, configuration = g, pin.integrate(model, pin.neutral(model), q)
    pin.framesForwardKinematics(model, data, configuration)
    assert_close(arm.forward_kinematics(q), data.oMf[tip].homogeneous)
    if not loaded.num_dofs:
        assert arm.mass_matrix(q).shape == (0, 0)
        return
    for frame, reference in [("space", pin.WORLD), ("body", pin.LOCAL)]:
        jacobian = pin.computeFrameJacobian(model, data, configuration, tip, reference).reshape(6, -1)
        assert_close(loaded.serial_manipulator.jacobian(q, frame), jacobian[ANGULAR_FIRST])

    mass_matrix, tau = pin.crba(model, data, configuration).copy(), pin.rnea(model, data, configuration, dq, ddq).copy()
    assert_close(arm.mass_matrix(q), mass_matrix)
    assert_close(arm.inverse_dynamics(q, dq, ddq, g), tau)
    assert_close(arm.gravity_forces(q, g), pin.computeGeneralizedGravity(model, data, configuration))
    assert_close(arm.velocity_quadratic_forces(q, dq), pin.computeCoriolisMatrix(model, data, configuration, dq) @ dq)
    if not mass_matrix[-1, -1]:
        with pytest.raises(ValueError, match=f"singular.*{loaded.joint_names[-1]}"):
            arm.forward_dynamics(q, dq, ddq, g)
        return
    assert_close(
        arm.forward_dynamics(q, dq, ddq, g), pin.aba(model, data, configuration, dq, ddq), conditioned(mass_matrix)
    )
    derivatives = pin.computeABADerivatives(model, data, configuration, dq, tau)
    for ours, theirs in zip(arm.forward_dynamics_derivatives(q, dq, tau, g), derivatives, strict=True):
        assert_close(ours, theirs, conditioned(mass_matrix))


@each_robot
def test_the_floating_craft_agrees(file):
    craft = Craft.from_urdf(file, name="robot", limits=False, friction=False)
    model = pin.buildModelFromUrdf(str(file), pin.JointModelFreeFlyer())
    parts = {part.name: part for part in craft.parts if isinstance(part, ArticulatedJoint)}
    joints = [parts.pop(re.sub(r"\W|^(?=\d)", "_", name)) for name in model.names[2:]]
    assert not parts

    rng = np.random.default_rng(1)
    (q, v), commands = rng.uniform(-1, 1, (2, model.nv)), rng.uniform(-0.01, 0.01, len(joints))
    configuration, data = pin.integrate(model, pin.neutral(model), q), model.createData()
    world_from_base = pin.XYZQUATToSE3(configuration[:7]).rotation
    # To Pinocchio a joint without a <limit> has a drive of any strength; in a craft it has none.
    stall = np.nan_to_num(model.effortLimit[6:], posinf=0.0)
    tau = np.r_[np.zeros(6), np.clip(commands, -stall, stall) - model.damping[6:] * v[6:]]
    # A joint that moves no mass holds its rate. Pinocchio would divide by zero, so there it gets an idle rotor.
    is_massless = np.diag(pin.crba(model, data, configuration)) == 0
    model.armature, tau[is_massless] = is_massless.astype(float), 0.0
    expected = pin.aba(model, data, configuration, v, tau).copy()
    expected[:3] = world_from_base @ (expected[:3] + np.cross(v[3:6], v[:3]))

    initial = {
        "orientation": configuration[[6, 3, 4, 5]],
        "velocity": world_from_base @ v[:3],
        "angular_velocity": v[3:6],
    }
    for part, coordinate, rate, command in zip(joints, q[6:], v[6:], commands, strict=True):
        values = {part._COORDINATE: coordinate, "rate": rate, part._COMMAND: command}
        initial |= {f"{part.name}.{name}": value for name, value in values.items()}
    world = World(integrator="euler").add_field(GravityField((0, 0, -9.81)))
    world.add_craft(craft, **initial)
    sim = Sim(world)

    names, rate = ["velocity", "angular_velocity", *(f"{part.name}.rate" for part in joints)], sim.derivatives()
    accelerations = np.hstack([rate[sim.spec.slot(f"robot.{name}")._tangent] for name in names])
    assert_close(accelerations, expected, conditioned(pin.crba(model, data, configuration)))
