"""An instance of every public class that can have one."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np

import manta
from loops import MASS, lifter, puck
from manta import estimation, fields, frames, ir, manipulator, parts, planets, realtime
from manta.couplings import Tether, Weld
from manta.gym import Env, VectorEnv
from support import NO_LOAD, craft_of, custom, world_of

ORIGIN, UP = (0, 0, 0), (0, 0, 1)
URDF = Path(__file__).parent / "manipulator" / "data" / "crane.urdf"
REQUIRED = {
    parts.JetEngine: {"thrust": 1.0},
    parts.LiquidEngine: {"tank": parts.Tank("tank")},
    parts.SolidMotor: {"thrust_curve": [(1.0, 1.0), (2.0, 0.0)]},
}


def values():
    vector, spec = ir.Vec3[ir.WorldFrame](UP), ir.StateSpec.from_craft(craft_of())
    yield from (ir.Scalar(1), vector, ir.Wrench(vector, vector), spec, spec.slots[0], ir.POSE, ir.Graph())
    yield from (turn := ir.Quat.identity(from_frame=ir.WorldFrame, to_frame=ir.PartFrame), turn.to_rotmat())
    yield from (ir.ScalarManifold(), ir.R3Manifold(), ir.SO3Manifold())
    yield ir.Table([(0, 1)], (1, 2))
    yield ir.FrameError("+", expected=ir.WorldFrame, got=ir.PartFrame)
    yield from (kind("why") for kind in (manta.FilterError, manta.SimulationError, manta.ModelWarning))
    yield from (realtime.LinkTimeout("why"), realtime.Servo("rudder", -1, 1))


def declarations():
    yield from (parts.Parameter(1), parts.State(1), parts.Input(1), parts.Output(), parts.DeclarationHost())
    yield from (parts.WhiteNoise(), parts.RandomWalkNoise(), parts.GaussMarkovNoise(tau=1))
    yield from (parts.SynthesizedNoise(1), parts.PartUpdate(NO_LOAD), parts.Lag(1, 1), fields.StateUpdate())
    yield from (parts.Switch(1, {}), manta.Event(max), manta.EventRecord(1.0, {}, 1))


def stock_parts():
    yield from (line := parts.hover(ORIGIN), line(0), parts.TrajectoryEndpoint("p", trajectory=line))
    kinds = {each for each in vars(parts).values() if isinstance(each, type) and issubclass(each, parts.Part)}
    yield from (
        kind("p", **REQUIRED.get(kind, {}))
        for kind in kinds - {parts.ArticulatedJoint, parts.Spinner, parts.TrajectoryEndpoint}
    )


def flight():
    site, sky = planets.Site(0, 0), fields.Ephemeris("2025-01-01")
    yield from (site, site.geodetic(UP), site.local(site.start_at()), planets.Orbit(7e6), sky, fields.LightField())
    yield from (fields.Atmosphere(), fields.MeasuredAtmosphere([0], [288], [1e5]), fields.WindProfile([0], [UP]))
    yield from (fields.Turbulence(), fields.Water(), fields.JonswapWaves(1, 5), fields.Sunlight(sky))
    yield from (fields.ThirdBody(sky, "sun"), fields.TiltedDipole(), fields.HarmonicGravity(np.eye(3), np.eye(3)))
    yield manta.daveml.read(Path(__file__).parent / "flight" / "data" / "wing.dml")
    (world := site.world()).add_craft(manta.vehicles.crazyflie(feet=False))
    yield from (manta.control.MultirotorController(world), manta.trim(world))


def surroundings():
    yield from (fields.Field(), fields.GravityField(), fields.MagField(), fields.FluidField(), fields.OpticalField())
    yield from (fields.CollisionField(), fields.Disturbance(), fields.Contact(UP), fields.FluidState(1, UP))
    yield from (fields.UniformGravity(UP), fields.PointMassGravity(ORIGIN, 1), fields.J2Gravity(ORIGIN, 1, 1, 1))
    yield from (fields.UniformMag(UP), fields.DipoleMag(ORIGIN, UP), fields.HalfSpace(), fields.Sphere(ORIGIN, 1))
    yield from (fields.UniformFluid(1), fields.CurrentFlow(UP), fields.Wind(), fields.StandardAtmosphere())
    yield from (fields.SemanticEllipsoid(ORIGIN, (1, 1, 1)), manta.Planet(), planets.Earth(), planets.SeaWaves(1, 9))
    yield planets.Moon()
    a, b = (craft_of(parts.TetherEndpoint("eye"), name=name) for name in "ab")
    yield from (manta.Coupling(), Tether(a, "eye", b, "eye", stiffness=1), Weld(a, b))
    yield from (fields.Solid(), fields.Heightfield([0, 1], [0, 1], np.eye(2)), surface := fields.Surface(0, UP))
    yield parts.SoftContact(surface, 1, 1)


def contexts():
    seen = []

    class Watcher(manta.Controller):
        def update(self, x, ctx):
            return seen.append(ctx) or {}

    probe = custom(lambda self, ctx: seen.extend([ctx, parts.AirData(ctx)]) or NO_LOAD)
    manta.Sim(world_of(probe, fields=[fields.FluidField(1.0)])).run(1, dt=1, controller=Watcher())
    return seen


def runtimes():
    world = lifter()
    sim, ekf, study = manta.Sim(world), manta.EKF(world), manta.MonteCarlo(world, dt=0.1, duration=1)
    yield from (world, world.crafts[0], sim, sim.checkpoint(), sim.run(1, dt=0.1), manta.NoiseDriver())
    yield from (ekf, ekf.update("gps.position", UP), ekf.observability(), ekf.sigma_horizon(horizon=1))
    yield from (estimation.NEESReport(3, 3.0, 2.0, 4.0, 1, 1), manta.Madgwick(), manta.Mahony(), manta.IMUIntegrator())
    yield manta.logs.Log()
    yield from (manta.LQR(puck(), x_ref={}), manta.PID(1), manta.Controller())
    yield from (study, result := study.run(1, seed=0), result.probability([True]), manta.BatchSim(world, 1))
    yield manta.montecarlo.Sensitivity("miss", 1.0, {}, {})
    task = {"actions": {sim.input_names[0]: (0, 1)}, "observation": lambda x, t: t, "reward": lambda x, t: t}
    yield from (Env(world, dt=0.1, duration=1, **task), VectorEnv(world, 2, dt=0.1, duration=1, **task))
    prior, window = manta.Prior(1, MASS), manta.Window({}, z={"gps.position": np.zeros((2, 3))}, dt=0.01)
    yield from (prior, window, fit := manta.Fit(world, {"body.mass": prior}), fitted := fit.solve(window))
    yield fitted.score(window)
    yield from (loop := realtime.Loop(sim, rate=1000), report := loop.run(0.001), report.compute, loop.latest())
    yield manta.Viewer("http://127.0.0.1:8080/", [])
    yield from (read := manipulator.URDFToSerialManipulator(URDF), read.dynamics, read.serial_manipulator)


def frame_tree(container):
    root, child = container.root(), frames.Frame("child", container)
    yield from (container, child, frames.PrescribedFrameToFrame(root, child), frames.FrameToFrame(root, child))
    yield from (root.frame_to_frame(child), root.oriented_frame_to_frame(child))
    yield from (earth := frames.SpiceFrame(container, 399), frames.SpiceFrameToFrame(earth, earth))
    yield from (frames.HomTran(), frames.SpatialVector(), frames.FrameDumpOptions(), frames.Button("go", print))


@contextmanager
def specimens():
    """By class."""
    container = frames.FrameContainer("root")
    with (
        container.show_frames_graph(port=0) as server,
        realtime.UdpLink(port=0, inputs=[], outputs=[]) as udp,
        realtime.PX4Link(port=0, motors=["throttle"]) as px4,
        realtime.ArduPilotLink(port=0, motors=["throttle"]) as ardupilot,
        realtime.BetaflightLink(port=0, motors=["throttle"]) as betaflight,
    ):
        groups = (values(), declarations(), stock_parts(), surroundings(), flight(), contexts(), runtimes())
        links = [udp, px4, ardupilot, betaflight]
        made = [server, *links, *frame_tree(container), *(each for group in groups for each in group)]
        yield {type(each): each for each in made}
