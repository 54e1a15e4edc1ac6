"""A call that works for every public callable, with every argument given. Each is a function of a Scene."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import manta
from hardening.scene import TASK, Damper, height, hopper, window
from manipulator.robots import CRANE
from manta import (
    couplings,
    daveml,
    estimation,
    fields,
    frames,
    gym,
    ir,
    manipulator,
    montecarlo,
    parts,
    planets,
    realtime,
    vehicles,
)
from manta.ir import CraftFrame, Mat3, PartFrame, Quat, Scalar, Vec3, WorldFrame
from manta.ir.manifold import manifold_from_shortcut
from support import NO_LOAD, Circle

X, Z, ONES, UNTURNED = (1.0, 0.0, 0.0), (0.0, 0.0, 1.0), (1.0, 1.0, 1.0), (1.0, 0.0, 0.0, 0.0)
U, MASS, GPS = {"throttle": 1.0}, ["body.mass"], ["gps.position"]
PLAYING, SERVING = {"speed": 2.0, "between": (0.0, 9.0)}, {"host": "127.0.0.1", "port": 0, "launch_client": False}
STATE = {"c": {"position": X, "orientation": UNTURNED}}


@dataclass
class Call:
    function: object
    arguments: tuple
    keywords: dict


def call(function, /, *arguments, **keywords):
    return Call(function, arguments, keywords)


@dataclass
class Setter:
    owner: object
    name: str

    def __call__(self, value):
        setattr(self.owner, self.name, value)
        return self.owner


def assign(owner, name, value):
    return call(Setter(owner, name), value)


def in_graph(function):
    """`function`, called while a Graph is open."""

    def traced(*arguments, **keywords):
        with ir.Graph():
            return function(*arguments, **keywords)

    traced.__wrapped__ = function
    return traced


def vector():
    return Vec3[WorldFrame](1, 2, 3)


def matrix():
    return Mat3[WorldFrame, WorldFrame](np.eye(3))


WORLDS = [
    lambda s: call(manta.World, "w", integrator="euler"),
    lambda s: call(manta.Craft, "c"),
    lambda s: call(
        manta.Craft.from_urdf, CRANE, name="crane", limits=True, friction=True, armature=0.1, contacts=False
    ),
    lambda s: call(s.crane.link, "hook"),
    lambda s: call(s.craft.add, parts.Mass("more")),
    lambda s: call(s.craft.root.add, parts.Mass("more")),
    lambda s: call(s.craft.initial_state, position=X, **U),
    lambda s: call(s.craft.sample_noise, np.random.default_rng(0), 0.01),
    lambda s: call(
        s.world.add_craft, hopper("d"), position=X, orientation=UNTURNED, velocity=X, angular_velocity=X, **U
    ),
    lambda s: call(s.world.add_craft, hopper("d"), position=s.earth.position(7e6, 0, 0), velocity=X),
    lambda s: call(s.world.add_craft, hopper("d"), fixed=True),
    lambda s: call(s.world.add_field, fields.MagField()),
    lambda s: call(s.world.get_field, fields.GravityField),
    lambda s: call(s.world.get_or_create_field, fields.MagField),
    lambda s: call(s.world.add_planet, s.earth),
    lambda s: call(
        s.pair.add_coupling, couplings.Tether(s.pair.crafts[0], "hook", s.pair.crafts[1], "hook", stiffness=1)
    ),
    lambda s: assign(s.world, "integrator", "rk4"),
    lambda s: call(couplings.Coupling, "tie"),
    lambda s: call(
        couplings.Tether,
        *(s.pair.crafts[0], "hook", s.pair.crafts[1], "hook"),
        **{"stiffness": 1.0, "damping": 1.0, "rest_length": 1.0, "slack": True, "name": "line"},
    ),
]


def with_every_keyword(kind, **required):
    """A call of a part's class that gives a value to all that the class declares."""
    part = kind("p", **required)
    keywords = {name: getattr(part, name) for name in dir(kind) if isinstance(getattr(kind, name), DECLARED)}
    keywords |= {f"{name}_sigma": 0.1 for name in part.noise_declarations()}
    return call(kind, "p", **keywords | required)


def edit(kind, name, **required):
    part = kind("p", **required)
    return assign(part, name, getattr(part, name))


DECLARED = (parts.Parameter, parts.State, parts.Input)
PLAIN_PARTS = """Barometer Collider CompositePart DVL GravitySource IMU MagneticSource Magnetometer Mass Naca00xx
    OpticalSource PointBuoy PositionSensor PrismaticJoint ProcessNoise RevoluteJoint RotationalDrag TetherEndpoint
    Thruster AddedMass ContactPoint Motor Wheel DriftingLoad"""
