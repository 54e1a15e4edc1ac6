"""Laws that every stock part keeps, with random parameters, mounting and state, among every stock disturbance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from manta import EKF, Sim, World, fields, parts
from manta.couplings import Tether
from manta.planets import Earth, SeaWaves
from stock.rig import craft_of, quaternion, rotation, world_of

DT = 0.01
BASES = {
    "Part",
    "CompositePart",
    "RootPart",
    "ArticulatedJoint",
    "ProjectiveCamera",
    "FieldSource",
    "Sensor",
    "Spinner",
}


def arguments(rng, turn):
    """Each stock part's keywords. `turn` is the rotation of the whole world."""

    def size(n=None):
        return rng.uniform(0.5, 2.0, n)

    def vector():
        return rng.normal(size=3)

    chord, normal, _ = Rotation.random(random_state=rng).as_matrix()
    loads = {key: vector() for key in ("force", "force_quad", "torque", "torque_quad")}
    joint = {"axis": vector(), "mode": "saturating", "damping": size(), "rate": rng.normal()}
    motor = {"axis": vector(), "speed": 20 * size(), "throttle": 0.02 * size(), "rotor_inertia": 0.01}
    gains = {key: size() for key in ("kp_pos", "kd_pos", "kp_att", "kd_att", "mass")}
    attitude = quaternion(turn * Rotation.random(random_state=rng))
    line = parts.LinearTrajectory(turn.apply(vector()), turn.apply(vector()), attitude, turn.apply(vector()))
    return {
        "Mass": {"mass": size(), "moi": 1 + size(3), "products": 0.1 * vector()},
        "PointBuoy": {"volume": size()},
        "Collider": {"stiffness": 10 * size(), "damping": size(), "friction": size()},
        "AddedMass": {
            "translational": size(3),
            "rotational": size(3),
            "matrix": np.eye(6) + 0.5,
            "reference_density": 2,
        },
        "ContactPoint": {"mu": 0.2 * size(), "radius": 0.1 * size(), "time_constant": 4 * size()},
        "Wheel": {"mu": 0.2 * size(), "radius": 0.1 * size(), "strut_stiffness": size(), "strut_damping": size()}
        | {"steering": rng.normal(), "brake": 0.4 * size(), "drive": rng.normal()},
        "Motor": {"axis": vector(), "rate": rng.normal(), "voltage": size(), "torque_constant": size()}
        | {"rotor_inertia": size(), "gear_ratio": size(), "spring_stiffness": size(), "armature": size()},
        "Thruster": loads | {"throttle": vector()[0], "level": vector()[0], "time_constant": 0.1, "reversible": True},
        "DriftingLoad": {"force_sigma": size(), "torque_sigma": size(), "torque_tau": size()},
        "ProcessNoise": {"force_noise_sigma": size(), "torque_noise_sigma": size()},
        "RevoluteJoint": joint | {"stall_torque": size(), "torque_cmd": 2 * rng.normal(), "angle": rng.normal()},
        "PrismaticJoint": joint | {"stall_force": size(), "force_cmd": 2 * rng.normal(), "displacement": rng.normal()},
        "DragSurface": {key: 0.01 * rng.normal(size=(4, 3, 3)) for key in ("force_tensors", "torque_tensors")},
        "RotationalDrag": {"linear": size(3), "quadratic": size(3)},
        "Naca00xx": {"area": size(), "chord_axis": chord, "normal_axis": normal, "CL_max": size(), "CD_0": size()},
        "IMU": {"gyro_bias_sigma": size(), "accel_bias_sigma": size()},
        "DVL": {},
        "Magnetometer": {},
        "PositionSensor": {},
        "Barometer": {},
        "CentroidCamera": {"fx": 20 * size(), "fy": 20 * size()},
        "BBoxCamera": {"fx": 20 * size(), "fy": 20 * size()},
        "TetherEndpoint": {},
        "TrajectoryEndpoint": gains | {"trajectory": line},
        "GravitySource": {"GM": 10 * size(), "eps": size()},
        "MagneticSource": {"moment": 1e7 * vector(), "eps": size()},
        "OpticalSource": {"semi_axes": size(3), "label": 4},
        "Drag": {"area": size(3), "drag_coefficient": size()},
        "Aerodynamics": {"controls": ["flap"], "flap": size(), "CL_alpha": size(), "Cm_q": -size(), "CS_flap": size()},
        "Aerofoil": {"chord_axis": chord, "normal_axis": normal, "zero_lift_angle": 0.1, "stall_angle": 0.5 * size()},
        "ControlSurface": {"command": 0.1 * size(), "deflection": 0.1 * size(), "stall_angle": 1.0, "gearing": 2.0},
        "Propeller": motor | {"diameter": 0.3 * size(), "reversible": True},
        "Rotor": motor | {"rotor_drag": 0.01, "inflow": 0.01, "flapping": 0.01, "reference_density": 2, "radius": 0.2},
        "JetEngine": {"thrust": size(), "time_constant": 0.1, "throttle": 0.4 * size(), "power": 0.3},
        "Battery": {"charge": 0.3 + 0.1 * size(), "idle_current": size(), "capacity_ah": 0.001},
        "SolidMotor": {"thrust_curve": [(1, 20), (2, 0)], "clock": 0.4 * size(), "corner": 1, "propellant_moi": size(3)}
        | {"nozzle_position": -0.5, "nozzle_radius": 0.1, "ignition_delay": 0.1},
        "Tank": {"fill": 0.4 * size(), "full_center": vector(), "full_moi": 1 + size(3)},
        "LiquidEngine": {"tank": parts.Tank("tank", fill=0.5, full_center=(0, 0, 1)), "thrust": 10 * size()}
        | {"throttle": 0.4 * size(), "gimbal_x": 0.05, "specific_impulse": 5.0},
        "NoseCone": {"length": size(), "radius": 0.2 * size()},
        "Fins": {"span": 0.3 * size(), "cant": 0.1},
        "Transition": {"front_radius": 0.2 * size()},
        "RocketDrag": {"radius": 0.3 * size()},
        "Parachute": {"stage": 3, "opens_at": -0.5, "fill_time": 2.0},
        "Rail": {"stage": 1, "length": 9.0},
        "Hull": {"area": 0.01 * size(), "roll_moment": 1e-3, "pitch_moment": 2e-3, "height": 40.0},
        "FluidDamping": {"linear": size(3), "angular_quadratic": size(3), "quadratic_matrix": np.eye(6) + 0.1},
        "ReactionWheel": {"axis": vector(), "speed": 9 * size(), "torque_cmd": 0.005, "inertia": 0.1, "damping": 0.01},
        "Magnetorquer": {"dipole": 0.05 * vector(), "max_dipole": size(3)},
        "Cannonball": {"area": size()},
        "Panel": {"area": size(), "normal": vector()},
        "GNSS": {"position_drift_sigma": size()},
        "AttitudeSensor": {},
        "SunSensor": {"half_angle": 3.0},
        "Airspeed": {},
        "Rangefinder": {},
        "OpticalFlow": {},
        "Encoder": {},
    }


