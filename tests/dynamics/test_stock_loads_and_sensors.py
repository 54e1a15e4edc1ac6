import numpy as np
import pytest

from manta import EKF, ModelWarning, Sim
from manta.fields import FluidField, GravityField, MagField
from manta.parts import (
    IMU,
    DragSurface,
    Magnetometer,
    Mass,
    PositionSensor,
    PrismaticJoint,
    ProcessNoise,
    RevoluteJoint,
    Thruster,
)
from support import G, body, close, quaternion, rotation, world_of

X, Y, Z = np.eye(3)
WIND = np.array([1.0, 5.0, 0.0])
AIRSPEED = np.array([2.0, -3.0, 0.5])
TENSORS = np.random.default_rng(0).normal(size=(4, 3, 3))
POLYNOMIAL = sum(tensor @ (AIRSPEED * abs(AIRSPEED) ** k) for k, tensor in enumerate(TENSORS))
SQUARED = AIRSPEED * abs(AIRSPEED)
TILT = quaternion((0.4, -0.2, 1.0))


@pytest.mark.parametrize(
    ("part", "given", "force", "torque"),
    [
        (Thruster("p", force=X, force_quad=Y, torque=Z, torque_quad=X), {"throttle": -3}, (-3, 9, 0), (9, 0, -3)),
        (Thruster("p", force_quad=Y, torque_quad=X, reversible=True), {"throttle": -3}, -9 * Y, -9 * X),
        (Thruster("p", force=Z, transform=X), {"throttle": 2}, 2 * Z, -2 * Y),
        (Thruster("p", force=X, mount_orientation=quaternion(Z * np.pi / 2)), {"throttle": 2}, 2 * Y, 0),
        (Thruster("p", force=X, time_constant=1), {"throttle": 2, "level": 5}, 5 * X, 0),
        (Thruster("p"), {"force_noise": X, "torque_noise": Y}, X, Y),
        (ProcessNoise("p"), {"force_noise": X, "torque_noise": Y}, X, Y),
        (
            DragSurface("p", force=(1, 2, 3), torque=(3, 2, 1)),
            {},
            1.2 * AIRSPEED * (1, 2, 3),
            1.2 * AIRSPEED * (3, 2, 1),
        ),
        (
            DragSurface("p", force_tensors=TENSORS, torque_tensors=-TENSORS, scale=2),
            {},
            2.4 * POLYNOMIAL,
            -2.4 * POLYNOMIAL,
        ),
        (DragSurface.isotropic_quadratic("p", area=3, drag_coefficient=2), {}, -3.6 * SQUARED, 0),
        (
            DragSurface.directional_quadratic("p", areas=(1, 2, 3), drag_coefficient=2),
            {},
            -1.2 * SQUARED * (1, 2, 3),
            0,
        ),
    ],
)
def test_a_part_gives_its_load(part, given, force, torque):
    start = {"orientation": TILT, "velocity": WIND + rotation(TILT) @ AIRSPEED}
    following = Sim(world_of(part, fields=[FluidField(1.2, WIND)], integrator="euler", **start)).tick(1, **given)
    close(rotation(TILT).T @ (following["c.velocity"] - start["velocity"]) * body().mass, force)
    close(following["c.angular_velocity"] * body().moi, torque)


def test_a_lagging_thruster_is_discretised_exactly():
    sim = Sim(world_of(Thruster("t", time_constant=0.5, throttle=2)))
    close(sim.step_n(0.25, 4)["c"]["t.level"], 2 * (1 - np.exp(-2)))
    assert "c.t.level" not in Sim(world_of(Thruster("t"))).spec


def test_quadratic_drag_has_a_zero_block_at_rest():
    world = world_of(DragSurface("drag", force_tensors=[0 * TENSORS[0], *TENSORS[1:]]), fields=[FluidField(1.2)])
    close(Sim(world).linearize(0.1)[0], Sim(world_of()).linearize(0.1)[0])
    ekf = EKF(world)
    ekf.predict(0.1)
    close(ekf.sigma("velocity"), 0.1)


