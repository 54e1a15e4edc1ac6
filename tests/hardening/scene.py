"""Small objects of every kind, on which the table of good calls is made."""

from functools import cached_property
from pathlib import Path

import numpy as np

from flight_logs.writers import ulog
from manipulator.robots import CRANE
from manta import (
    EKF,
    LQR,
    PID,
    BatchSim,
    Controller,
    Craft,
    Fit,
    MonteCarlo,
    Prior,
    Sim,
    Window,
    World,
    daveml,
    frames,
    vehicles,
)
from manta.fields import Ephemeris, FluidField, GravityField
from manta.gym import Env, VectorEnv
from manta.ir import CraftFrame, Graph, Quat, R3Manifold, Scalar, SO3Manifold, StateSpec, Vec3, WorldFrame
from manta.manipulator import URDFToSerialManipulator
from manta.parts import IMU, Mass, Parameter, PositionSensor, PrismaticJoint, TetherEndpoint, Thruster
from manta.planets import Earth, Site
from manta.realtime import Loop
from support import body, craft_of, world_of


class Damper(Controller):
    gain = Parameter(1.0, manifold="R1")

    def update(self, x, ctx):
        return {"throttle": -Scalar.coerce(self.gain) * x["c"]["velocity"].z}


def height(x, t):
    return x["c"]["position"].z


def hopper(name="c"):
    return craft_of(
        body(),
        Thruster("lift", force=(0, 0, 1), force_noise_sigma=0.1),
        IMU("imu", gyro_noise_sigma=0.01),
        PositionSensor("gps", position_noise_sigma=0.1),
        TetherEndpoint("hook"),
        name=name,
    )


def hopper_world():
    world = World(integrator="euler").add_field(GravityField((0, 0, -9.81)))
    world.add_craft(hopper())
    return world


def rail_world():
    carriage = PrismaticJoint("rail", mode="saturating")
    carriage.add(Mass("load"))
    return world_of(carriage, fixed=True)


def pair_world():
    world = World()
    world.add_craft(hopper("a"))
    world.add_craft(hopper("b"), position=(1, 0, 0))
    return world


def stepped_sim():
    sim = Sim(hopper_world(), seed=1, parameters=["body.mass", "body.moi"])
    sim.step(0.01)
    return sim


def stepped_filter():
    ekf = EKF(hopper_world(), parameters=["body.mass"], history=1.0)
    ekf.predict(0.01)
    return ekf


def study(vary=None):
    options = {
        "vary": vary or {"body.mass": np.linspace(1, 2, 8)},
        "metrics": {"top": ("max", height)},
        "record": "c.position",
    }
    return MonteCarlo(hopper_world(), dt=0.01, duration=0.03, **options)


TASK = {"dt": 0.01, "duration": 1.0, "actions": {"throttle": (0.0, 1.0)}, "observation": height, "reward": height}


def begun(env):
    env.reset(seed=0)
    return env


def window():
    return Window({}, {"throttle": 1.0}, {"gps.position": np.zeros((3, 3))}, dt=0.01)


def tree():
    """The root carries a, which carries b. The last frame is loose."""
    container = frames.FrameContainer("root")
    a, b, _ = (frames.Frame(name, container) for name in ("a", "b", "loose"))
    frames.PrescribedFrameToFrame(container.root(), a).set_rel_transform(frames.HomTran(vec=(1, 2, 3)))
    frames.PrescribedFrameToFrame(a, b).set_rel_sp_vel(np.ones(6))
    return container


def graph():
    with Graph() as made:
        made.output(Vec3[WorldFrame].input("x") * 2, "y")
    return made


def stored_study():
    study().run(2, seed=0, out="stored")
    return Path("stored")


def spice_kernel():
    Path("small.tk").write_text("KPL/PCK\n\\begindata\nSMALL = 1\n\\begintext\n")
    return "small.tk"


def file_of(name, data):
    Path(name).write_bytes(data)
    return name


def whole_model():
    """The tests' wing, with a thrust and a mass."""
    text = (Path(__file__).parents[1] / "flight" / "data" / "wing.dml").read_text("utf-8")
    more = '<variableDef name="{0}" varID="{0}" units="nd" initialValue="1"><isOutput/></variableDef>'
    extra = "".join(map(more.format, ("thrustBodyForce_X", "totalMass")))
    extra += more.format("powerLeverAngle").replace("isOutput", "isInput")
    Path("whole.dml").write_text(text.replace("<checkData>", extra + "<checkData>"), "utf-8")
    return daveml.read("whole.dml")


def quad_world():
    world = Site(47.0, 8.0).world()
    world.add_craft(vehicles.quadcopter(feet=False))
    return world


class Scene:
    """Each attribute is made when it is first asked for, so `used` holds just what a call has used."""

    _MAKERS = {  # noqa: RUF012
        "craft": hopper,
        "crane": lambda: Craft.from_urdf(CRANE, limits=True, friction=True),
        "world": hopper_world,
        "rail": rail_world,
        "pair": pair_world,
        "fluid": lambda: FluidField(1.2),
        "earth": lambda: Earth(rotation_rate=1e-4),
        "site": lambda: Site(47.0, 8.0),
        "sky": lambda: Ephemeris("2025-01-01"),
        "wing": whole_model,
        "quad": quad_world,
        "sim": stepped_sim,
        "ekf": stepped_filter,
        "plain_ekf": lambda: EKF(hopper_world()),
        "pid": lambda: PID(1.0, 0.5),
        "lqr": lambda: LQR(rail_world(), x_ref={}),
        "batch": lambda: BatchSim(hopper_world(), 2, seed=1, parameters=["body.mass"]),
        "env": lambda: begun(Env(hopper_world(), **TASK)),
        "envs": lambda: begun(VectorEnv(hopper_world(), 2, **TASK)),
        "study": study,
        "spread": lambda: study({"c.position": np.eye(3)}),
        "result": lambda: study().run(2, seed=0),
        "folder": stored_study,
        "trajectory": lambda: stepped_sim().run(0.03, dt=0.01, estimator=stepped_filter()),
        "horizon": lambda: stepped_filter().sigma_horizon(horizon=0.1),
        "fit": lambda: Fit(hopper_world(), {"body.mass": Prior(sigma=1.0)}),
        "fitted": lambda: Fit(hopper_world(), {"body.mass": Prior(sigma=1.0)}).solve(window()),
        "arm": lambda: URDFToSerialManipulator(CRANE).dynamics,
        "tree": tree,
        "kernel": spice_kernel,
        "ulog": lambda: file_of("flight.ulg", ulog(3)),
        "csv": lambda: file_of("table.csv", b"t,x,y,z\n0,1,2,3\n"),
        "graph": graph,
        "loop": lambda: Loop(stepped_sim(), rate=1000),
        "spec": lambda: StateSpec.from_layout([("p", R3Manifold()), ("q", SO3Manifold())]),
        "turn": lambda: Quat[WorldFrame, CraftFrame](0.6, 0.8, 0, 0),
    }

    def __init__(self):
        self.used = {}

    def __getattr__(self, name):
        if name not in self.used:
            self.used[name] = self._MAKERS[name]()
        return self.used[name]

    def frame(self, name):
        return self.tree.lookup_frame(name)[0]

    @cached_property
    def chain(self):
        return self.frame("root").frame_to_frame(self.frame("b"))
