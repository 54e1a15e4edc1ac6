import mujoco
import numpy as np
import pytest

from manta import Craft, Sim, World
from manta.fields import GravityField
from manta.parts import IMU, Mass, PrismaticJoint, RevoluteJoint
from support import G, close, quaternion, rotation, slopes

STALL = 0.6


class RandomTree:
    """One random mechanism, both as a `world` and as MuJoCo's `model` and `data`."""

    def __init__(self, seed, fixed, dt=0.002):
        self.rng = rng = np.random.default_rng(seed)
        spec, craft, pose = mujoco.MjSpec(), Craft("c"), self._pose()
        spec.option.timestep, spec.option.gravity = dt, G
        spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_EULERDAMP
        links = [(craft.root, spec.worldbody.add_body(pos=pose[0], quat=pose[1]))]
        if not fixed:
            links[0][1].add_freejoint()
        self.joints = [f"j{index}" for index in range(rng.integers(2, 8))]
        for name in self.joints:
            links.append(self._add_link(name, *links[rng.integers(len(links))]))
        for index, link in enumerate(links):
            self._add_mass(f"m{index}", *link)

        offset, mount = self._pose()
        links[-1][0].add(IMU("imu", transform=offset, mount_orientation=mount))
        links[-1][1].add_site(name="imu", pos=offset, quat=mount)
        for kind in (mujoco.mjtSensor.mjSENS_GYRO, mujoco.mjtSensor.mjSENS_ACCELEROMETER):
            spec.add_sensor(type=kind, objtype=mujoco.mjtObj.mjOBJ_SITE, objname="imu")
        self.model = spec.compile()
        self.data, self.fixed = mujoco.MjData(self.model), fixed
        self.data.qpos[0 if fixed else 7 :] = rng.uniform(-0.5, 0.5, len(self.joints))
        self.data.qvel[:] = rng.uniform(-1, 1, self.model.nv)
        self.coordinates = {p.name: next(iter(p.state_declarations())) for p in craft.parts if p.name in self.joints}
        self.world = World().add_field(GravityField(G))
        self.world.add_craft(craft, fixed=fixed, **({"position": pose[0], "orientation": pose[1]} | self.state()))

    def _pose(self):
        return self.rng.uniform(-0.4, 0.4, 3), quaternion(self.rng.normal(size=3))

    def _add_link(self, name, part, body):
        (offset, mount), axis, damping = self._pose(), self.rng.normal(size=3), self.rng.uniform(0, 0.2)
        common = {
            "axis": axis,
            "damping": damping,
            "transform": offset,
            "mount_orientation": mount,
            "mode": "saturating",
        }
        if self.rng.random() < 0.35:
            joint, kind = PrismaticJoint(name, stall_force=STALL, **common), mujoco.mjtJoint.mjJNT_SLIDE
        else:
            joint, kind = RevoluteJoint(name, stall_torque=STALL, **common), mujoco.mjtJoint.mjJNT_HINGE
        child = body.add_body(pos=offset, quat=mount)
        child.add_joint(name=name, type=kind, axis=axis, damping=damping)
        return part.add(joint), child

    def _add_mass(self, name, part, body):
        (offset, mount), principal = self._pose(), quaternion(self.rng.normal(size=3))
        body.mass, body.inertia = self.rng.uniform(0.5, 2), self.rng.uniform(0.05, 0.1, 3)
        body.ipos, body.iquat, body.explicitinertial = offset, principal, True
        axes = rotation(mount).T @ rotation(principal)
        tensor = axes @ np.diag(body.inertia) @ axes.T
        moments = {"moi": np.diag(tensor), "products": tensor[np.triu_indices(3, 1)]}
        part.add(Mass(name, mass=body.mass, transform=offset, mount_orientation=mount, **moments))

    def state(self):
        """MuJoCo's state, by our names."""
        q, v = self.data.qpos, self.data.qvel
        state = (
            {}
            if self.fixed
            else {"position": q[:3], "orientation": q[3:7], "velocity": v[:3], "angular_velocity": v[3:6]}
        )
        for name, coordinate in self.coordinates.items():
            state |= {f"{name}.{coordinate}": self.data.joint(name).qpos, f"{name}.rate": self.data.joint(name).qvel}
        return state


@pytest.mark.parametrize("fixed", [False, True], ids=["floating", "fixed"])
@pytest.mark.parametrize("seed", range(8))
def test_euler_steps_and_imu_readings_match(seed, fixed):
    tree = RandomTree(seed, fixed)
    sim, ours, theirs = Sim(tree.world, integrator="euler"), [], []
    for step in range(500):
        if step % 50 == 0:
            commands = tree.rng.uniform(-1, 1, len(tree.joints))
            for name, command in zip(sim.input_names, commands, strict=True):
                tree.data.joint(name.split(".")[1]).qfrc_applied = np.clip(command, -STALL, STALL)
        state = sim.step(0.002, u=commands)["c"]
        mujoco.mj_step(tree.model, tree.data)
        expected = tree.state()
        ours.append(np.hstack([*(state[name] for name in expected), sim.reading("gyro"), sim.reading("accel")]))
        theirs.append(np.hstack([*expected.values(), tree.data.sensordata]))
    assert np.abs(np.subtract(ours, theirs)).max() < 1e-8


@pytest.mark.parametrize("fixed", [False, True], ids=["floating", "fixed"])
@pytest.mark.parametrize(("integrator", "order"), [("rk4", 4), ("euler", 1)])
def test_an_integrator_shows_its_order(integrator, order, fixed):
    sim, ends = Sim(RandomTree(3, fixed).world, integrator=integrator), []
    for steps in (50, 100, 200):
        sim.reset()
        sim.step_n(0.5 / steps, steps)
        ends.append(sim.x)
    coarse, fine = np.linalg.norm(np.diff(ends, axis=0), axis=1)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("fixed", [False, True], ids=["floating", "fixed"])
@pytest.mark.parametrize("integrator", ["rk4", "euler"])
def test_linearize_matches_finite_differences(integrator, fixed):
    sim = Sim(RandomTree(1, fixed).world, integrator=integrator)
    spec, x, (F, B) = sim.spec, sim.x, sim.linearize(0.02)

    def following(delta, u):
        state = spec.unpack(spec.boxplus_num(x, delta)) | dict(zip(sim.input_names, u, strict=True))
        return spec.pack(sim.tick(0.02, **state))

    n, m = B.shape
    nominal = following(np.zeros(n), np.zeros(m))
    close(np.hstack([F, B]), slopes(lambda d: spec.boxminus_num(following(d[:n], d[n:]), nominal), n + m), 1e-7)
