"""A CubeSat's orbit against Basilisk, and a batch of Crazyflies against Crazyflow. It needs the peers."""

import multiprocessing
import os
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np

from manta import BatchSim, MonteCarlo, Sim, World, vehicles
from manta.fields import GravityField
from validation import satellite

from .harness import Row, alternate

ORBIT_STEP, FLEET, STEPS, DT = 0.1, 4096, 50, 0.002


def cubesat_rows() -> Iterator[Row]:
    sim, ours, theirs = Sim(satellite.cubesat_world()), [], []
    for _ in range(3):
        sim.reset()
        start = time.perf_counter()
        flight = sim.run(satellite.CASE["seconds"], dt=ORBIT_STEP, record_rate=0.01)
        ours.append(time.perf_counter() - start)
        theirs.append((peer := satellite.basilisk(ORBIT_STEP))["seconds"])
    metres, degrees = satellite.errors(flight, peer)
    assert metres.max() < 0.01
    assert degrees.max() < 1
    yield Row(
        "CubeSat with all disturbances: an orbit",
        statistics.median(ours),
        "Basilisk",
        statistics.median(theirs),
        50,
        100,
    )


def crazyflie_rows() -> list[Row]:
    # JAX would otherwise spread over every core.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    import crazyflow

    peer = crazyflow.Sim(FLEET, drone="cf2x_L250", dynamics="first_principles", control="rotor_vel", integrator="rk4")
    peer.rotor_vel_control(np.full((FLEET, 1, 4), 20_000.0))
    world = World().add_field(GravityField((0, 0, -9.81)))
    world.add_craft(vehicles.crazyflie(feet=False, throttle=0.72))
    batch, study = BatchSim(world, FLEET), MonteCarlo(world, dt=DT, duration=STEPS * DT, noise=False)

    def ours(count: int) -> None:
        for _ in range(count // FLEET):
            batch.step(DT)

    def theirs(count: int) -> None:
        peer.step(count // FLEET)
        peer.data.states.pos.block_until_ready()

    theirs(work := FLEET * STEPS)
    times = alternate(
        (ours, work), (lambda _: study.run(FLEET, seed=0, threads=1, progress=False), work), (theirs, work), rounds=7
    )
    assert np.isfinite(batch.x).all()
    assert np.isfinite(peer.data.states.pos).all()
    return [
        Row("4,096 Crazyflies, RK4: a step of one, in a BatchSim", times[0], "Crazyflow, float32", times[2], 10, 25),
        Row("the same in a study", times[1], "Crazyflow, float32", times[2], 10, 25),
    ]


def rows() -> Iterator[Row]:
    yield from cubesat_rows()
    # Crazyflow needs this setting before SciPy is imported, so it has a process of its own.
    spawn = multiprocessing.get_context("spawn")
    with mock.patch.dict(os.environ, SCIPY_ARRAY_API="1"), ProcessPoolExecutor(1, spawn) as pool:
        yield from pool.submit(crazyflie_rows).result()
