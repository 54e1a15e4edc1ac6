"""Building and dropping models gives back their memory and their machine code.

For more rounds than the suite has time for, set LEAK_ROUNDS, say to 10000. With `pytest -s` it prints the figures.
"""

import gc
import os
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from hardening.confinement import confined, memory, needs_linux
from manta import EKF, PID, BatchSim, MonteCarlo, Sim
from manta.manipulator import ManipulatorDynamics
from manta.parts import PositionSensor, Thruster
from support import world_of

pytestmark = needs_linux
ROUNDS = int(os.environ.get("LEAK_ROUNDS", 100))
# The allocators take and give back memory in steps, so the resident size wanders by about this much.
SLACK = 400_000


class Footprint(NamedTuple):
    resident: int
    mappings: int
    machine_code: int
    python_blocks: int


def footprint():
    gc.collect()
    rows = [line.split() for line in Path("/proc/self/maps").read_text().splitlines()]
    spans = [row[0].split("-") for row in rows if "x" in row[1] and len(row) == 5]
    code = sum(int(end, 16) - int(start, 16) for start, end in spans)
    return Footprint(memory("VmRSS"), len(spans), code, sys.getallocatedblocks())


def world(index):
    """No two are alike, so nothing can be shared between them."""
    thruster = Thruster("lift", force=(0, 0, 1 + index), force_noise_sigma=0.1)
    return world_of(thruster, PositionSensor("gps", position_noise_sigma=0.1), integrator="euler")


def sim_and_filter(index):
    made = world(index)
    sim, ekf = Sim(made, seed=1), EKF(made)
    sim.step(0.01)
    ekf.step(0.01, sim.readings())
    return sim, ekf


def study_and_batch(index):
    study, batch = MonteCarlo(world(index), dt=0.01, duration=0.02), BatchSim(world(index), 4)
    batch.step(0.01)
    return study, study.run(8, seed=0, threads=2), batch


def block(index):
    pid = PID(1.0 + index, 1.0)
    pid.step(0.01, setpoint=1.0, measurement=0.0)
    return pid


def arm(index):
    points = np.eye(3) * (1 + index)
    made = ManipulatorDynamics(np.eye(4), np.eye(3), points, None, None, None, [np.eye(6)] * 3, [np.eye(4)] * 3)
    made.mass_matrix(np.zeros((8, 3)))
    return made


def growth(build, rounds):
    """What is still held after the `rounds`, and what 20 more hold while they are kept."""
    for index in range(10):
        build(index)
    footprint()
    before = footprint()
    for index in range(rounds):
        build(10 + index)
    after = footprint()
    kept = [build(10 + rounds + index) for index in range(20)]
    holding = footprint()
    del kept
    return Footprint(*np.subtract(after, before).tolist()), Footprint(*np.subtract(holding, after).tolist())


def growth_of_all():
    shares = {sim_and_filter: 1, study_and_batch: 5, block: 1, arm: 5}
    return {build.__name__: growth(build, ROUNDS // share) for build, share in shares.items()}


@pytest.mark.parametrize("backend", ["fastest", "cranelift"])
def test_dropped_models_leave_nothing_behind(backend, monkeypatch):
    monkeypatch.setenv("MANTA_BACKEND", backend)
    for name, (left, held) in confined(growth_of_all, method="spawn", patience=200 + ROUNDS).items():
        print(f"\n{backend}, {name}: left {left}; 20 that are kept hold {held}")
        assert left.machine_code <= 0 < held.machine_code, name
        assert left.mappings <= 0, name
        assert left.python_blocks < held.python_blocks / 2, name
        assert left.resident < SLACK, name