CAMERA = {"width": 64, "height": 48, "hfov_deg": 60.0, "fx": 50.0, "fy": 50.0, "cx": 32.0, "cy": 24.0}
PARTS = [
    *(lambda s, name=name: with_every_keyword(getattr(parts, name)) for name in PLAIN_PARTS.split()),
    lambda s: call(parts.Part, "p"),
    lambda s: with_every_keyword(parts.TrajectoryEndpoint, trajectory=parts.hover(X)),
    lambda s: with_every_keyword(parts.DragSurface, force=X, torque=X),
    lambda s: call(parts.DragSurface, "p", force_tensors=[np.eye(3)], torque_tensors=[np.eye(3)]),
    lambda s: call(parts.DragSurface.isotropic_quadratic, "p", area=1.0, drag_coefficient=1.0),
    lambda s: call(parts.DragSurface.directional_quadratic, "p", areas=ONES, drag_coefficient=1.0),
    lambda s: call(parts.ProjectiveCamera, "p", **CAMERA),
    lambda s: call(parts.CentroidCamera, "p", pixel_sigma=1.0, rate=10.0, **CAMERA),
    lambda s: call(parts.BBoxCamera, "p", bbox_sigma=1.0, ball_xmin_noise_sigma=2.0),
    lambda s: call(parts.BBoxCamera("p").set_targets, [fields.SemanticEllipsoid(X, ONES, name="ball")]),
    lambda s: edit(parts.BBoxCamera, "bbox_sigma"),
    lambda s: edit(parts.CentroidCamera, "pixel_sigma"),
    *(lambda s, name=name: edit(parts.Mass, name) for name in ("mass", "moi", "transform", "mount_orientation")),
    *(lambda s, name=name: edit(parts.RevoluteJoint, name) for name in ("axis", "mode", "angle", "torque_cmd")),
    *(lambda s, name=name: edit(parts.Thruster, name) for name in ("command_rate", "time_constant", "reversible")),
    *(lambda s, name=name: edit(parts.IMU, name) for name in ("rate", "gyro_bias_sigma")),
    lambda s: edit(parts.DragSurface, "force_tensors", force=X),
    lambda s: call(parts.IMU("p").noise_R, "gyro_noise", 0.01),
    lambda s: call(parts.IMU, "p", gyro_noise_density=ONES, gyro_bias_initial_sigma=0.1),
    lambda s: call(parts.hover, X, UNTURNED),
    lambda s: call(parts.LinearTrajectory, X, X, UNTURNED, X),
    lambda s: call(parts.LinearTrajectory(X, X).__call__, 1.0),
    lambda s: call(parts.TrajectorySample, X, UNTURNED, X, X, X),
    lambda s: call(parts.Parameter, ONES, manifold="R3", frame=PartFrame, lower=0.0, upper=2.0),
    lambda s: call(parts.State, X, "R3", PartFrame, lower=-2.0, upper=2.0),
    lambda s: call(parts.Input, X),
    lambda s: call(parts.Output, period=6.0),
    lambda s: call(parts.Output, manifold=ir.SO3Manifold()),
    lambda s: call(parts.WhiteNoise, "R3", frame=PartFrame, sigma=0.0, density=ONES, initial_sigma=0.0),
    lambda s: call(parts.RandomWalkNoise, "R1", frame=PartFrame, sigma=1.0, density=0.0, initial_sigma=1.0),
    lambda s: call(parts.GaussMarkovNoise, frame=PartFrame, sigma=ONES, tau=1.0, initial_sigma=1.0),
    lambda s: call(parts.GaussMarkovNoise, "R3", tau=1.0, stationary=True),
    lambda s: call(parts.PartUpdate, NO_LOAD, {"level": 1.0}, {"y": 1.0}, {"y": 10.0}, {"y": 1.0}, {"heat": 1.0}),
    lambda s: call(parts.PartUpdate, NO_LOAD, outputs={"y": 1.0}, switches=[parts.Switch(1.0, {})], delays={"y": 0.1}),
    lambda s: call(fields.StateUpdate, {"level": 1.0}, {"heat": 1.0}, [parts.Switch(1.0, {})]),
    lambda s: call(parts.Switch, 1.0, {"level": 1.0}),
    lambda s: call(parts.PositionSensor, "p", delay=0.1),
    lambda s: call(parts.Lag, 1.0, 0.1),
    lambda s: call(
        parts.PartUpdate,
        NO_LOAD,
        outputs={"y": 1.0},
        added_inertia=np.eye(6),
        contacts=[parts.SoftContact(fields.Surface(0, Z), 1, 1)],
    ),
    lambda s: call(parts.RevoluteJoint, "p", mode="position", position_cmd=1.0, limits=(-1.0, 1.0)),
    lambda s: call(parts.AddedMass, "p", matrix=np.eye(6), reference_density=1.0),
    lambda s: call(parts.AddedMass.spheroid, "p", length=2.0, diameter=1.0, density=1.0),
    lambda s: call(
        parts.SoftContact,
        fields.Surface(0, Z),
        1.0,
        1.0,
        offset=X,
        mu=1.0,
        grips=[(X, 1.0)],
        traction=X,
        traction_mu=1.0,
    ),
    lambda s: call(fields.Surface, 0.1, Z, X, X),
    lambda s: call(fields.Heightfield, (0.0, 1.0), (0.0, 1.0), np.eye(2), origin=X, name="d"),
    lambda s: call(fields.CollisionField().add_half_space().surfaces_at_sym, X, 0.0, 0.1, Z),
    lambda s: call(
        couplings.Weld, *s.pair.crafts, part_a="hook", part_b="hook", release_when=lambda a, b: 1 - a.t, name="w"
    ),
]

