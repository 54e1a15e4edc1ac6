"""Made the files in version_1/, which every later release must open. Do not make them again.

PYTHONPATH=tests python tests/stored/make_version_1.py
"""

import json
import pickle
from pathlib import Path

import numpy as np

from manta import EKF, Sim
from manta.ir import WorldFrame
from manta.parts import Input, Mass, Output, Parameter, Part, PartUpdate, PrismaticJoint, State, WhiteNoise
from support import Circle, push, world_of

FOLDER = Path(__file__).with_name("version_1")


class Winder(Part):
    gain = Parameter(1.0, manifold="R1", lower=0.0)
    phase = State((1.0, 0.0), Circle())
    pull = Input(1.0)
    shake = WhiteNoise("R1", sigma=0.5)
    misread = WhiteNoise("R1", sigma=0.1)
    felt = Output()

    def update(self, ctx):
        return PartUpdate(
            push((0, 0, self.gain * self.pull + self.shake + self.phase[1, 0])),
            {"phase": Circle().boxplus(self.phase, ctx.dt)},
            {"felt": ctx.acceleration[WorldFrame].z + self.misread},
            rates={"felt": 3, "pull": 4},
        )


def built():
    """A simulator and a filter of one slider, with a user's part and manifold, rates and shared noise."""
    slider = PrismaticJoint("slider")
    slider.add(Mass("load"))
    slider.add(Winder("winder"))
    world = world_of(slider, fixed=True, integrator="euler")
    return Sim(world, seed=7, parameters=["gain"]), EKF(world, parameters=["gain"])


def continued(sim, ekf):
    """Runs both for a second, and gives all that they then show."""
    for k in range(10):
        sim.step(0.1, u={"pull": k})
        ekf.step(0.1, sim.readings(), u={"pull": k})
    return np.hstack([sim.time, sim.x, sim.reading("felt"), ekf.time, ekf.x, ekf.P.ravel()]).tolist()


if __name__ == "__main__":
    sim, ekf = built()
    for runtime in (sim, ekf):
        runtime.set_parameters({"gain": 2})
    continued(sim, ekf)
    sim.step(0.05)
    ekf.update("felt", 18.0)
    FOLDER.mkdir()
    for name, value in [("sim", sim), ("ekf", ekf), ("checkpoints", (sim.checkpoint(), ekf.checkpoint()))]:
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))
    (FOLDER / "continued.json").write_text(json.dumps(continued(sim, ekf)) + "\n")
