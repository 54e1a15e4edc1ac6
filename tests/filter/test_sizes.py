"""The covariance algebra has separate paths by the size of a block and of a reading. All must be right."""

import numpy as np
import pytest

from manta import EKF, Craft, World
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