EARTH = {
    "position": X,
    "rotation_rate": 1e-4,
    "rotation_axis": Z,
    "sea_level": 1.0,
    "water_density": 1e3,
    "air_density": 1.2,
    "atmosphere_scale_height": 8e3,
    "gravity_mu": 4e14,
    "include_j2": True,
    "dipole_moment": 8e22,
    "waves": planets.SeaWaves(1.0, 20.0),
    "surface_collision": True,
    "surface_smoothing": 0.1,
}
FIELDS = [
    lambda s: call(fields.Disturbance, "d"),
    lambda s: call(fields.GravityField, Z),
    lambda s: call(fields.GravityField().add_uniform, Z),
    lambda s: call(fields.GravityField().add_point_mass, 1.0, X, 1.0),
    lambda s: call(fields.MagField, Z),
    lambda s: call(fields.MagField().add_uniform, Z),
    lambda s: call(fields.MagField().add_dipole, Z, X, 1.0),
    lambda s: call(fields.FluidField, 1.0, X),
    lambda s: call(s.fluid.add_uniform, 1.0, X),
    lambda s: call(s.fluid.add, fields.Wind()),
    lambda s: call(s.fluid.value_at_sym, X, 0.0),
    lambda s: call(fields.CollisionField().add_half_space, X, Z),
    lambda s: call(fields.CollisionField().add_sphere, X, 1.0),
    lambda s: call(fields.OpticalField().add_ellipsoid, X, ONES, orientation=UNTURNED, label=1, name="d"),
    lambda s: call(fields.UniformGravity, Z, name="d"),
    lambda s: call(fields.PointMassGravity, X, 1.0, 1.0, name="d"),
    lambda s: call(fields.J2Gravity, X, 1.0, 1e-3, 1.0, Z, 1.0, name="d"),
    lambda s: call(fields.UniformMag, Z, name="d"),
    lambda s: call(fields.DipoleMag, X, Z, 1.0, name="d"),
    lambda s: call(fields.UniformFluid, 1.0, X, name="d"),
    lambda s: call(fields.CurrentFlow, X, name="d"),
    lambda s: call(fields.Wind, X, 1.0, 5.0, stationary=True, name="d"),
    lambda s: call(fields.StandardAtmosphere, 100.0, name="d"),
    lambda s: call(fields.HalfSpace, X, Z, name="d"),
    lambda s: call(fields.Sphere, X, 1.0, name="d"),
    lambda s: call(fields.SemanticEllipsoid, Z, ONES, orientation=UNTURNED, label=1, name="d"),
    lambda s: assign(fields.HalfSpace(), "normal", Z),
    lambda s: assign(fields.Wind(), "gust_tau", 1.0),
    lambda s: call(fields.Wind().ride_on, s.world, s.world.crafts[0], s.world.crafts[0].parts[0]),
    lambda s: call(fields.FluidState, 1.0, X, 1e5, 288.0),
    lambda s: call(fields.Contact, Z, X),
    lambda s: call(planets.Planet, "mars", position=X, rotation_axis=Z, omega=1e-4),
    lambda s: call(planets.Earth, "earth", **EARTH),
    lambda s: call(planets.Moon, "moon", position=X, rotating=False),
    lambda s: call(planets.SeaWaves, 1.0, 20.0, X, 5.0),
    lambda s: call(s.earth.R_world_from_planet, 1.0),
    lambda s: call(s.earth.R_planet_from_world, 1.0),
    lambda s: call(s.earth.ground_velocity, X),
    lambda s: call(s.earth.planet_to_world, X, X, 1.0),
    lambda s: call(s.earth.world_to_planet, X, X, 1.0),
    lambda s: call(s.earth.position, 1.0, 2.0, 3.0),
    lambda s: call(s.earth.velocity, 1.0, 2.0, 3.0),
]

LOOP = {"record": ["c.position"], "record_rate": 50.0, "stop": lambda x, t: height(x, t) > 1e3}
LOOP["events"] = {"low": manta.Event(height)}
SIMULATION = [
    lambda s: call(manta.Sim, s.world, seed=1, parameters=MASS, integrator="euler"),
    lambda s: call(manta.NoiseDriver, 1, 2),
    lambda s: call(manta.Event, height, direction=-1, terminal=True),
    lambda s: call(manta.TargetNumpy, s.sim, compile=True),
    lambda s: call(s.sim.step, 0.01, t=1.0, u=U),
    lambda s: call(s.sim.step, 0.01, u=np.ones(1)),
    lambda s: call(s.sim.step_n, 0.01, 3, t=1.0, u=U),
    lambda s: call(s.sim.run, 0.03, dt=0.01, controller=Damper(), estimator=s.plain_ekf, **LOOP),
    lambda s: call(s.sim.tick, 0.01, 1.0, velocity=X, **U),
    lambda s: call(s.sim.linearize, 0.01, outputs=GPS),
    lambda s: call(s.sim.derivatives),
    lambda s: call(s.sim.reading, "gps.position"),
    lambda s: call(s.sim.attach_driver, manta.NoiseDriver(2)),
    lambda s: call(s.sim.set_parameters, {"body.mass": 3.0, "body.moi": ONES}),
    lambda s: call(s.sim.restore, s.sim.checkpoint()),
    lambda s: assign(s.sim, "state", STATE),
    lambda s: assign(s.sim, "state", s.sim.x),
    lambda s: call(s.sim.state.__setitem__, "c", {"velocity": X}),
    lambda s: call(s.sim.state["c"].__setitem__, "velocity", X),
    lambda s: call(s.sim.state.__getitem__, "c"),
    lambda s: call(s.trajectory.__getitem__, "c.position"),
    lambda s: call(s.trajectory.error, "position"),
    lambda s: call(s.trajectory.plot, "position", errors=True),
    lambda s: call(s.trajectory.view, "flight.html", follow="c", **PLAYING, **SERVING),
    lambda s: call(manta.TargetCpp, s.pid, "export", class_name="Loop", basename="loop", namespace="a::b"),
]

