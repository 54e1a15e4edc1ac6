"""The covariance algebra has separate paths by the size of a block and of a reading. All must be right."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from examples.quadcopter import open_air, quadcopter
from manta import EKF, Craft, Sim, World
from manta.ir import PartFrame, Vec3
from manta.parts import Mass, Part, PartUpdate, State, WhiteNoise, Wrench
from support import close

DT, SIGMA = 0.1, 0.3


def linear_world(transition):
    """One part whose states follow x ← transition·x + noise, with the same noise in each."""
    names = [f"x{index}" for index in range(len(transition))]

    def update(self, ctx):
        rows = (sum(a * getattr(self, name) for a, name in zip(row, names, strict=True)) for row in transition)
        nothing = Vec3[PartFrame](0, 0, 0)
        return PartUpdate(Wrench(nothing, nothing), {n: row + self.kick for n, row in zip(names, rows, strict=True)})

    linear = type(
        "Linear", (Part,), {name: State(0.0) for name in names} | {"kick": WhiteNoise("R1"), "update": update}
    )
    craft = Craft("bench")
    craft.add(Mass("body", mass=1.0))
    craft.add(linear("linear", kick_sigma=SIGMA))
    world = World()
    world.add_craft(craft, fixed=True)
    return world


@pytest.mark.parametrize("states", [1, 4, 7, 9, 16, 18, 21, 28, 29, 50])
def test_updates_and_predictions_match_the_textbook(states):
    rng = np.random.default_rng(states)
    F = np.eye(states) + 0.2 * rng.normal(size=(states, states)) * (rng.random((states, states)) < 0.4)
    ekf, root = EKF(linear_world(F)), rng.normal(size=(states, states))
    x, P = np.zeros(states), root @ root.T + np.eye(states)
    ekf.reset(P=P)
    for size in (1, 2, 3, 4, 7):
        H, z, root = rng.normal(size=(size, states)), rng.normal(size=size), rng.normal(size=(size, size))
        R = root @ root.T + np.eye(size)
        ekf.update(lambda state, H=H: [sum(h * state[k] for k, h in enumerate(row)) for row in H], z, R)
        ekf.predict(DT)
        K = np.linalg.solve(H @ P @ H.T + R, H @ P).T
        x, P = F @ (x + K @ (z - H @ x)), F @ (P - K @ H @ P) @ F.T + SIGMA**2
        close(ekf.x, x, 1e-10)
        close(ekf.P, P, 1e-10 * np.abs(P).max())
        assert (ekf.P == ekf.P.T).all()


def test_each_craft_of_a_fleet_is_filtered_as_if_it_were_alone():
    """Like crafts share their machine code, and the one with another mass must not."""

    def world_of_crafts(indices):
        world = open_air()
        for index in indices:
            craft = quadcopter(f"quad{index}")
            if index == 2:
                craft.add(Mass("load", mass=0.4, transform=(0.02, 0, 0)))
            world.add_craft(craft, velocity=(index, 1, 0), angular_velocity=(0.1, index, 0.3), **{"t0.throttle": index})
        return world

    fleet = world_of_crafts(range(5))
    sim, whole, singles = Sim(fleet, seed=3), EKF(fleet), [EKF(world_of_crafts([index])) for index in range(5)]
    for _ in range(20):
        sim.step(0.01)
        readings = sim.readings()
        whole.step(0.01, readings)
        for single in singles:
            single.step(0.01, {name: readings[name] for name in single.sensors})
    close(whole.x, np.concatenate([single.x for single in singles]), 1e-10)
    close(whole.P, block_diag(*(single.P for single in singles)), 1e-12)