@pytest.mark.parametrize(
    ("joint", "options", "command", "acceleration"),
    [
        (RevoluteJoint, {}, 5, 0),
        (RevoluteJoint, {"damping": 2}, 5, -6 / 0.5),
        (RevoluteJoint, {"mode": "saturating"}, 5, 1 / 0.5),
        (RevoluteJoint, {"mode": "saturating", "stall_torque": 9, "damping": 2}, 5, -1 / 0.5),
        (PrismaticJoint, {"mode": "saturating", "stall_force": 2, "damping": 2}, -5, -8 / 4),
    ],
)
def test_a_joint_feels_its_damping_and_its_clipped_command(joint, options, command, acceleration):
    part = joint("j", rate=3, **options)
    part.add(Mass("load", mass=4, moi=(0.5, 0.5, 0.5)))
    sim = Sim(world_of(part, fixed=True, integrator="euler"))
    close(sim.step(0.125, u=[command])["c"]["j.rate"], 3 + 0.125 * acceleration)


def test_an_accelerometer_reads_g_upward_at_rest_and_zero_once_dropped():
    sim = Sim(world_of(IMU("imu"), Thruster("ground", force=Z, throttle=2 * 9.81), fields=[GravityField(G)]))
    sim.step(0.01)
    close(sim.reading("accel"), -G)
    sim.step(0.01, u={"throttle": 0})
    close(sim.reading("accel"), 0)


def test_sensors_read_the_state_before_the_step_in_their_own_axes():
    mount, spin = quaternion((1, 0, 0.5)), 2 * Z
    where = {"transform": X, "mount_orientation": mount}
    parts = (
        IMU("imu", gyro_bias_sigma=1, accel_bias_sigma=1, **where),
        Magnetometer("mag", **where),
        PositionSensor("gps", **where),
    )
    sim = Sim(world_of(*parts, fields=[MagField(WIND)], position=Y, orientation=TILT, angular_velocity=spin))
    errors = {"gyro_bias": X, "gyro_noise": Y, "accel_bias": Z, "accel_noise": X, "B_noise": Y, "position_noise": Z}
    read, own = sim.tick(0.1, **errors), rotation(mount).T
    close(read["c.imu.gyro"], own @ spin + X + Y)
    close(read["c.imu.accel"], own @ (-4 * X) + Z + X)
    close(read["c.mag.B"], own @ rotation(TILT).T @ WIND + Y)
    close(read["c.gps.position"], Y + rotation(TILT) @ X + Z)


@pytest.mark.parametrize(("part", "field"), [(Magnetometer, "MagField"), (DragSurface, "FluidField")])
def test_a_part_that_is_useless_without_its_field_warns(part, field):
    with pytest.warns(ModelWarning, match=field):
        Sim(world_of(part("p")))


@pytest.mark.parametrize(
    ("part", "names"),
    [
        (Mass, "mass moi products"),
        (Thruster, "force force_quad torque torque_quad"),
        (DragSurface, "scale"),
        (RevoluteJoint, "damping stall_torque dry_friction armature spring_stiffness spring_rest"),
        (PrismaticJoint, "damping stall_force dry_friction armature spring_stiffness spring_rest"),
        (IMU, "outage gyro_scale_error accel_scale_error gyro_misalignment accel_misalignment"),
    ],
)
def test_physical_numbers_are_promotable_and_no_others(part, names):
    assert set(part("p").promotable_parameter_declarations()) == {"transform", *names.split()}


@pytest.mark.parametrize(
    ("part", "options", "message"),
    [
        (Mass, {"mass": -1}, "mass"),
        (Mass, {"moi": (1, -1, 1)}, "moi"),
        (Mass, {"moi": (1, 1, 1), "products": (2, 0, 0)}, "principal"),
        (Mass, {"transform": (1, 2)}, "transform"),
        (Thruster, {"time_constant": -1}, "time_constant"),
        (Thruster, {"command_rate": 0}, "command_rate"),
        (IMU, {"rate": -5}, "rate"),
        (RevoluteJoint, {"axis": (0, 0, 0)}, "axis"),
        (PrismaticJoint, {"mode": "servo"}, "mode"),
        (DragSurface, {"force": X, "force_tensors": TENSORS}, "not both"),
        (DragSurface, {"torque": X, "torque_tensors": TENSORS}, "not both"),
        (DragSurface, {"force_tensors": [np.eye(2)]}, "shape"),
        (DragSurface, {"force_tensors": [np.eye(3)] * 5}, "4"),
    ],
)
def test_a_bad_argument_is_a_value_error(part, options, message):
    with pytest.raises(ValueError, match=message):
        part("p", **options)