LOG = {"gps.position": (np.arange(3) / 100, np.zeros((3, 3)))}
FLIGHT = {"gps.position": (np.arange(12) / 100, np.zeros((12, 3)))}
COMMANDS = {"throttle": ([0.0], [1.0])}
COURSE = {"dt": 0.01, "control": U, "sensors": GPS}
HORIZON = {"horizon": 0.05, "state": STATE, "P0": 0.1, "Q": 1e-6, "t0": 0.0, "samples": 2, "record": 3, **COURSE}
NEES = {"steps": 5, "P0": 0.01, "Q": 1e-6, "runs": 2, "seed": 0, "warmup": 1, "alpha": 0.05, **COURSE}
FILTER = {"sensors": GPS, "inputs": ["throttle"], "parameters": MASS, "integrator": "euler", "history": 0.1}
ESTIMATION = [
    lambda s: call(manta.EKF, s.world, track={"c": manta.POSE}, gates={"gps.position": 20.0}, **FILTER),
    lambda s: call(manta.EKF, s.world, robust=True, gate_timeout=1.0, estimate={"body.mass": 0.1}),
    lambda s: call(manta.EKF, s.world, strapdown=True),
    lambda s: call(s.plain_ekf.align, {"imu.accel": (0.0, 0.0, 9.8), "gps.position": X}),
    lambda s: call(s.ekf.predict, 0.01, t=1.0, u=U, Q=np.eye(12)),
    lambda s: call(s.ekf.update, "gps.position", X, np.eye(3), t=0.01, u=U, at=0.005),
    lambda s: call(s.ekf.update, estimation.measurement_slot(s.ekf.spec, "velocity"), X, 0.1),
    lambda s: call(s.ekf.step, 0.01, {"imu.gyro": X, "gps.position": X}, t=1.0, u=U),
    lambda s: call(s.ekf.reset, STATE, P=np.ones(12), sigma={"position": 1.0}),
    lambda s: call(s.ekf.run, LOG, inputs=COMMANDS, dt=0.01, smooth=True),
    lambda s: call(s.ekf.sigma, "position"),
    lambda s: call(s.ekf.set_parameters, {"body.mass": 3.0}),
    lambda s: call(s.ekf.restore, s.ekf.checkpoint()),
    lambda s: assign(s.ekf, "Q", np.eye(12)),
    lambda s: call(s.ekf.observability, dt=0.01),
    lambda s: call(s.ekf.sigma_horizon, horizon=0.1),
    lambda s: call(s.horizon.sigma0, "position"),
    lambda s: call(s.horizon.sigmaT, "position"),
    lambda s: call(estimation.measurement_slot, s.spec, "p"),
    lambda s: call(estimation.measurement_component, s.spec, "p", 1),
    lambda s: call(estimation.resolve_sensor_set, s.ekf, GPS),
    lambda s: call(estimation.observability, s.ekf, state=STATE, inputs=U, sensors=GPS, dt=0.01, t=0.0, rtol=1e-6),
    lambda s: call(estimation.observability_trajectory, s.world, steps=3, samples=2, rtol=1e-6, **COURSE),
    lambda s: call(estimation.sigma_horizon, s.ekf, **HORIZON),
    lambda s: call(estimation.nees, s.world, observable_basis=np.eye(12, 3), robust=False, **NEES),
]

WINDOW = {"x0": STATE, "u": U, "z": {"gps.position": np.zeros((3, 3))}, "dt": 0.01, "t0": 0.0, "flight": "first"}
CONTROL = [
    lambda s: call(manta.PID, 1.0, 1.0, 1.0, integral_limit=1.0, output_limit=1.0, name="pid"),
    lambda s: call(manta.Madgwick, 0.1, name="m", magnetometer=True, q0=UNTURNED, axes="ned"),
    lambda s: call(manta.Mahony, 0.5, 0.1, name="m", magnetometer=True, q0="first", axes="enu"),
    lambda s: call(manta.IMUIntegrator, gravity=Z, p0=X, v0=X, q0=UNTURNED, name="m"),
    lambda s: call(s.pid.step, 0.01, t=1.0, setpoint=1.0, measurement=0.0),
    lambda s: call(s.pid.run, np.full(3, 0.01), setpoint=np.ones(3), measurement=np.zeros(3)),
    lambda s: assign(s.pid, "state", {"integral": 1.0}),
    lambda s: call(Damper, "damper", gain=2.0, rate=50.0),
    lambda s: call(
        manta.LQR, s.rail, x_ref={"displacement": 1.0}, u_ref={"force_cmd": 0.0}, Q=np.eye(2), R=1.0, dt=0.01
    ),
    lambda s: call(manta.LQR, s.rail, x_ref=np.zeros(2), regulate=["displacement", "rate"]),
    lambda s: call(s.lqr.control, {"c": {"displacement": 1.0}}),
    lambda s: call(s.lqr.retarget, {"displacement": 1.0}),
    lambda s: call(manta.Fit, s.world, {"body.mass": manta.Prior(1.0)}),
    lambda s: call(manta.Prior, 1.0, 2.0, True, 0.5, 4.0, isotropic=False, per_flight=False),
    lambda s: call(manta.Window, **WINDOW),
    lambda s: call(manta.Window.from_log, LOG, inputs=COMMANDS, states=s.trajectory, duration=0.02, dt=0.01),
    lambda s: call(s.fit.solve, [window()], method="output", weights={"gps.position": 1.0}, verbose=False),
    lambda s: call(s.fit.solve, FLIGHT, method="filter", inputs=COMMANDS, dt=0.01),
    lambda s: call(s.fitted.score, FLIGHT, inputs=COMMANDS, dt=0.01, horizon=0.02, flight=0),
    lambda s: call(s.fitted.apply, 0),
    lambda s: call(s.fitted.weak_directions, 1),
]

