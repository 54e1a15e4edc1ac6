"""Made the files in version_2/, which every later release must open. Do not make them again.

PYTHONPATH=tests python tests/stored/make_version_2.py
"""

import json
import pickle
from pathlib import Path

import numpy as np

from manta import EKF, LQR, Event, MonteCarlo, Sim
from manta.ir import Table, WorldFrame
from manta.parts import (
    Input,
    Lag,
    Mass,
    Output,
    Part,
    PartUpdate,
    PrismaticJoint,
    RandomWalkNoise,
    State,
    Switch,
    WhiteNoise,
)
from support import push, world_of

FOLDER = Path(__file__).with_name("version_2")


class Ratchet(Part):
    curve = Table([(0.0, 1.0, 4.0)], (1.0, 2.0, 0.5))
    pull = Input(1.0)
    level = State(0.0)
    due = State(0.25)
    bias = RandomWalkNoise("R1", sigma=0.01, initial_sigma=0.2)
    misread = WhiteNoise("R1", density=0.05)
    seen = Output()

    def update(self, ctx):
        return PartUpdate(
            push((0, 0, self.level * self.curve(ctx.t))),
            outputs={"seen": ctx.position[WorldFrame].z + self.bias + self.misread},
            derivatives={"level": Lag(self.pull, 0.2)},
            switches=[Switch(self.due - ctx.t, {"due": self.due + 0.43, "level": 0.0})],
            delays={"seen": 0.15},
        )


def world():
    """One slider, with a table, a lag, a switch, a delay, a density and a drawn start."""
    slider = PrismaticJoint("slider")
    slider.add(Mass("load"))
    slider.add(Ratchet("ratchet"))
    return world_of(slider, fixed=True)


def built():
    return Sim(world(), seed=7), EKF(world())


def continued(sim, ekf):
    """Runs both for a second, and gives all that they then show."""
    for k in range(10):
        sim.step(0.1, u={"pull": k})
        ekf.step(0.1, sim.readings(), u={"pull": k})
    return np.hstack([sim.time, sim.x, sim.reading("seen"), ekf.time, ekf.x, ekf.P.ravel()]).tolist()


def shown(result):
    far = result.events["far"]
    return np.hstack(
        [result.end_time, far.time, far.count, far.state["rate"][:, 0], result.history["seen"][:, 3, 0]]
    ).tolist()


if __name__ == "__main__":
    sim, ekf = built()
    continued(sim, ekf)
    far = Event(lambda x, t: x["c"]["slider.displacement"] - 0.3, terminal=True)
    study = MonteCarlo(world(), dt=0.1, duration=3, events={"far": far}, vary={"pull": [1.0, 2.0]}, record=["seen"])
    lqr = LQR(world(), x_ref={}, u_ref={"pull": 0.0}, regulate=["displacement", "rate", "level"], dt=0.1)
    FOLDER.mkdir()
    stored = {"sim": sim, "ekf": ekf, "checkpoints": (sim.checkpoint(), ekf.checkpoint()), "study": study, "lqr": lqr}
    for name, value in stored.items():
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))
    found = {
        "continued": continued(sim, ekf),
        "study": shown(study.run(2, seed=1, out=FOLDER / "study")),
        "K": lqr.K.tolist(),
    }
    (FOLDER / "expected.json").write_text(json.dumps(found) + "\n")