KINDS = list(arguments(np.random.default_rng(0), Rotation.identity()))


def stock_part(kind, rng, turn):
    mounting = {
        "transform": 0.3 * rng.normal(size=3),
        "mount_orientation": quaternion(Rotation.random(random_state=rng)),
    }
    part = getattr(parts, kind)("part", **mounting, **arguments(rng, turn)[kind])
    if isinstance(part, parts.ArticulatedJoint):
        part.add(parts.Mass("rider", moi=(1, 2, 2), transform=(0.1, 0.2, 0.3)))
    if kind in ("LiquidEngine", "Encoder"):
        holder = parts.RevoluteJoint("holder", angle=0.3, rate=0.2)
        for each in (part, parts.Mass("rider", moi=(1, 2, 2)), *([part.tank] if kind == "LiquidEngine" else [])):
            holder.add(each)
        return holder
    return part


class Warmth(fields.Disturbance):
    field_value_shape = fields.FluidField.value_shape

    def contribute_at_sym(self, point, t):
        return fields.FluidState(0.0, (0, 0, 0), temperature=1.0)


def surroundings(rng, turn, kind):
    def vector(scale=1.0):
        return turn.apply(scale * rng.normal(size=3))

    gravity = fields.GravityField(vector(5)).add_point_mass(50.0, vector(5))
    gravity.add(fields.J2Gravity(vector(5), 50.0, 0.1, 2.0, vector()))
    fluid = fields.FluidField(1.2, vector()).add(fields.CurrentFlow(vector())).add(fields.Wind(vector()))
    normal = vector()
    solids = fields.CollisionField().add_half_space(5 * normal / np.linalg.norm(normal), normal)
    shapes = fields.OpticalField()
    # Whichever way a camera looks, one of these is in front of it.
    for corner in ([1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]):
        attitude = quaternion(turn * Rotation.random(random_state=rng))
        shapes.add_ellipsoid(turn.apply(15.0 * np.array(corner)), (1.0, 2.0, 3.0), orientation=attitude)
    world = World()
    if kind in ("Fins", "Hull"):
        fluid.add(fields.Water(2.0, smoothing=0.5) if kind == "Hull" else Warmth())
    if kind in ("Cannonball", "Panel", "SunSensor"):
        world.add_field(fields.LightField().add(fields.Sunlight(vector(1e11), flux=1e8, shadow_radius=0.0)))
    for field in (gravity, fluid, solids.add_sphere(vector(), 7.0), shapes):
        world.add_field(field)
    world.add_field(fields.MagField(vector()).add_dipole(vector(1e8), vector(3), eps=0.5))
    # A planet of 10 m, with the crafts under its waves.
    earth = Earth(
        position=vector(),
        rotation_rate=0.1,
        rotation_axis=vector(),
        sea_level=10.0 - Earth.R_EQ,
        water_density=2.0,
        gravity_mu=100.0,
        waves=SeaWaves(0.5, 40.0, vector(), speed=2.0),
        dipole_moment=1e7,
    )
    return world.add_planet(earth)


