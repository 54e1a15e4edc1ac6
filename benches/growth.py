"""How the cost grows with the size of the model."""

import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial

from examples.quadcopter import DT, quadcopter
from manta import EKF, Sim, World

from .harness import Growth, alternate, seconds
from .workloads import chain_world, quad_world

IMPORT_LIMIT = 0.1


def stepping(world: World) -> Callable[[int], object]:
    return partial(Sim(world).step_n, DT)


def filtering(world: World) -> Callable[[int], object]:
    sim, ekf = Sim(world, seed=0), EKF(world)
    flight = [sim.readings() for _ in range(200) if sim.step(DT)]
    return lambda count: [ekf.step(DT, readings, t=k * DT) for k, readings in enumerate(flight[:count])] and ekf.reset()


def building(world: World) -> Callable[[int], object]:
    return lambda _: Sim(world)


def importing() -> str:
    """What a fresh interpreter that has NumPy takes to import manta."""
    script = "import numpy, time; start = time.perf_counter(); import manta; print(time.perf_counter() - start)"
    # Python must be free to cache its bytecode, as it is in an installed package.
    command, environment = [sys.executable, "-c", script], os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    taken = statistics.median(float(subprocess.check_output(command, env=environment)) for _ in range(11))
    verdict = "" if taken <= IMPORT_LIMIT else "  MISSED"
    return f"{'import manta, after NumPy':<50} {seconds(taken):>9} | limit {seconds(IMPORT_LIMIT)}{verdict}"


def rows() -> Iterator[Growth | str]:
    fleets = [quad_world(*(quadcopter(f"quad{k}") for k in range(size))) for size in (5, 50)]
    chains = [chain_world(size) for size in (5, 50)]
    for work, worlds, prepare, count, limit in [
        ("5 → 50 quads: a Sim step", fleets, stepping, 2_000, 15),
        ("5 → 50 quads: an EKF step", fleets, filtering, 200, 15),
        ("5 → 50 quads: building a Sim", fleets, building, 1, 20),
        ("5 → 50 joints: a Sim step", chains, stepping, 1_000, 20),
        ("5 → 50 joints: building a Sim", chains, building, 1, 20),
    ]:
        yield Growth(work, *alternate(*((prepare(world), count) for world in worlds), rounds=7), limit)
    yield importing()
