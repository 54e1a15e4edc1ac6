"""Building and dropping models gives back their memory and their machine code.

`HARDENING=full pytest -s -o faulthandler_timeout=0` builds 10,000 of each kind, and prints the figures.
"""

import gc
import sys
from typing import NamedTuple

import numpy as np
import pytest

from hardening.confinement import IN_FULL, confined, machine_code, memory, needs_linux
from manta import EKF, PID, BatchSim, MonteCarlo, Sim
from manta.manipulator import ManipulatorDynamics
from manta.parts import PositionSensor, Thruster
from support import world_of

pytestmark = needs_linux
ROUNDS = 10_000 if IN_FULL else 30
# The allocators take and give back memory in steps, so the resident size wanders by about this much.
SLACK = 400_000


class Footprint(NamedTuple):
    resident: int
    machine_code: int
    python_blocks: int


def footprint():
    gc.collect()
    code = sum(end - start for start, end in machine_code())
    return Footprint(memory("VmRSS"), code, sys.getallocatedblocks())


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


def growth(build):
    """What is still held after all the rounds, and what 10 more hold while they are kept."""
    for index in range(10):
        build(index)
    footprint()
    before = footprint()
    for index in range(ROUNDS):
        build(10 + index)
    after = footprint()
    kept = [build(10 + ROUNDS + index) for index in range(10)]
    holding = footprint()
    del kept
    return Footprint(*np.subtract(after, before).tolist()), Footprint(*np.subtract(holding, after).tolist())


def growth_of_all():
    return {build.__name__: growth(build) for build in (sim_and_filter, study_and_batch, block, arm)}


@pytest.mark.parametrize("backend", ["avx2", "cranelift"])
def test_dropped_models_leave_nothing_behind(backend, monkeypatch):
    monkeypatch.setenv("MANTA_BACKEND", backend)
    for name, (left, held) in confined(growth_of_all, method="spawn").items():
        print(f"\n{backend}, {name}: left {left}; 10 that are kept hold {held}")
        assert left.machine_code <= 0 < held.machine_code, name
        assert left.python_blocks < held.python_blocks, name
        assert left.resident < SLACK, name