STUDY = {"vary": {"body.mass": stats.uniform(1, 1)}, "metrics": {"top": ("max", height)}, "noise": True, **LOOP}
TASK_OPTIONS = {"steps_per_action": 2, "noise": True, "threads": 1}
STUDIES = [
    lambda s: call(manta.BatchSim, s.world, 2, seed=1, parameters=MASS, threads=2),
    lambda s: call(s.batch.step_n, 0.01, 2, u=np.ones((2, 1))),
    lambda s: call(s.batch.set_x, s.batch.x[:1], np.array([True, False])),
    lambda s: call(s.batch.step, 0.01, u=np.ones((2, 1))),
    lambda s: call(s.batch.step, 0.01, u={"throttle": np.ones(2)}),
    lambda s: call(s.batch.reading, "gps.position", preview=True),
    lambda s: call(s.batch.set_parameters, {"body.mass": np.ones(2)}),
    lambda s: call(s.batch.reset, np.array([True, False]), fresh_noise=True),
    lambda s: assign(s.batch, "x", s.batch.x),
    lambda s: call(manta.MonteCarlo, s.world, dt=0.01, duration=0.03, controller=Damper(), estimator=None, **STUDY),
    lambda s: call(manta.MonteCarlo, s.world, dt=0.01, duration=0.03, vary={"c.orientation": np.eye(4)}),
    lambda s: call(s.study.run, 2, seed=0, threads=2, out="runs", progress=False),
    lambda s: call(s.study.run, range(1, 3), seed=0, executor=ThreadPoolExecutor(1)),
    lambda s: call(s.study.replay, 1, seed=0),
    lambda s: call(manta.MonteCarlo, s.world, dt=0.01, duration=0.03, sampling="sobol", initial_error=False),
    lambda s: call(s.spread.sensitivity, "top", 4, seed=0, confidence=0.9, threads=1, executor=None),
    lambda s: call(s.result.plot, "top"),
    lambda s: call(s.result.view, "cloud.html", metric="top", **PLAYING, **SERVING),
    lambda s: call(s.result.probability, np.array([True, False]), 0.9, unknown=[False, True]),
    lambda s: call(s.result.percentile, "top", 50, 0.9),
    lambda s: call(s.result.percentile, np.ones(2), 50),
    lambda s: call(s.result.scatter, "c.position", event=None, axes="xz", shares=[0.5]),
    lambda s: call(gym.VectorEnv, s.world, 2, **TASK, terminated=None, vary=STUDY["vary"], **TASK_OPTIONS),
    lambda s: call(gym.Env, s.world, **TASK),
    lambda s: call(s.envs.reset, seed=1, options={}),
    lambda s: call(s.envs.step, np.ones((2, 1))),
    lambda s: call(s.env.reset, seed=1, options={}),
    lambda s: call(s.env.step, np.ones(1)),
    lambda s: call(montecarlo.load, s.folder),
]

Q, POSE, SCREW, TWIST = np.array([0.1, 0.2, 0.3]), np.eye(4), np.eye(6, 1), np.ones(6)
GEOMETRY = (POSE, np.eye(3, 1), np.zeros((3, 1)), np.zeros((3, 1)), SCREW, SCREW)
ARMS = [
    lambda s: call(manipulator.URDFToSerialManipulator, CRANE, tip_link="hook"),
    lambda s: call(manipulator.SerialManipulator, *GEOMETRY, [np.eye(6)], [(-1.0, 1.0)]),
    lambda s: call(manipulator.SerialManipulator, *GEOMETRY[:4]),
    lambda s: call(manipulator.ManipulatorDynamics, *GEOMETRY, [np.eye(6)], [POSE]),
    lambda s: call(manipulator.ManipulatorDynamics.from_modern_robotics, [POSE, POSE], [np.eye(6)], SCREW),
    lambda s: call(s.arm.forward_kinematics, Q, "body"),
    lambda s: call(s.arm.jacobian, np.ones((5, 3)), "body"),
    lambda s: call(s.arm.end_effector_pose, Q),
    lambda s: call(s.arm.end_effector_velocity, Q, Q, "body"),
    lambda s: call(s.arm.joint_velocity, Q, TWIST, "body"),
    lambda s: call(s.arm.iterative_inverse_kinematics, POSE, Q, 1e-3, 1e-3, 5),
    lambda s: call(s.arm.robust_inverse_kinematics, POSE, 2, 1e-3, 1e-3, 5),
    lambda s: call(s.arm.mass_matrix, Q),
    lambda s: call(s.arm.partial_derivative, 0, 1, 2, Q),
    lambda s: call(s.arm.velocity_quadratic_forces, Q, Q),
    lambda s: call(s.arm.gravity_forces, Q, Z),
    lambda s: call(s.arm.inverse_dynamics, Q, Q, Q, Z, TWIST, frame="body"),
    lambda s: call(s.arm.forward_dynamics, np.ones((5, 3)), Q, Q, Z, TWIST, frame="body"),
    lambda s: call(s.arm.forward_dynamics_derivatives, Q, Q, Q, Z),
    lambda s: assign(s.arm, "threads", 2),
    lambda s: assign(s.arm, "joint_limits", [(-1.0, 1.0)] * 3),
]

