"""Environments for learning: against a bare batch, and against Gymnasium's own cart-pole."""

from collections.abc import Iterator

import gymnasium
import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from manta import BatchSim, Craft, World
from manta.fields import GravityField
from manta.gym import VectorEnv
from manta.parts import Mass, PrismaticJoint, RevoluteJoint

from .harness import Growth, Row, alternate
from .peers.quad import DT, HOVER
from .workloads import quad_world

FLEET, STEPS = 4096, 100


def stepping(step, actions: np.ndarray) -> tuple:
    def run(_: int) -> None:
        for each in actions:
            step(each)

    return run, FLEET * len(actions)


def quads() -> Iterator[Growth]:
    world = quad_world()
    batch, name = BatchSim(world, FLEET, seed=0), world.crafts[0].name
    env = VectorEnv(
        world,
        FLEET,
        dt=DT,
        duration=10.0,
        actions=dict.fromkeys(batch.input_names, (0.0, 20.0)),
        observation=lambda x, t: [x[name][key] for key in ("position", "orientation", "velocity", "angular_velocity")],
        reward=lambda x, t: -x[name]["position"].norm(),
        terminated=lambda x, t: abs(x[name]["position"].x) > 0.2,
        vary={f"{name}.velocity": stats.norm(0, 1), "mass": stats.uniform(1.4, 0.2)},
    )
    env.reset(seed=0)
    actions = np.tile(HOVER, (STEPS, FLEET, 1))
    share = np.mean([env.step(each)[2] for each in np.tile(actions, (5, 1, 1))])
    times = alternate(stepping(lambda u: batch.step(DT, u=u), actions), stepping(env.step, actions), rounds=11)
    yield Growth(f"4,096 quads: batch → environment, {share:.1%} resets", *times, 1.5)


def cart_poles() -> Iterator[Row]:
    craft = Craft("rig")
    craft.add(Mass("base"))
    cart = craft.add(PrismaticJoint("cart", axis=(1, 0, 0), mode="saturating", stall_force=10.0))
    cart.add(Mass("trolley", mass=1.0))
    pole = cart.add(RevoluteJoint("pole", axis=(0, 1, 0)))
    pole.add(Mass("rod", mass=0.1, moi=(0.1 / 12, 0.1 / 12, 0.0), transform=(0, 0, 0.5)))
    world = World(integrator="euler").add_field(GravityField((0, 0, -9.8)))
    world.add_craft(craft, fixed=True)
    slots = ("cart.displacement", "cart.rate", "pole.angle", "pole.rate")
    env = VectorEnv(
        world,
        FLEET,
        dt=0.02,
        duration=10.0,
        actions={"cart.force_cmd": (-10.0, 10.0)},
        observation=lambda x, t: [x["rig"][slot] for slot in slots],
        reward=lambda x, t: 1.0,
        terminated=lambda x, t: (abs(x["rig"][slots[0]]) > 2.4) | (abs(x["rig"][slots[2]]) > np.radians(12)),
        vary=dict.fromkeys(slots, stats.uniform(-0.05, 0.1)),
    )
    peer = gymnasium.make_vec("CartPole-v1", FLEET, "vector_entry_point")
    pushes = np.random.default_rng(0).integers(2, size=(STEPS, FLEET))
    forces = 20.0 * pushes[..., None] - 10.0
    peer.reset(seed=0)
    peer.unwrapped.state = env.reset(seed=0)[0].T.astype(float)
    # The two move their positions by different rules, but their speeds by the same.
    assert_allclose(env.step(forces[0])[0][:, 1::2], peer.step(pushes[0])[0][:, 1::2], atol=1e-6)
    ours, theirs = alternate(stepping(env.step, forces), stepping(peer.step, pushes))
    yield Row("4,096 cart-poles as an environment: a step of one", ours, "Gymnasium's vector CartPole", theirs, 2, 5)


def rows() -> Iterator[Row | Growth]:
    yield from quads()
    yield from cart_poles()
