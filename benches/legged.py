"""A Unitree Go1 that is set down and stands on position servos, with its limits, friction and feet, against MuJoCo.

Each side takes the longest of the steps at which it comes to stand quietly, with its semi-implicit Euler rule.
"""

import warnings
from collections.abc import Callable, Iterator
from importlib.metadata import files
from pathlib import Path

import mujoco
import numpy as np
from mujoco import rollout

from manta import Craft, MonteCarlo, Sim, World
from manta.fields import CollisionField, GravityField
from manta.parts import RevoluteJoint

from .harness import Row, alternate
from .peers.mujoco_robots import specification

FILE = next(Path(file.locate()) for file in files("example-robot-data") if file.name == "go1.urdf")
FEET = ("FR_foot", "FL_foot", "RR_foot", "RL_foot")
STANCE = {"hip": 0.0, "thigh": 0.9, "calf": -1.8}
KP, KD, HEIGHT, MU = 100.0, 2.0, 0.3, 0.8
STEPS = (0.02, 0.0125, 0.01, 0.008, 0.00625, 0.005, 0.004, 0.002, 0.001)
SECONDS, RUNS = 3, 16
# Over the last second, in m and rad.
QUIET = 1e-3


def go1(integrator: str = "euler") -> World:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*link 'base' is unphysical")
        craft = Craft.from_urdf(FILE, name="go1", limits=True, friction=True, contacts=FEET)
    for joint in (part for part in craft.parts if isinstance(part, RevoluteJoint)):
        joint.mode, joint.kp, joint.kd = "position", KP, KD
        joint.angle = joint.position_cmd = STANCE[joint.name.split("_")[1]]
    world = World(integrator=integrator).add_field(GravityField((0, 0, -9.81)))
    world.add_field(CollisionField().add_half_space()).add_craft(craft, position=(0, 0, HEIGHT))
    return world


def mujoco_go1() -> tuple[mujoco.MjModel, mujoco.MjData, np.ndarray]:
    """With the state from which a rollout starts."""
    spec = specification(FILE, FEET)
    angles = [STANCE[joint.name.split("_")[1]] for joint in spec.joints]
    for joint, angle in zip(spec.joints, angles, strict=True):
        gains = {"biastype": mujoco.mjtBias.mjBIAS_AFFINE, "biasprm": [KP * angle, -KP, -KD] + [0] * 7}
        spec.add_actuator(target=joint.name, trntype=mujoco.mjtTrn.mjTRN_JOINT, **gains)
    spec.worldbody.first_body().add_freejoint()
    spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1))
    model = spec.compile()
    # Its default rule stands at longer steps here than `implicitfast` does, or than with KD as the joints' damping.
    model.geom_friction[:, 0] = MU
    data, kind = mujoco.MjData(model), mujoco.mjtState.mjSTATE_FULLPHYSICS
    data.qpos = [0, 0, HEIGHT, 1, 0, 0, 0, *angles]
    mujoco.mj_getState(model, data, start := np.empty(mujoco.mj_stateSize(model, kind)), kind)
    return model, data, start


def longest_quiet_step(poses: Callable[[float], np.ndarray]) -> tuple[float, np.ndarray]:
    """And the last pose. `poses(dt)` has a row for each step: the trunk's position and attitude, and the angles."""
    for dt in STEPS:
        last = poses(dt)[-round(1 / dt) :]
        if np.ptp(last, axis=0).max() < QUIET and last[-1, 2] > 0.8 * HEIGHT:
            return dt, last[-1]
    raise AssertionError("it does not stand at any step")


def rows() -> Iterator[Row]:
    # MuJoCo would otherwise write a log of each step at which it diverges.
    mujoco.set_mju_user_warning(lambda _: None)
    world, (model, data, start) = go1(), mujoco_go1()
    sim, joints = Sim(world), [model.joint(index).name for index in range(1, model.njnt)]

    def our_poses(dt: float) -> np.ndarray:
        sim.reset()
        flight = sim.run(SECONDS, dt=dt)
        return np.hstack([flight[name] for name in ("position", "orientation", *(f"{each}.angle" for each in joints))])

    def their_poses(dt: float) -> np.ndarray:
        model.opt.timestep = dt
        return rollout.rollout(model, data, start, nstep=round(SECONDS / dt))[0][0, :, 1 : 1 + model.nq]

    (dt, pose), (their_dt, their_pose) = longest_quiet_step(our_poses), longest_quiet_step(their_poses)
    assert np.abs(pose[:3] - their_pose[:3]).max() < 0.01
    assert np.abs(pose[3:] - their_pose[3:]).max() < 0.03
    study, peer = MonteCarlo(world, dt=dt, duration=SECONDS, noise=False), f"MuJoCo at {their_dt * 1e3:g} ms"

    def ours(seconds: int) -> None:
        sim.reset()
        sim.step_n(dt, round(seconds / dt))

    def theirs(seconds: int) -> None:
        mujoco.mj_setState(model, data, start, mujoco.mjtState.mjSTATE_FULLPHYSICS)
        mujoco.mj_step(model, data, round(seconds / their_dt))

    def our_batch(seconds: int) -> None:
        study.run(seconds // SECONDS, seed=0, threads=1, progress=False)

    def their_batch(seconds: int) -> None:
        rollout.rollout(model, data, np.tile(start, (seconds // SECONDS, 1)), nstep=round(SECONDS / their_dt))

    times = alternate((ours, SECONDS), (theirs, SECONDS), (our_batch, RUNS * SECONDS), (their_batch, RUNS * SECONDS))
    yield Row(f"Go1 standing at {dt * 1e3:g} ms: a simulated second", times[0], peer, times[1], 3, 6)
    yield Row("the same in a study, on one thread", times[2], f"{peer}, rollout", times[3], 8, 25)
    yield Row("one step of it", times[0] * dt, "MuJoCo's step", times[1] * their_dt, 1)