PAGE = {"label_map": {"a": "A"}, "title": "Tree", "coloring": "type", "chains": True, "launch_client": False}
FRAMES = [
    lambda s: call(frames.HomTran, UNTURNED, X),
    lambda s: call(frames.HomTran.from_matrix, POSE),
    lambda s: call(frames.HomTran().apply, X),
    lambda s: call(frames.HomTran().__mul__, frames.HomTran()),
    lambda s: assign(frames.HomTran(), "q", UNTURNED),
    lambda s: call(frames.SpatialVector, X, X),
    lambda s: call(frames.FrameContainer, "root"),
    lambda s: call(frames.FrameContainer, root_frame_name="root"),
    lambda s: call(frames.FrameContainer.create, "root"),
    lambda s: call(frames.FrameContainer.create, root_frame_name="root"),
    lambda s: call(frames.Frame, "new", s.tree),
    lambda s: call(frames.Frame.create, "new", s.tree),
    lambda s: call(s.tree.lookup_frame, "a"),
    lambda s: call(s.tree.get_ancestor, s.frame("a"), s.frame("b")),
    lambda s: call(s.tree.is_ancestor_of, s.frame("a"), s.frame("a"), True),
    lambda s: call(s.tree.set_ephemeris_time, 1.0),
    lambda s: call(s.tree.show_frames_graph, port=0, buttons=[frames.Button("Go", list)], **PAGE),
    lambda s: call(frames.Button, "Go", list),
    lambda s: call(frames.FrameDumpOptions, True, True, True, True),
    lambda s: call(s.frame("a").frame_to_frame, s.frame("b")),
    lambda s: call(s.frame("a").oriented_frame_to_frame, s.frame("b")),
    lambda s: call(s.frame("a").get_ancestor, s.frame("b")),
    lambda s: call(s.frame("a").is_ancestor_of, s.frame("b"), True),
    lambda s: call(s.frame("a").dump_frame_tree, "> ", frames.FrameDumpOptions()),
    lambda s: call(frames.FrameToFrame, s.frame("a"), s.frame("b")),
    lambda s: call(frames.ChainedFrameToFrame, s.frame("a"), s.frame("b")),
    lambda s: call(frames.OrientedChainedFrameToFrame, s.frame("a"), s.frame("b")),
    lambda s: call(frames.PrescribedFrameToFrame, s.frame("b"), s.frame("loose")),
    lambda s: call(frames.PrescribedFrameToFrame.create, s.frame("b"), s.frame("loose")),
    lambda s: call(s.frame("a").edge().set_rel_transform, frames.HomTran()),
    lambda s: call(s.frame("a").edge().set_rel_sp_vel, TWIST),
    lambda s: call(s.frame("a").edge().set_rel_sp_accel, frames.SpatialVector(X, X)),
    lambda s: call(s.chain.to_oframe_observed, X, X),
    lambda s: call(s.chain.to_pframe_relative_sp_vel, TWIST),
    lambda s: call(s.chain.to_pframe_relative_sp_accel, TWIST),
    lambda s: call(s.chain.solve_transform, s.frame("a").edge(), frames.HomTran()),
    lambda s: call(s.chain.solve_sp_vel, s.frame("a").edge(), s.frame("b").edge(), TWIST),
    lambda s: call(s.chain.solve_sp_accel, s.frame("a").edge(), s.frame("b").edge(), TWIST),
    lambda s: call(s.chain.subchain_orientation, s.frame("a").edge()),
    lambda s: call(frames.from_sim, s.sim),
    lambda s: call(frames.SpiceFrame, s.tree, 399, 1),
    lambda s: call(frames.SpiceFrame.create, s.tree, 399, 1),
    lambda s: call(frames.SpiceFrame.lookup_or_create, s.tree, 399, 1),
    lambda s: call(frames.SpiceFrame.load_naif_kernel, s.kernel),
    lambda s: call(frames.SpiceFrameToFrame, frames.SpiceFrame(s.tree, 399), frames.SpiceFrame(s.tree, 301)),
    lambda s: call(frames.SpiceFrameToFrame.lookup_or_create, *[frames.SpiceFrame(s.tree, 399)] * 2),
]

ADDRESS = {"port": 0, "host": "127.0.0.1", "timeout": 1.0}
MOTORS = {"motors": [("throttle", 0.0, 2.0), None], "imu": "imu", "craft": "c", **ADDRESS}
BETAFLIGHT = {"peer": "127.0.0.1", "state_port": 9003, "rc_port": 9004, "barometer": "baro", "gps": "gps", **MOTORS}
PACING = {"rate": 1000.0, "substeps": 2, "on_overrun": "skip", "record": ["c.position"], "record_capacity": 10}
REALTIME = [
    lambda s: call(realtime.UdpLink, inputs=["throttle"], outputs=GPS, lockstep=False, **ADDRESS),
    lambda s: call(realtime.Servo, "throttle", -1.0, 2.0, neutral=0.5, pulses=(1100.0, 1900.0)),
    lambda s: call(realtime.ArduPilotLink, site=planets.Site(47.0, 8.0), **MOTORS),
    lambda s: call(realtime.ArduPilotLink(**MOTORS).set_rc, [1500.0, 1000.0]),
    lambda s: call(realtime.BetaflightLink, site=planets.Site(47.0, 8.0), **BETAFLIGHT),
    lambda s: call(realtime.PX4Link, origin=ONES, magnetometer="mag", barometer="baro", gps="gps", **MOTORS),
    lambda s: call(realtime.PX4Link, serial=None, baud=9600, site=planets.Site(47.0, 8.0), **MOTORS),
    lambda s: call(realtime.Loop, s.sim, controller=Damper(), estimator=s.plain_ekf, priority=None, cpu=None, **PACING),
    lambda s: call(realtime.Loop, s.sim, rate=1e3, speed=2.0, link=realtime.UdpLink(inputs=[], outputs=GPS, **ADDRESS)),
    lambda s: call(s.loop.run, 0.002),
    lambda s: call(s.loop.start, 0.002),
    lambda s: call(s.loop.command, U),
    lambda s: call(s.loop.view, follow="c", **SERVING),
    lambda s: call(realtime.pace, 1000.0, 0.002),
]


def on_a_manifold(manifold, point, step):
    """The calls of a manifold, given a typed `point` of it and a typed `step`."""
    plain, delta, other = np.asarray(point, float), np.asarray(step, float), {"default_frame": WorldFrame}
    return [
        lambda s: call(manifold.boxplus, point, step),
        lambda s: call(manifold.boxminus, point, point),
        lambda s: call(manifold.boxplus_sym, point.mx, step.mx),
        lambda s: call(manifold.boxminus_sym, point.mx, point.mx),
        lambda s: call(manifold.boxplus_num, plain, delta),
        lambda s: call(manifold.boxminus_num, plain, plain),
        lambda s: call(manifold.ir_zero, **other),
        lambda s: call(manifold.ir_add, point, step.mx, **other),
        lambda s: call(in_graph(manifold.ir_input), "x", **other),
    ]


