"""Building and dropping models gives back their memory and their machine code.

`HARDENING=full pytest -s -o faulthandler_timeout=0` builds 10,000 of each kind, and prints the figures.
"""

import ctypes
import gc
import os
import sys
import threading
from typing import NamedTuple

import numpy as np
import pytest

from hardening.confinement import IN_FULL, confined, machine_code, memory, needs_linux
from manta import EKF, PID, BatchSim, MonteCarlo, Sim
from manta.manipulator import ManipulatorDynamics
from manta.parts import PositionSensor, Thruster
from manta.realtime import Loop
from support import world_of

pytestmark = needs_linux
ROUNDS = 10_000 if IN_FULL else 30
# malloc counts the freed chunks in its cache as in use, and that holds seven of each size up to a kilobyte.
HEAP_SLACK = 7 * sum(range(32, 1041, 16))
# Freed pages stay resident, and Python takes them a megabyte at a time. This catches what does not come from malloc.
RESIDENT_SLACK = 3 * 2**20


class Mallinfo(ctypes.Structure):
    _NAMES = "arena ordblks smblks hblks hblkhd usmblks fsmblks uordblks fordblks keepcost"
    _fields_ = tuple((name, ctypes.c_size_t) for name in _NAMES.split())


class Footprint(NamedTuple):
    heap: int
    resident: int
    machine_code: int
    python_blocks: int


def heap():
    """The bytes that malloc has given out and not got back, which includes all of the extension's."""
    statistics = ctypes.CDLL(None).mallinfo2
    statistics.restype = Mallinfo
    found = statistics()
    return found.uordblks + found.hblkhd


def footprint():
    gc.collect()
    code = sum(end - start for start, end in machine_code())
    return Footprint(heap(), memory("VmRSS"), code, sys.getallocatedblocks())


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


@pytest.mark.parametrize("backend", ["", "cranelift"])
def test_dropped_models_leave_nothing_behind(backend, monkeypatch):
    if not hasattr(ctypes.CDLL(None), "mallinfo2"):
        pytest.skip("only glibc 2.33 and later tell how much of the heap is in use")
    monkeypatch.setenv("MANTA_BACKEND", backend)
    found = confined(growth_of_all, method="spawn")
    for name, (left, held) in found.items():
        print(f"\n{backend}, {name}: left {left}; 10 that are kept hold {held}")
    for name, (left, held) in found.items():
        assert left.machine_code <= 0 < held.machine_code, name
        assert left.python_blocks < held.python_blocks, name
        assert left.heap < HEAP_SLACK, name
        assert left.resident < RESIDENT_SLACK, name


def growth_of_viewers(folder):
    """The threads, the open files and sockets, and Python's blocks that are left by the later of many viewers."""

    def view_all():
        sim = Sim(world(0))
        flight = sim.run(0.02, dt=0.01)
        flight.view(folder / "flight.html")
        MonteCarlo(world(0), dt=0.01, duration=0.02).run(2, seed=0, threads=1).view(folder / "cloud.html")
        with flight.view(launch_client=False), Loop(sim, rate=100).view(launch_client=False):
            return held()

    def held():
        gc.collect()
        return np.array([threading.active_count(), len(os.listdir("/proc/self/fd")), sys.getallocatedblocks()])

    view_all()
    before = held()
    holding = [view_all() for _ in range(ROUNDS // 10)][-1]
    return held() - before, holding - held()


@pytest.mark.long
def test_closed_viewers_leave_no_thread_socket_or_scene_behind(tmp_path):
    left, held = confined(growth_of_viewers, tmp_path, method="spawn")
    assert left[:2].tolist() == [0, 0]
    assert (held > 0).all()
    assert left[2] < held[2]