def scene(kind, seed, turn=None):
    """The part rides on a joint of one craft, and a second craft feels and watches it."""
    rng, turn = np.random.default_rng(seed), turn or Rotation.identity()
    world = surroundings(rng, turn, kind)
    arm = parts.RevoluteJoint("arm", axis=rng.normal(size=3), transform=(0.2, 0, 0.1), angle=0.7, rate=rng.normal())
    arm.add(parts.Mass("link", moi=(1, 2, 2), transform=(0, 0.2, 0)))
    craft = craft_of(arm, mass=3.0, moi=(2, 3, 4))
    (craft if kind == "TrajectoryEndpoint" else arm).add(stock_part(kind, rng, turn))
    witnesses = {
        "GravitySource": parts.IMU("witness"),
        "MagneticSource": parts.Magnetometer("witness"),
        "OpticalSource": parts.BBoxCamera("witness", transform=(0, 0, -20)),
        "TetherEndpoint": parts.TetherEndpoint("witness", transform=(0.1, 0.2, 0.3)),
    }
    for each in [craft] + ([craft_of(witnesses[kind], name="other")] if kind in witnesses else []):
        position, velocity = turn.apply(rng.normal(size=(2, 3)))
        attitude, spin = quaternion(turn * Rotation.random(random_state=rng)), rng.normal(size=3)
        world.add_craft(each, position=position, velocity=velocity, orientation=attitude, angular_velocity=spin)
    if kind == "TetherEndpoint":
        world.add_coupling(Tether(craft, "part", world.crafts[1], "witness", stiffness=30, damping=1, rest_length=0.1))
    return world


def promotables(world):
    """The host and the attribute of each promotable parameter, by full name."""
    hosts = {f"{craft.name}.{part.name}": part for craft in world.crafts for part in craft.parts}
    hosts |= {each.name: each for field in world.fields for each in field.disturbances}
    hosts |= {each.name: each for each in world.couplings}
    return {
        f"{name}.{key}": (host, key) for name, host in hosts.items() for key in host.promotable_parameter_declarations()
    }


def assert_same(results, expected, tolerance):
    assert results.keys() == expected.keys()
    for name in expected:
        assert_allclose(results[name], expected[name], rtol=tolerance, atol=tolerance, err_msg=name)


def difference(name, a, b):
    return (rotation(a) * rotation(b).inv()).as_rotvec() if name.endswith(".orientation") else a - b


def check_jacobians(world, rng, step=1e-5, tolerance=1e-7):
    sim, ekf = Sim(world), EKF(world)
    spec = sim.spec

    def slope(changes):
        ahead, behind = (sim.tick(DT, **changes(sign * step)) for sign in (1, -1))
        states = spec.boxminus_num(spec.pack(ahead), spec.pack(behind))
        readings = {key: difference(key, ahead[key], behind[key]) / (2 * step) for key in ekf.sensors}
        return {"states": states / (2 * step)} | readings

    initial = sim.tick(DT) | {name: sim.state["craft"][name.removeprefix("craft.")] for name in sim.input_names}
    by_state = [slope(lambda h, e=e: spec.unpack(spec.boxplus_num(sim.x, h * e))) for e in np.eye(spec.tangent_dim)]
    nudges = [(name, np.squeeze(e)) for name in sim.input_names for e in np.eye(np.size(initial[name]))]
    by_input = [slope(lambda h, name=name, e=e: {name: initial[name] + h * e}) for name, e in nudges]
    expected = np.array([column["states"] for column in by_state + by_input]).T
    assert_allclose(np.hstack(sim.linearize(DT)), expected, atol=tolerance)

    # A filter shows a sensor's Jacobian H in the covariance that it is left with: P − PHᵀ(HPHᵀ + R)⁻¹HP.
    root = rng.normal(size=(spec.tangent_dim,) * 2)
    P = root @ root.T
    for name in ekf.sensors:
        H = np.array([np.ravel(column[name]) for column in by_state]).T
        R = 1.0 + np.trace(H @ P @ H.T)
        ekf.reset(sim.x, P=P)
        ekf.update(name, initial[name], R)
        shrinkage = P @ H.T @ np.linalg.solve(H @ P @ H.T + R * np.eye(len(H)), H @ P)
        assert_allclose(P - ekf.P, shrinkage, atol=1e-4, err_msg=name)