ONE_ARGUMENT = "sin cos tan asin acos atan tanh exp log sqrt sign floor"
OPERATORS = "add sub mul truediv pow lt le eq and or"
POINT = np.array([*X, *UNTURNED])
VALUES = [
    *(lambda s, name=name: call(getattr(ir, name), 0.5) for name in ONE_ARGUMENT.split()),
    *(lambda s, name=name: call(getattr(ir, name), 0.5, Scalar(2.0)) for name in ("atan2", "minimum", "maximum")),
    *(lambda s, name=name: call(getattr(Scalar(2.0), f"__{name}__"), 3.0) for name in OPERATORS.split()),
    lambda s: call(ir.to_euler, UNTURNED),
    lambda s: call(ir.from_euler, 0.1, np.ones(3), 0.3),
    lambda s: call(ir.clip, 0.5, 0.0, 1.0),
    lambda s: call(ir.where, 1.0, vector(), vector()),
    lambda s: call(ir.interp, 0.5, [0.0, 1.0], [1.0, 2.0]),
    lambda s: call(ir.Table, [[0.0, 1.0], np.arange(12.0) ** 2], np.ones((2, 12, 3)), beyond="extend"),
    lambda s: call(ir.Table([[0.0, 1.0]] * 3, np.ones((2, 2, 2))).__call__, 0.5, np.ones(3), Scalar(2.0)),
    *(lambda s, make=make: call(make, 1.0) for make in (Scalar, Scalar.constant, Scalar.from_mx, Scalar.coerce)),
    lambda s: call(in_graph(Scalar.input), "x"),
    lambda s: call(Vec3, X, WorldFrame),
    lambda s: call(Mat3, np.eye(3), WorldFrame, CraftFrame),
    lambda s: call(Quat, UNTURNED, WorldFrame, CraftFrame),
    lambda s: call(partial(type(Vec3).__getitem__, Vec3), WorldFrame),
    lambda s: call(partial(type(Quat).__getitem__, Quat), (WorldFrame, CraftFrame)),
    lambda s: call(Vec3[WorldFrame].__call__, 1.0, 2.0, 3.0),
    lambda s: call(Vec3[WorldFrame].coerce, X),
    lambda s: call(in_graph(Vec3[WorldFrame].input), "x"),
    *(lambda s, name=name: call(getattr(vector(), name), vector()) for name in ("dot", "cross", "__add__")),
    lambda s: call(vector().__mul__, 2.0),
    lambda s: call(matrix().__matmul__, vector()),
    lambda s: call(Quat.identity, from_frame=WorldFrame, to_frame=CraftFrame),
    lambda s: call(s.turn.apply, Vec3[CraftFrame](X)),
    lambda s: call(s.turn.__mul__, s.turn.conjugate()),
    lambda s: call(ir.Wrench, vector(), vector()),
    lambda s: call(ir.Wrench.zero, PartFrame),
    lambda s: call(ir.Graph, "g"),
    lambda s: call(s.graph.output, vector(), "z"),
    lambda s: call(s.graph.compile, {"x": X}),
    lambda s: call(s.graph.compile().__call__, x=X),
    lambda s: call(s.graph.jacobian, "y", "x"),
    lambda s: call(ir.R3Manifold, WorldFrame),
    lambda s: call(ir.SO3Manifold, WorldFrame, CraftFrame),
    lambda s: call(manifold_from_shortcut, "R3", frame=WorldFrame),
    *on_a_manifold(ir.ScalarManifold(), Scalar(1.0), Scalar(1.0)),
    *on_a_manifold(ir.R3Manifold(), vector(), vector()),
    *on_a_manifold(ir.SO3Manifold(WorldFrame, CraftFrame), Quat[WorldFrame, CraftFrame](UNTURNED), vector()),
    lambda s: call(Circle().boxplus, Circle().ir_zero(), 0.1),
    lambda s: call(Circle().boxminus, Circle().ir_zero(), Circle().ir_zero()),
    lambda s: call(ir.StateSlot, "p", 0, ir.R3Manifold(), 0),
    lambda s: call(ir.StateSpec, list(s.spec.slots)),
    lambda s: call(ir.StateSpec.from_layout, [("p", ir.R3Manifold())]),
    lambda s: call(ir.StateSpec.from_craft, s.craft),
    lambda s: call(ir.StateSpec.from_world, s.world),
    lambda s: call(ir.StateSpec.subset, s.spec, ["p"]),
    lambda s: call(s.spec.slot, "p"),
    lambda s: call(s.spec.pack, {"p": X, "q": UNTURNED}),
    lambda s: call(s.spec.pack_any, {"p": X}, base=POINT),
    lambda s: call(s.spec.unpack, POINT),
    lambda s: call(s.spec.to_nested, POINT),
    lambda s: call(s.spec.boxplus_sym, POINT, TWIST),
    lambda s: call(s.spec.boxminus_sym, POINT, POINT),
    lambda s: call(s.spec.boxplus_num, POINT, TWIST),
    lambda s: call(s.spec.boxminus_num, POINT, POINT),
]

MORE_PARTS = """Aerofoil Airspeed AttitudeSensor Battery Cannonball ControlSurface Drag Encoder Fins FluidDamping GNSS
    Hull Magnetorquer NoseCone OpticalFlow Panel Parachute Propeller Rail Rangefinder ReactionWheel RocketDrag Rotor
    Sensor SunSensor Tank Transition"""
