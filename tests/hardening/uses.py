"""What users do next with what a call made. A bad value that the call let through must be refused clearly here."""

from functools import singledispatch

import numpy as np

from hardening.scene import hopper_world, quad_world, stepped_sim, window
from manta import (
    EKF,
    LQR,
    BatchSim,
    Controller,
    Craft,
    Event,
    Fit,
    MonteCarlo,
    Planet,
    Prior,
    RecurrenceBlock,
    Sim,
    Viewer,
    Window,
    World,
    fields,
    frames,
    ir,
    parts,
    realtime,
)
from manta.control import MultirotorController
from manta.couplings import Tether, Weld
from manta.manipulator import SerialManipulator
from manta.planets import Orbit
from support import NO_LOAD, custom, world_of

FIELDS = (fields.GravityField, fields.MagField, fields.FluidField, fields.CollisionField, fields.OpticalField)


@singledispatch
def use(made):
    pass


@use.register
def _(table: ir.Table):
    table(*[0.5] * len(table.axes))


@use.register
def _(world: World):
    Sim(world).step(0.01)


@use.register
def _(craft: Craft):
    world = World()
    world.add_craft(craft)
    use(world)


@use.register
def _(part: parts.Part):
    if part.parent is None and type(part) not in (parts.Part, parts.ProjectiveCamera, parts.Sensor):
        ball = fields.OpticalField().add_ellipsoid((0, 0, 5), (1, 1, 1), name="ball")
        joint = parts.RevoluteJoint("joint", armature=1.0)
        needs = {parts.LiquidEngine: lambda: [part.tank, part], parts.Encoder: lambda: [joint.add(part).parent]}
        use(
            world_of(
                *needs.get(type(part), lambda: [part])(), fields=[fields.FluidField(1.0), ball], integrator="euler"
            )
        )


@use.register(parts.Parameter | parts.State | parts.Input | parts.Noise)
def _(declared):
    use(custom(lambda self, ctx: NO_LOAD, declared=declared))


@use.register
def _(update: parts.PartUpdate):
    use(custom(lambda self, ctx: update, level=parts.State(0.0), heat=parts.State(0.0), y=parts.Output()))


@use.register
def _(update: fields.StateUpdate):
    use(parts.PartUpdate(NO_LOAD, update.new_state, {"y": 1.0}, derivatives=update.derivatives))
    use(parts.PartUpdate(NO_LOAD, outputs={"y": 1.0}, switches=update.switches))


@use.register
def _(switch: parts.Switch):
    use(fields.StateUpdate(switches=[switch]))


@use.register
def _(event: Event):
    Sim(hopper_world()).run(0.02, dt=0.01, events={"e": event})


@use.register
def _(lag: parts.Lag):
    use(fields.StateUpdate(derivatives={"heat": lag}))


@use.register
def _(sample: parts.TrajectorySample):
    use(parts.TrajectoryEndpoint("guide", trajectory=lambda t: sample))


def probes():
    return [parts.PointBuoy("buoy"), parts.Magnetometer("compass"), parts.Collider("foot")]


@use.register
def _(field: fields.Field):
    camera = [parts.BBoxCamera("camera")] if isinstance(field, fields.OpticalField) else []
    use(world_of(*probes(), *camera, fields=[field], integrator="euler"))


@use.register
def _(disturbance: fields.Disturbance):
    if isinstance(disturbance, fields.Sunlight):
        use(world_of(parts.SunSensor("sun"), fields=[fields.LightField().add(disturbance)]))
        return
    for kind in FIELDS:
        if kind.value_shape == disturbance.field_value_shape:
            use(kind().add(disturbance))
            return


@use.register
def _(waves: fields.JonswapWaves):
    use(fields.Water(waves=waves))


@use.register
def _(orbit: Orbit):
    orbit.start()


@use.register
def _(planet: Planet):
    use(world_of(*probes(), position=(7e6, 0, 0), integrator="euler").add_planet(planet))


@use.register
def _(tether: Tether | Weld):
    world = World()
    for craft in dict.fromkeys([tether.craft_a, tether.craft_b]):
        world.add_craft(craft)
    world.add_coupling(tether)
    use(world)


@use.register(Sim | BatchSim)
def _(sim):
    sim.step(0.01)


@use.register
def _(ekf: EKF):
    ekf.step(0.01, {"gps.position": (0, 0, 0)})


@use.register
def _(block: RecurrenceBlock):
    block.step(0.01, **{name: np.ones(size) for name, size in block.inputs.items()})


@use.register
def _(controller: Controller):
    sim = Sim(quad_world()) if isinstance(controller, MultirotorController) else stepped_sim()
    sim.run(0.02, dt=0.01, controller=controller)


@use.register
def _(lqr: LQR):
    lqr.control({})


@use.register
def _(study: MonteCarlo):
    study.run(2, seed=0, threads=1).summary()


@use.register
def _(prior: Prior):
    Fit(hopper_world(), {"body.mass": prior}).solve(window()).summary()


@use.register
def _(stretch: Window):
    Fit(hopper_world(), {"body.mass": Prior(1.0)}).solve(stretch).summary()


@use.register
def _(arm: SerialManipulator):
    arm.robust_inverse_kinematics(np.eye(4), max_attempts=2, max_iterations=2)


@use.register
def _(pose: frames.HomTran):
    pose.inverse().matrix()


@use.register
def _(options: frames.FrameDumpOptions):
    frames.FrameContainer("root").root().dump_frame_tree(options=options)


@use.register(frames.GraphServer | Viewer)
def _(server):
    server.close()


@use.register(realtime.UdpLink | realtime.ArduPilotLink | realtime.PX4Link | realtime.BetaflightLink)
def _(link):
    with link:
        realtime.Loop(stepped_sim(), rate=1000, link=link)


@use.register
def _(loop: realtime.Loop):
    try:
        loop.latest()
    finally:
        if loop.running:
            loop.stop()