def check_promotion(world):
    baked, live = Sim(world).tick(DT, 0.3), Sim(world, parameters=list(promotables(world)))
    assert_same(live.tick(DT, 0.3), baked, 1e-9)
    # A parameter that was baked in after all would pass that, so each must also follow a change.
    for name, (host, key) in promotables(world).items():
        changed = np.asarray(getattr(host, key)) + (0.02 if key == "sea_level" else 0.02 * np.abs(getattr(host, key)))
        setattr(host, key, changed)
        live.set_parameters({name: changed})
    assert_same(live.tick(DT, 0.3), Sim(world).tick(DT, 0.3), 1e-9)


def check_turning(world, turned_world, turn):
    expected = Sim(world).tick(DT, 0.3)
    for name, result in expected.items():
        is_in_world = name.endswith(("craft.velocity", "other.velocity", ".position", ".pos_error")) or (
            name == "craft.part.velocity" and "craft.part.position" in expected
        )
        if is_in_world and np.size(result) == 3:
            expected[name] = turn.apply(result)
        elif name.endswith(".orientation"):
            expected[name] = (turn * rotation(result)).as_matrix()
    results = Sim(turned_world).tick(DT, 0.3)
    results |= {name: rotation(q).as_matrix() for name, q in results.items() if name.endswith(".orientation")}
    assert_same(results, expected, 1e-8)


def test_the_table_has_every_stock_part():
    exported = {name: getattr(parts, name) for name in parts.__all__}
    assert {name for name, x in exported.items() if isinstance(x, type) and issubclass(x, parts.Part)} == {
        *KINDS,
        *BASES,
    }


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in (1, 2))])
def test_jacobians_are_exact_promotion_changes_nothing_and_turning_the_world_turns_the_result(kind, seed):
    rng = np.random.default_rng([seed, 1])
    turn = Rotation.random(random_state=rng)
    # A rail's inertia of 10⁸ leaves finite differences eight digits fewer, so they take a longer step.
    check_jacobians(scene(kind, seed), rng, *((1e-3, 1e-5) if kind == "Rail" else ()))
    check_promotion(scene(kind, seed))
    check_turning(scene(kind, seed), scene(kind, seed, turn), turn)


@pytest.mark.parametrize("kind", KINDS)
def test_jacobians_are_finite_at_rest_where_everything_coincides(kind):
    part = stock_part(kind, np.random.default_rng(0), Rotation.identity())
    part.transform = (0, 0, 0)
    world = world_of(
        craft_of(part),
        fields.GravityField((0, 0, 0)).add_point_mass(1.0),
        fields.FluidField(1.0).add(Warmth()).add(fields.Water(1.0)),
        fields.LightField().add(fields.Sunlight((0, 0, 1e11))),
        fields.MagField().add_dipole((0, 0, 1)),
        fields.CollisionField().add_half_space().add_sphere((0, 0, 0), 1.0),
        fields.OpticalField().add_ellipsoid((0, 0, 0), (1, 1, 1)),
    )
    sim, ekf = Sim(world), EKF(world)
    assert np.isfinite(np.hstack(sim.linearize(DT))).all()
    for name in ekf.sensors:
        assert np.isfinite(ekf.update(name, sim.tick(DT)[name], 1.0).S).all()


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("PointBuoy", "volume"),
        ("Collider", "stiffness damping friction"),
        ("DragSurface", "scale"),
        ("RotationalDrag", "linear quadratic"),
        ("Naca00xx", "area CL_max CD_0 induced_k"),
        ("BBoxCamera", "outage"),
        ("TrajectoryEndpoint", "kp_pos kd_pos kp_att kd_att mass"),
        ("GravitySource", "GM eps"),
        ("MagneticSource", "moment eps"),
        ("OpticalSource", "semi_axes"),
    ],
)
def test_the_numbers_of_physical_meaning_are_promotable(kind, names):
    part = stock_part(kind, np.random.default_rng(0), Rotation.identity())
    assert list(part.promotable_parameter_declarations()) == ["transform", *names.split()]