FILES, CURVE = Path(__file__).parents[1] / "flight" / "data", [(1.0, 1.0), (2.0, 0.0)]
LINE, TERMS = ir.Table([(0, 1)], (1, 2)), {"controls": ["flap"], "CL_flap": 1.0, "coefficients": lambda air, u: {}}
START = {"velocity": X, "roll": 0.1, "pitch": 0.1, "yaw": 0.1, "angular_velocity": X, "axes": "ned", "body": "frd"}
REAL = {"rotating": True, "j2": True, "magnetic": True, "sphere_radius": 6e6, "atmosphere": True, "gravity_mu": 4e14}
SEA = {"surface": "sea", "water_density": 1e3, "waves": planets.SeaWaves(1.0, 20.0, Z), "surface_smoothing": 0.1}
ON_SITE = {"planet": planets.Site(1.0, 2.0), "name": "d"}
VEHICLE_PARTS = [
    *(lambda s, name=name: with_every_keyword(getattr(parts, name)) for name in MORE_PARTS.split()),
    lambda s: call(parts.Aerodynamics, "p", axes="frd", stall_angle=0.3, tables={"CD": (LINE, "alpha")}, **TERMS),
    lambda s: with_every_keyword(parts.JetEngine, thrust=1.0),
    lambda s: call(parts.Sensor("p").report, s.world._initial_context(s.world.crafts[0].root), {"y": 1.0}, y=1.0),
    lambda s: with_every_keyword(parts.LiquidEngine, tank=parts.Tank("tank")),
    lambda s: with_every_keyword(parts.SolidMotor, thrust_curve=CURVE, dry_mass=1.0, dry_moi=ONES, dry_position=0.1),
    lambda s: call(parts.SolidMotor.from_eng, "p", FILES / "motor.eng", designation="G100-T", dry_mass=0.1),
    lambda s: call(parts.Hull.box, "p", length=2.0, beam=1.0, height=1.0),
    lambda s: call(parts.GNSS, "p", horizontal_sigma=1.0, vertical_sigma=1.0),
    lambda s: call(parts.IMU.of_grade, "p", "tactical", gyro_drift_tau=1.0),
    lambda s: call(parts.static_margin, vehicles.rocket(), mach=0.3, time=1.0),
    lambda s: call(daveml.read, FILES / "wing.dml", check=True),
    lambda s: call(s.wing.__call__, alpha=0.1, vt=10.0, el=0.0),
    lambda s: call(s.wing.aerodynamics, "p", given={"el": 0.1}),
    lambda s: call(s.wing.engine, "p", given={"el": 0.1}),
    lambda s: call(s.wing.mass, "p", given={"el": 0.1, "vt": 1.0, "alpha": 0.0}),
]
VEHICLES = [
    lambda s: call(planets.Earth.wgs84, "earth", **REAL, **SEA),
    lambda s: call(planets.Site, 47.0, 8.0, 400.0, axes="ned", date="2024-01-01"),
    lambda s: call(s.site.world, fields.Wind(), ground=True, integrator="euler"),
    lambda s: call(s.site.start, 47.0, 8.0, 400.0, **START),
    lambda s: call(s.site.start_at, X, **START),
    lambda s: call(s.earth.geodetic, (7e6, 0.0, 0.0), 1.0),
    lambda s: call(s.earth.from_geodetic, 47.0, 8.0, 400.0, 1.0),
    lambda s: call(s.site.local, {"c": s.site.start_at()}, 1.0, craft="c", axes="ned", body="frd"),
    lambda s: call(planets.Orbit, 7e6, 0.1, 0.1, 0.1, 0.1, 0.1, 4e14),
    lambda s: call(planets.Orbit.from_state, X, Z, 1.0),
    lambda s: call(fields.Atmosphere, 1.0, 1.0, thermosphere=False, **ON_SITE),
    lambda s: call(fields.MeasuredAtmosphere, [0.0, 1e3], [288.0, 280.0], [1e5, 9e4], **ON_SITE),
    lambda s: call(fields.WindProfile, [0.0, 1e3], [X, X], scale=1.0, offset=X, **ON_SITE),
    lambda s: call(fields.Turbulence, "light", craft=None, **ON_SITE),
    lambda s: call(fields.Water, 1e3, level=1.0, current=X, waves=None, smoothing=0.1, **ON_SITE),
    lambda s: call(fields.JonswapWaves, 1.0, 5.0, X, peakedness=2.0, components=2, seed=1),
    lambda s: call(fields.Ephemeris, "2025-01-01", axes="j2000"),
    lambda s: call(s.sky.sun, 1.0),
    lambda s: call(s.sky.moon, 1.0),
    lambda s: call(fields.Sunlight, X, flux=1.0, shadow_radius=1.0, name="d"),
    lambda s: call(fields.ThirdBody, s.sky, "sun", name="d"),
    lambda s: call(fields.TiltedDipole, ONES, **ON_SITE),
    lambda s: call(fields.HarmonicGravity, np.eye(3), np.eye(3), degree=2, GM=1.0, radius=1.0, **ON_SITE),
    lambda s: call(
        manta.trim, s.world, {"throttle": (0.0, 50.0)}, craft="c", turn_rate=0.0, ignore=["yaw"], body="flu"
    ),
    lambda s: call(manta.control.MultirotorController, s.quad, [X], craft="quad", name="c", max_speed=1.0),
    lambda s: call(manta.control.MultirotorController, s.quad, trajectory=parts.hover(X)),
    *(lambda s, name=name: with_its_defaults(getattr(vehicles, name)) for name in vehicles.__all__),
]


def with_its_defaults(function):
    return call(function, **function.__kwdefaults__)


TABLE = {"units": {"u": "deg"}, "frames": {"imu.gyro": "frd"}, "delimiter": ",", "decimal": ".", "encoding": "utf-8"}
LOGS = [
    lambda s: call(manta.logs.read, s.ulog),
    lambda s: call(manta.logs.navigate, manta.logs.read(s.ulog), smooth=True),
    lambda s: call(manta.logs.Log, {}, {}, {}, s.site, {"A": 1.0}, [(0.0, 1.0)], {"gnss": 0.1}, {"gnss": X}),
    lambda s: call(
        manta.logs.read_csv,
        s.csv,
        {"imu.gyro": list("xyz")},
        time="t",
        inputs={"u": "x"},
        reference={"h": "z"},
        site=s.site,
        **TABLE,
    ),
]

GOOD_CALLS = {
    "vehicle parts": VEHICLE_PARTS,
    "vehicles": VEHICLES,
    "worlds": WORLDS,
    "parts": PARTS,
    "fields": FIELDS,
    "simulation": SIMULATION,
    "estimation": ESTIMATION,
    "logs": LOGS,
    "control": CONTROL,
    "studies": STUDIES,
    "arms": ARMS,
    "frames": FRAMES,
    "realtime": REALTIME,
    "values": VALUES,
}
